//! Index files. A fuzzer cannot guess checksums, so the input patches a real file, whose checksums
//! are then made to agree again: what is under test is everything behind them.
//!
//! The first byte chooses the file, and each further three the place and the value of a patch.

#![no_main]

use std::fs;
use std::sync::LazyLock;

use kdgrove::AnyIndex;
use kdgrove::prelude::*;
use kdgrove_fuzz::model::Model;
use kdgrove_fuzz::sections::Sections;

/// Larger files take longer to copy and verify, and have no other parts.
const MAX_BYTES: usize = 1 << 16;

/// The library's fixtures, in the order of their names.
static FILES: LazyLock<Vec<(Vec<u8>, Sections)>> = LazyLock::new(|| {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../crates/kdgrove/tests/fixtures");
    let list = |folder: String| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = list(folder.into()).chain(list(format!("{folder}/0.1.0"))).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "kdg"));
    paths.sort();
    let files = paths.iter().map(|path| fs::read(path).unwrap());
    let with_sections = |file: Vec<u8>| (file.clone(), Sections::of(&file));
    files.filter(|file| file.len() <= MAX_BYTES).map(with_sections).collect()
});

/// Compares the answers of `index` with brute force over the points that it says it has.
fn check(index: &AnyIndex, query: &[f64]) -> kdgrove::Result<()> {
    let ids = index.ids()?;
    let values = index.points(&ids)?.into_f64();
    let points = ids.into_iter().zip(values.chunks(index.dim()).map(Vec::from)).collect();
    let model = Model { points, metric: index.metric(), period: vec![0.0; index.dim()] };
    // Only a checksum ties projected coordinates to the given ones, and keeps ids distinct.
    let is_plain = index.period().is_none()
        && matches!(model.metric, Metric::Euclidean | Metric::Manhattan | Metric::Chebyshev);
    if is_plain && model.points.len() == index.len() {
        model.check_queries(index, query, 7);
    }
    Ok(())
}

fn exercise(file: &[u8]) -> kdgrove::Result<()> {
    let mut index = AnyIndex::from_bytes(file)?;
    let query = vec![1.5; index.dim()];
    // These come first, so that they meet cells that are not yet verified.
    index.nearest(&query)?;
    index.count_within(Points::from_flat(&query, index.dim())?, 4.0)?;
    check(&index, &query)?;
    index.knn_graph(2)?;
    index.search().pairs().count(&[0.5])?;
    index.labels().key(3)?;

    let ids = index.ids()?;
    let (points, (removed, moved)) = (index.points(&ids)?, ids.split_at(ids.len() / 2));
    index.remove(removed)?;
    index.move_points(moved, index.points(&Vec::from_iter(moved.iter().rev().copied()))?)?;
    index.insert(&points)?;
    check(&index, &query)?;
    check(&AnyIndex::from_bytes(&index.to_bytes()?)?, &query)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    kdgrove_fuzz::set_up();
    let Some((&choice, patches)) = bytes.split_first() else { return };
    let (original, sections) = &FILES[usize::from(choice) % FILES.len()];
    let (mut file, len) = (original.clone(), original.len());
    // Counting from the end puts the directory at the small offsets that a fuzzer prefers.
    for &[low, high, value] in patches.as_chunks().0 {
        file[len - 1 - usize::from(u16::from_le_bytes([low, high])) % len] = value;
    }
    sections.renew(&mut file);
    let outcome = exercise(&file);
    assert!(outcome.is_ok() || file != *original, "{outcome:?}");
});
