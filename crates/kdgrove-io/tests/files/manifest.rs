//! Real files give the figures that independent readers give. They live outside the repository,
//! in `../shared/data`.

use std::fs;
use std::path::{Path, PathBuf};

use kdgrove_io::{Points, ReadOptions};

/// The columns that a manifest's remark begins with: `cols=a,b;` or `columns 0,1 (from 0);`.
pub(crate) fn listed_columns(remark: &str) -> Option<&str> {
    let list = remark.strip_prefix("cols=").or(remark.strip_prefix("columns "))?;
    list.split([';', ' ']).next()
}

/// The least and the greatest first coordinate of the finite rows.
pub(crate) fn x_range(points: Points) -> Option<(f64, f64)> {
    let dim = points.dim();
    let values = points.into_parts().0.into_f64();
    let finite = values.chunks(dim).filter(|row| row.iter().all(|value| value.is_finite()));
    finite.map(|row| (row[0], row[0])).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// A folder of `../shared` and its manifest, or else a word that the test is skipped.
pub(crate) fn shared(folder: &str) -> Option<(PathBuf, String)> {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared").join(folder);
    let manifest = fs::read_to_string(data.join("MANIFEST.tsv"));
    if manifest.is_err() {
        // Written past the test harness, which would hide the output of a test that passes.
        use std::io::Write;
        let message = format!("skipped: ../shared/{folder} is not present\n");
        std::io::stderr().write_all(message.as_bytes()).unwrap();
    }
    Some((data, manifest.ok()?))
}

#[test]
fn every_real_file_gives_the_listed_count_and_range() {
    let Some((data, manifest)) = shared("data") else {
        return;
    };
    for line in manifest.lines().skip(1) {
        let [file, _, _, _, count, dim, min, max, remark] =
            line.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("malformed manifest line: {line}");
        };
        let options = listed_columns(remark)
            .map_or_else(ReadOptions::new, |list| ReadOptions::new().columns(list.split(',')));
        // Without its name a file must be known by its content; only XYZ and PTS have no mark.
        let marked = !file.ends_with(".xyz") && !file.ends_with(".pts");
        let stream = options.open_stream(
            if marked { "stream" } else { file },
            fs::File::open(data.join(file)).unwrap(),
        );
        for reader in [options.open(data.join(file)), stream] {
            let points = reader
                .and_then(|reader| reader.read_all())
                .unwrap_or_else(|error| panic!("{file}: {error}"));
            assert_eq!(
                (points.len(), points.dim()),
                (count.parse().unwrap(), dim.parse().unwrap()),
                "{file}"
            );
            let close = |found: f64, listed: &str| {
                let listed: f64 = listed.parse().unwrap();
                (found - listed).abs() <= 1e-6 * listed.abs()
            };
            match x_range(points) {
                Some((low, high)) => {
                    assert!(close(low, min) && close(high, max), "{file}: {low} to {high}")
                }
                None => assert_eq!(min, "NA", "{file}"),
            }
        }
    }
}
