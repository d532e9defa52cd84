//! Index files. A fuzzer cannot guess checksums, so the input patches a real file, whose checksums
//! are then made to agree again: what is under test is everything behind them.

#![no_main]

use kdgrove::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

/// Each file with its number of cells.
const FILES: [(&[u8], usize); 2] = [
    (include_bytes!("../../crates/kdgrove/tests/fixtures/grid-v1.kdg"), 8),
    (include_bytes!("../../crates/kdgrove/tests/fixtures/towns-v1.kdg"), 1),
];

fn reseal(file: &mut [u8], cells: usize) {
    let trailer = file.len() - 32;
    let table = trailer - 56 * cells;
    let of_cells = (0..cells).flat_map(|cell| [table + 56 * cell + 8, table + 56 * cell + 32]);
    let (keys, canopy) = (table - 80, table - 32);
    for at in of_cells.chain([keys, canopy, trailer]) {
        let [offset, len] =
            [at, at + 8].map(|at| u64::from_le_bytes(file[at..][..8].try_into().unwrap()) as usize);
        if let Some(checksum) = file.get(offset..offset.saturating_add(len)).map(xxh3_64) {
            file[at + 16..][..8].copy_from_slice(&checksum.to_le_bytes());
        }
    }
}

fn exercise(file: &[u8]) -> kdgrove::Result<()> {
    let mut tree = KdTree::from_bytes(file)?;
    let query = Points::from_vec(vec![1.5; tree.dim()], tree.dim())?;
    tree.knn(&query, 3)?;
    tree.count_within(&query, 4.0)?;
    let ids = tree.ids()?;
    let points = tree.points(&ids)?;
    tree.labels().key(3)?;
    tree.remove(&ids[..ids.len() / 2])?;
    tree.insert(&points)?;
    tree.to_bytes().map(drop)
}

libfuzzer_sys::fuzz_target!(|input: (bool, Vec<(u16, u8)>)| {
    let (file, cells) = FILES[usize::from(input.0)];
    let (mut file, len) = (file.to_vec(), file.len());
    // Counting from the end puts the directory at the small offsets that a fuzzer prefers.
    input.1.into_iter().for_each(|(at, byte)| file[len - 1 - usize::from(at) % len] = byte);
    reseal(&mut file, cells);
    let _ = exercise(&file);
});
