//! Files that are damaged or beyond a limit.

use std::io::{self, Read};

use kdgrove_io::{Error, ReadOptions};

use crate::binary::{LZF_BODY, ascii_ply, big_endian_ply, las, npy, pcd};
use crate::{assert_refused, gzip, open, points, rows, rows_of};

fn samples() -> [Vec<u8>; 7] {
    [
        big_endian_ply(),
        las(false),
        pcd("binary_compressed", LZF_BODY),
        npy("'<i2'", "True", "(2, 2)", &[1; 8]),
        gzip(b"x,y\n1,2\n"),
        b"[[1, 2], [3, 4]]".to_vec(),
        las(true),
    ]
}

#[test]
fn a_file_cut_short_is_never_taken_for_whole() {
    for file in samples() {
        // LAZ ends with a table of chunks, without which all its points can still be read.
        let table = if file == las(true) { 13 } else { 0 };
        for length in 12.max(file.len().saturating_sub(100))..file.len() - table {
            assert!(points(&ReadOptions::new(), &file[..length]).is_err(), "{:?}", &file[..length]);
        }
        for length in file.len() - table..file.len() {
            let reader = open(&ReadOptions::new(), &file[..length]).unwrap();
            // The last bytes only pad the table.
            assert!(length >= file.len() - 4 || reader.warnings()[0].contains("cut short"));
            assert_eq!(rows_of(reader.read_all().unwrap()), rows(&file));
        }
    }
}

#[test]
fn a_changed_byte_gives_points_or_blames_the_file() {
    for file in samples() {
        // Setting up a LAZ decoder is slow without optimisation.
        let step = if file == las(true) { 13 } else { 1 };
        for (position, value) in
            (0..file.len()).step_by(step).flat_map(|position| [(position, 0), (position, 0xff)])
        {
            let mut damaged = file.clone();
            damaged[position] = value;
            let outcome = points(&ReadOptions::new(), damaged);
            assert!(
                matches!(
                    outcome,
                    Ok(_)
                        | Err(Error::Data { .. }
                            | Error::Unsupported { .. }
                            | Error::Ambiguous { .. })
                ),
                "{outcome:?}"
            );
        }
    }
}

#[test]
fn a_false_count_allocates_nothing() {
    assert_refused(ascii_ply(u64::MAX), "after 2 of the");
    assert_refused(npy("'<f8'", "False", "(999999999999999, 3)", &[0; 24]), "after 1 of the");
    assert_refused(npy("'<f8'", "True", "(999999999999999, 3)", &[0; 24]), "after 1 of the");
}

#[test]
fn limits_are_named() {
    assert_refused(npy("'<f8'", "False", "(0, 1025)", &[]), "limit of 1024");
    assert_refused(npy("'<f8'", "False", "(0, 999999999999)", &[]), "limit of 65536 columns");
    assert_refused("[".repeat(100), "nested beyond the limit");
    let endless = b"1,2\n".chain(io::repeat(b'7'));
    let outcome =
        ReadOptions::new().open_stream("input", endless).and_then(|reader| reader.read_all());
    assert!(outcome.unwrap_err().to_string().contains("line 2: the line is longer"));
}

#[test]
fn gzip_may_not_expand_without_bound() {
    let bomb =
        [gzip(&npy("'|u1'", "False", "(0, 2)", &[])), gzip(&vec![0; 1 << 20]).repeat(300)].concat();
    assert_refused(bomb, "expands beyond the limit");
}
