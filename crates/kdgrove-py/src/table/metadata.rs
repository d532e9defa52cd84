//! What a table's file said about itself.

use std::io::Cursor;

use kdgrove_io::{Crs, ReadOptions};
use pyo3::prelude::*;

use crate::error::Outcome;
use crate::run::{Executor, run};

#[pyclass(module = "kdgrove._native", frozen)]
pub(crate) struct Metadata(pub(crate) kdgrove_io::Metadata);

/// The definition, the name, the EPSG code, and the horizontal and the vertical unit.
type CrsParts = (String, Option<String>, Option<u32>, Option<String>, Option<String>);

/// All but the LAS header, as values that Python can pickle: the CRS, the header lines, the grid.
type MetadataParts = (Option<CrsParts>, Vec<String>, Option<[u64; 2]>);

#[pymethods]
impl Metadata {
    #[new]
    fn new(crs: Option<&str>) -> Self {
        let mut metadata = kdgrove_io::Metadata::default();
        metadata.crs = crs.map(Crs::parse);
        Self(metadata)
    }

    /// `las` is the content of a LAS file whose header to take.
    #[staticmethod]
    fn from_parts(py: Python<'_>, parts: MetadataParts, las: Option<&[u8]>) -> PyResult<Self> {
        let mut metadata = kdgrove_io::Metadata::default();
        let crs;
        (crs, metadata.header_lines, metadata.grid) = parts;
        metadata.crs = crs.map(|parts| {
            let mut crs = Crs::default();
            (crs.definition, crs.name, crs.epsg, crs.horizontal_unit, crs.vertical_unit) = parts;
            crs
        });
        if let Some(content) = las {
            metadata.las = run(py, Executor::Pool(None), |_| -> Outcome<_> {
                let content = Cursor::new(content.to_vec());
                let reader = ReadOptions::new().open_stream("the pickled LAS header", content)?;
                Ok(reader.header().metadata.las.clone())
            })?;
        }
        Ok(Self(metadata))
    }

    fn parts(&self) -> MetadataParts {
        let crs = self.0.crs.clone();
        let crs = crs.map(|c| (c.definition, c.name, c.epsg, c.horizontal_unit, c.vertical_unit));
        (crs, self.0.header_lines.clone(), self.0.grid)
    }

    #[getter]
    fn is_las(&self) -> bool {
        self.0.las.is_some()
    }

    /// The definition and the name.
    #[getter]
    fn crs(&self) -> Option<(&str, Option<&str>)> {
        self.0.crs.as_ref().map(|crs| (crs.definition.as_str(), crs.name.as_deref()))
    }

    /// For a selection of rows, which are no longer the pixels of an image.
    fn without_grid(&self) -> Self {
        let mut metadata = self.0.clone();
        metadata.grid = None;
        Self(metadata)
    }
}
