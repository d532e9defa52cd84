//! What the fuzz targets share.

#[cfg(feature = "library")]
pub mod model;
pub mod sections;

use std::io::Cursor;
use std::panic;
use std::sync::Once;

use kdgrove_io::{Error, Format, Header, Points, ReadOptions, Values};

/// Prepares the process for a target. Only the first call does anything.
pub fn set_up() {
    static DONE: Once = Once::new();
    DONE.call_once(|| {
        // Handing work to other threads would take longer than the work, and blur the coverage.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1);
        pool.use_current_thread().build_global().unwrap();

        // The fuzzer's hook aborts at any panic, but the readers turn those of two crates into
        // errors. One that they let through still ends the run, when it unwinds into the fuzzer.
        let abort = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            let file = panic.location().map_or("", |location| location.file());
            if !file.contains("/laz-") && !file.contains("/e57-") {
                abort(panic);
            }
        }));
    });
}

/// What every reader must do with any bytes: refuse them, or return consistent rows.
pub fn read(format: Format, bytes: &[u8]) {
    set_up();
    let plain = ReadOptions::new().format(format);
    let keyed = plain.clone().columns(["1", "0"]).id_column("2");
    let with_fields = plain.clone().all_fields();
    for options in [plain, keyed, with_fields] {
        let open = || options.open_stream("fuzz", Cursor::new(bytes.to_vec()));
        let Ok(reader) = open() else { continue };
        let header = reader.header().clone();
        let chunks: Result<Vec<_>, _> = reader.map(|chunk| Ok(check(chunk?, &header))).collect();
        let whole = open().and_then(|reader| reader.read_all());
        let chunks = chunks.map_err(|error: Error| error.to_string());
        assert_eq!(
            chunks.map(|rows| rows.iter().sum()),
            whole.map(|points| check(points, &header)).map_err(|error| error.to_string())
        );
    }
}

/// Checks that the rows are as the header describes them, and returns their number.
fn check(points: Points, header: &Header) -> usize {
    let (rows, dim) = (points.len(), points.dim());
    assert_eq!(dim, header.columns.len());
    assert_eq!(points.fields().len(), header.fields.fields().len());
    for (array, field) in points.fields().iter().zip(header.fields.fields()) {
        assert_eq!((array.data_type(), array.len()), (field.data_type(), rows), "{}", field.name());
        assert!(field.is_nullable());
    }
    let (values, keys) = points.into_parts();
    assert_eq!(matches!(values, Values::F32(_)), header.is_f32);
    assert_eq!(values.into_f64().len(), rows * dim);
    assert!(keys.is_none_or(|keys| keys.len() == rows));
    rows
}
