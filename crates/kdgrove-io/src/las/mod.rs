//! The parts of ASPRS LAS that reading and writing share.

/// The header and the variable-length records of a LAS or LAZ file.
#[derive(Clone, Debug)]
pub struct LasHeader {}

impl LasHeader {
    /// The major and the minor version.
    pub fn version(&self) -> [u8; 2] {
        todo!()
    }

    /// The point format, from 0 to 10.
    pub fn point_format(&self) -> u8 {
        todo!()
    }

    /// The step of the stored x, y and z.
    pub fn scale(&self) -> [f64; 3] {
        todo!()
    }

    /// What is added to the scaled x, y and z.
    pub fn offset(&self) -> [f64; 3] {
        todo!()
    }
}
