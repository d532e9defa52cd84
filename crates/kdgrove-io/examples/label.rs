//! Copies a cloud with one added field and prints the seconds, for `benchmarks/clouds.py`.
//!
//! `label INPUT OUTPUT` gives each point the `label` of the strip, 10 wide along x, that it lies in.

use std::error::Error;
use std::sync::Arc;
use std::time::Instant;

use arrow_array::{ArrayRef, Int32Array};
use arrow_schema::{DataType, Field, Schema};
use kdgrove_io::{CloudWriter, OutputFormat, Points, ReadOptions, Values};

fn labels(points: &Points) -> ArrayRef {
    let x = |row: usize| match points.values() {
        Values::F32(values) => f64::from(values[row * points.dim()]),
        Values::F64(values) => values[row * points.dim()],
    };
    Arc::new(Int32Array::from_iter_values((0..points.len()).map(|row| (x(row) / 10.0) as i32)))
}

fn main() -> Result<(), Box<dyn Error>> {
    let [input, output] = &Vec::from_iter(std::env::args().skip(1))[..] else {
        return Err("usage: label INPUT OUTPUT".into());
    };
    let start = Instant::now();
    let reader = ReadOptions::new().for_copy_to(OutputFormat::of(output)?).open(input)?;
    let added = Schema::new(vec![Field::new("label", DataType::Int32, true)]);
    let mut writer = CloudWriter::create(output, reader.header(), &added)?;
    for points in reader {
        let points = points?;
        writer.write(&points, &[labels(&points)])?;
    }
    writer.finish()?.iter().for_each(|warning| eprintln!("warning: {warning}"));
    println!("{}", start.elapsed().as_secs_f64());
    Ok(())
}
