//! Converts a point file: `convert INPUT [OUTPUT [COLUMNS]]`, to CSV on standard output by default.

use std::process::ExitCode;

use kdgrove_io::{ColumnType, Error, PointWriter, ReadOptions};

fn convert(input: &str, output: &str, columns: Option<&str>) -> Result<(), Error> {
    let mut options = ReadOptions::new();
    if let Some(columns) = columns {
        options = options.columns(columns.split(','));
    }
    let reader = options.open(input)?;
    for note in reader.notes() {
        eprintln!("note: {note}");
    }
    let kind = if reader.is_f32() { ColumnType::F32 } else { ColumnType::F64 };
    let mut writer = PointWriter::create(output, reader.columns(), kind)?;
    for chunk in reader {
        writer.write(chunk?.values().into())?;
    }
    writer.finish()
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().collect();
    let argument = |index: usize| arguments.get(index).map(String::as_str);
    match convert(argument(1).unwrap_or("-"), argument(2).unwrap_or("-"), argument(3)) {
        Ok(()) | Err(Error::ClosedPipe) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
