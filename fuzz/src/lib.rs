//! What the fuzz targets share.

#[cfg(feature = "library")]
pub mod model;
pub mod sections;

use std::io::Cursor;
use std::panic;
use std::sync::Once;

use kdgrove_io::{Format, ReadOptions};

/// Prepares the process for a target. Only the first call does anything.
pub fn set_up() {
    static DONE: Once = Once::new();
    DONE.call_once(|| {
        // Handing work to other threads would take longer than the work, and blur the coverage.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1);
        pool.use_current_thread().build_global().unwrap();

        // The fuzzer's hook aborts at any panic, but the reader turns those of the `laz` crate into
        // errors. One that it lets through still ends the run, when it unwinds into the fuzzer.
        let abort = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !panic.location().is_some_and(|location| location.file().contains("/laz-")) {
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
    for options in [plain, keyed] {
        let reader = options.open_stream("fuzz", Cursor::new(bytes.to_vec()));
        if let Ok(points) = reader.and_then(|reader| reader.read_all()) {
            let (rows, dim) = (points.len(), points.dim());
            let (values, keys) = points.into_parts();
            assert_eq!(values.into_f64().len(), rows * dim);
            assert!(keys.is_none_or(|keys| keys.len() == rows));
        }
    }
}
