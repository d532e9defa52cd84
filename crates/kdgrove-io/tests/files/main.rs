//! Tests through the public interface, in one program so that the crate is linked once.

mod binary;
mod cloud_writers;
mod crs;
mod damage;
mod field_data;
mod fits;
mod geometries;
mod gpx;
mod keys;
mod las;
mod manifest;
mod misreads;
mod parquet_files;
mod scans;
mod selection;
mod shapes;
mod tables;
mod text_fields;
mod typed_tables;
mod vertices;
mod writers;

use std::io::{Cursor, Write};

use kdgrove_io::{Error, Points, ReadOptions, Reader};

fn open(options: &ReadOptions, bytes: impl AsRef<[u8]>) -> Result<Reader, Error> {
    options.open_stream("input", Cursor::new(bytes.as_ref().to_vec()))
}

fn points(options: &ReadOptions, bytes: impl AsRef<[u8]>) -> Result<Points, Error> {
    open(options, bytes)?.read_all()
}

fn rows_of(points: Points) -> Vec<Vec<f64>> {
    let dim = points.dim();
    points.into_parts().0.into_f64().chunks(dim).map(<[f64]>::to_vec).collect()
}

#[track_caller]
fn rows(bytes: impl AsRef<[u8]>) -> Vec<Vec<f64>> {
    rows_of(points(&ReadOptions::new(), bytes).unwrap())
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, expected: &str) {
    let message = points(&ReadOptions::new(), bytes).unwrap_err().to_string();
    assert!(message.starts_with("input") && message.contains(expected), "{message}");
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
