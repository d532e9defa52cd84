//! Times reading or writing and prints the seconds, for `benchmarks/files.py`.
//!
//! `throughput read FILE` reads every point. `throughput write FILE ROWS` writes a table shaped
//! like the result of a search for ten neighbours.

use std::error::Error;
use std::time::Instant;

use kdgrove_io::{Column, ColumnType, TableWriter};

const CHUNK_ROWS: u64 = 1_000_000;

fn write(path: &str, rows: u64) -> kdgrove_io::Result<()> {
    let scramble = |row: u64| row.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 11;
    let mut queries: Vec<u64> = (0..CHUNK_ROWS).map(|row| row / 10).collect();
    let neighbors: Vec<u64> = (0..CHUNK_ROWS).map(|row| scramble(row) % 10_000_000).collect();
    let distances: Vec<f64> = (0..CHUNK_ROWS).map(|row| scramble(row) as f64 * 1e-16).collect();
    let schema =
        [("query", ColumnType::U64), ("neighbor", ColumnType::U64), ("distance", ColumnType::F64)];
    let mut table = TableWriter::create(path, &schema)?;
    for _ in 0..rows / CHUNK_ROWS {
        table.write(&[Column::U64(&queries), Column::U64(&neighbors), Column::F64(&distances)])?;
        queries.iter_mut().for_each(|query| *query += CHUNK_ROWS / 10);
    }
    table.finish()
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let start = Instant::now();
    match &arguments[..] {
        [verb, path] if verb == "read" => drop(kdgrove_io::read(path)?),
        [verb, path, rows] if verb == "write" => write(path, rows.parse()?)?,
        _ => return Err("usage: throughput read FILE | write FILE ROWS".into()),
    }
    println!("{}", start.elapsed().as_secs_f64());
    Ok(())
}
