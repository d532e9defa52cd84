//! Point files in, tables and clouds out.
//!
//! # Reading
//!
//! [`read()`] takes LAS, LAZ, PLY, PCD, delimited text, NPY, Parquet or any other [`Format`], plain
//! or gzipped, and returns every row, finite or not. [`ReadOptions`] settles what a file leaves open,
//! and a [`Reader`] gives the rows in chunks, so that a file may be larger than memory. The other
//! columns come as Arrow arrays if they are [asked for](ReadOptions::fields).
//!
//! ```
//! use kdgrove_io::{Frame, Place, ReadOptions, Values};
//!
//! let file = "name;Lon;Lat\nOslo;10,75;59,91\n\nAtlantis;;\n";
//! let reader = ReadOptions::new().id_column("name").open_stream("towns.csv", file.as_bytes())?;
//! assert_eq!(reader.columns(), ["Lat", "Lon"]);
//! assert_eq!(reader.frame(), Frame::Earth);
//!
//! let points = reader.read_all()?;
//! let Values::F64(values) = points.values() else { unreachable!() };
//! assert_eq!(values[..2], [59.91, 10.75]);
//! assert!(values[2].is_nan());
//! assert_eq!(points.keys().and_then(|keys| keys.get(1)), Some("Atlantis"));
//! assert_eq!(points.place(1), Place::Line(4));
//! # Ok::<(), kdgrove_io::Error>(())
//! ```
//!
//! # Writing
//!
//! [`TableWriter`] writes columns to CSV, Parquet or NPZ, [`NpzWriter`] writes arrays of any shape,
//! [`PointWriter`] writes points, and [`CloudWriter`] points with their fields, also as LAS, LAZ, PLY
//! or PCD. [`Grid`] writes a raster, [`Mesh`] triangles, and [`PolygonWriter`] GeoJSON.
//! A file appears under its name only when `finish` succeeds.
//!
//! ```no_run
//! use kdgrove_io::{Column, ColumnType, TableWriter};
//!
//! let schema = [("neighbor", ColumnType::U64), ("distance", ColumnType::F64)];
//! let mut table = TableWriter::create("nearest.parquet", &schema)?;
//! table.write(&[Column::U64(&[7, 3]), Column::F64(&[0.5, 1.25])])?;
//! table.finish()?;
//! # Ok::<(), kdgrove_io::Error>(())
//! ```
//!
//! Parallel work runs on rayon's current pool. Messages name options by the flags of the `kdgrove`
//! command: `--id-column` is [`ReadOptions::id_column`], and so on.

mod crs;
mod error;
mod guard;
mod header;
mod las;
mod points;
mod read;
mod system;
#[doc(hidden)]
pub mod value;
mod write;

pub use crs::Crs;
pub use error::{Error, Place, Result};
pub use header::{Header, Metadata};
pub use las::LasHeader;
pub use points::{Keys, Points, Values};
pub use read::{AngleUnit, Format, Frame, ReadOptions, Reader, expand_paths, read};
pub use write::{
    CloudWriter, Column, ColumnType, Grid, Mesh, NpzWriter, OutputFormat, PointWriter,
    PolygonWriter, TableWriter, abandon_outputs, write_file,
};
