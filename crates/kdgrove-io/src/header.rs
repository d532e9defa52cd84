//! What is known of a point cloud before its rows: the columns, their types, and the file's own metadata.

use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};

use crate::{Crs, LasHeader};

/// The description of a cloud, which a [`Reader`](crate::Reader) gives and a
/// [`CloudWriter`](crate::CloudWriter) takes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Header {
    /// The names of the coordinates.
    pub columns: Vec<String>,
    /// Whether the coordinates are in single precision.
    pub is_f32: bool,
    /// The names and types of the [fields](crate::Points::fields).
    pub fields: SchemaRef,
    /// What the file says about itself.
    pub metadata: Metadata,
    /// The fields whose type is arbitrary, since the file declares none and has no value for them.
    pub(crate) blank: Vec<String>,
}

impl Header {
    /// Describes coordinates of these names, without fields or metadata.
    pub fn new(columns: impl IntoIterator<Item = impl Into<String>>, is_f32: bool) -> Self {
        let columns = columns.into_iter().map(Into::into).collect();
        Self {
            columns,
            is_f32,
            fields: Arc::new(Schema::empty()),
            metadata: Metadata::default(),
            blank: Vec::new(),
        }
    }
}

/// What a file says about itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Metadata {
    /// The coordinate reference system, if the file declares one.
    pub crs: Option<Crs>,
    /// The header and the variable-length records of a LAS or LAZ file.
    pub las: Option<Arc<LasHeader>>,
    /// The lines of a PLY or PCD header that a copy keeps, such as `comment ...` and `VIEWPOINT ...`.
    pub header_lines: Vec<String>,
    /// The width and the height of a cloud whose rows are the pixels of an image.
    pub grid: Option<[u64; 2]>,
    /// The name and the count of each element of a mesh besides its vertices, such as `face`. They
    /// are not read, so a copy lacks them.
    pub other_elements: Vec<(String, u64)>,
}

impl std::fmt::Display for Crs {
    /// The name and the code, or else the definition.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&self.name, self.epsg) {
            (Some(name), Some(code)) => write!(f, "{name} (EPSG:{code})"),
            (Some(name), None) => f.write_str(name),
            (None, _) => f.write_str(&self.definition),
        }
    }
}
