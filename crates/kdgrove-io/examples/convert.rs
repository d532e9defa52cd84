//! Copies a cloud with all its fields: `convert INPUT [OUTPUT [COLUMNS]]`, to CSV on standard output
//! by default.

use std::process::ExitCode;

use arrow_schema::Schema;
use kdgrove_io::{CloudWriter, Error, OutputFormat, ReadOptions};

fn convert(input: &str, output: &str, columns: Option<&str>) -> Result<(), Error> {
    let mut options = ReadOptions::new().for_copy_to(OutputFormat::of(output)?);
    if let Some(columns) = columns {
        options = options.columns(columns.split(','));
    }
    let mut reader = options.open(input)?;
    for note in reader.notes() {
        eprintln!("note: {note}");
    }
    let mut writer = CloudWriter::create(output, reader.header(), &Schema::empty())?;
    for points in &mut reader {
        writer.write(&points?, &[])?;
    }
    for warning in [reader.warnings(), writer.finish()?].concat() {
        eprintln!("warning: {warning}");
    }
    Ok(())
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
