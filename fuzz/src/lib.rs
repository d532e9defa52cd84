//! What every reader must do with any bytes: refuse them, or return consistent rows.

use std::io::Cursor;
use std::sync::Once;

use kdgrove_io::{Format, ReadOptions};

pub fn read(format: Format, bytes: &[u8]) {
    // Handing work to other threads would take longer than the work, and blur the coverage.
    static POOL: Once = Once::new();
    POOL.call_once(|| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1);
        pool.use_current_thread().build_global().unwrap();
    });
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
