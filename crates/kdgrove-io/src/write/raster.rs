//! A grid of square cells, as an Esri ASCII grid or as one NumPy array.

use std::io::Write;
use std::path::Path;

use super::Column;
use super::cells::Cells;
use super::npy::{self, Dtype};
use super::number::NumberType;
use super::output::write_buffered;
use crate::error::{Attempt, Fault};
use crate::{Crs, Result};

/// Values on a grid of square cells, to be written.
#[derive(Clone, Copy, Debug)]
pub struct Grid<'a> {
    values: &'a [f64],
    columns: usize,
    corner: [f64; 2],
    cell: f64,
}

impl<'a> Grid<'a> {
    /// `values` come in rows of so many `columns`, from the north, with NaN for no value. `corner` is
    /// the grid's south-west corner, and `cell` the side of a cell.
    pub fn new(values: &'a [f64], columns: usize, corner: [f64; 2], cell: f64) -> Self {
        Self { values, columns, corner, cell }
    }

    fn rows(&self) -> Attempt<usize> {
        let (count, columns) = (self.values.len(), self.columns);
        if count == 0 || !count.is_multiple_of(columns) {
            return Err(Fault::call(format!("{count} values make no grid of {columns} columns")));
        }
        Ok(count / columns)
    }

    /// Writes an array of shape (rows, columns), which has no place for the corner and the cell.
    pub fn write_npy(&self, path: impl AsRef<Path>) -> Result<()> {
        write_buffered(path.as_ref(), |out| {
            let shape = [self.rows()?, self.columns];
            out.write_all(&npy::header(Dtype::Number(NumberType::F64), 0, &shape))?;
            Ok(npy::write_numbers(out, &Cells::Slice(Column::F64(self.values)), NumberType::F64)?)
        })
    }

    /// Writes an Esri ASCII grid, and beside it a `.prj` file with the `crs`. Returns warnings.
    pub fn write_ascii(&self, path: impl AsRef<Path>, crs: Option<&Crs>) -> Result<Vec<String>> {
        let path = path.as_ref();
        write_buffered(path, |out| {
            let (Self { columns, corner: [x, y], cell, .. }, rows) = (*self, self.rows()?);
            let (missing, mut number) = (self.no_data().to_string(), zmij::Buffer::new());
            write!(out, "ncols {columns}\nnrows {rows}\nxllcorner {x}\nyllcorner {y}\n")?;
            write!(out, "cellsize {cell}\nNODATA_value {missing}")?;
            for row in self.values.chunks(columns) {
                for (column, &value) in row.iter().enumerate() {
                    out.write_all(if column == 0 { b"\n" } else { b" " })?;
                    let text = if value.is_finite() { number.format(value) } else { &missing };
                    out.write_all(text.as_bytes())?;
                }
            }
            Ok(out.write_all(b"\n")?)
        })?;
        let (prj, mut warnings) = (path.with_extension("prj"), Vec::new());
        if let Some(wkt) = crs.and_then(Crs::prj) {
            return super::write_file(prj, wkt.as_bytes()).map(|()| warnings);
        }
        warnings.extend(crs.map(|crs| {
            format!("no .prj is written, since the input's CRS ({crs}) is not a projected or geographic one in WKT 1; assign the CRS where you open the grid")
        }));
        if prj.exists() {
            warnings.push(format!(
                "{} is left from before, and will be taken as the grid's CRS",
                prj.display()
            ));
        }
        Ok(warnings)
    }

    /// -9999, or more nines if a value would be taken for that. GDAL compares in single precision.
    fn no_data(&self) -> f64 {
        let is_free = |mark: &f64| self.values.iter().all(|&value| value as f32 != *mark as f32);
        [-9999.0, -99_999.0, -999_999.0, -9_999_999.0]
            .into_iter()
            .find(is_free)
            .unwrap_or(f32::MIN.into())
    }
}
