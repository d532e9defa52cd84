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
fn a_changed_byte_of_text_leaves_a_value_in_each_field_for_each_row() {
    let files = [
        "n,g,v\n#a,SRID=4326;POINT Z (1 2 3),true\n,,\n\"b\",POINT EMPTY,NA\n",
        "2\nLattice=\"1 0\" Properties=species:S:1:pos:R:3:f:L:1\nO 0 0 0 T\nH 0 0 1 F\n1\n",
        "# 1 X_IMAGE\n# 2 Y_IMAGE\n# 3 V\n1.5 2.5 3 a b\n1.5 2.5 4 c\n",
        "COFF\n1 1 0\n0 0 0 1 2 3\n3 0 0 0\n",
        r#"{"features":[{"type":"Feature","id":1,"geometry":{"type":"MultiPoint","coordinates":[[1,2],[3,4,5]]},"properties":{"a":"b"}}],"crs":{}}"#,
        r#"[[1,2,"a"],null,[3,4,true]]"#,
    ];
    let options = ReadOptions::new().all_fields().keep_empty_rows(true).id_column("0");
    for file in files.map(str::as_bytes) {
        for (position, &byte) in
            (0..file.len()).flat_map(|at| b"\n\", 9}\xff".iter().map(move |byte| (at, byte)))
        {
            let mut changed = file.to_vec();
            changed[position] = byte;
            if let Ok(points) = points(&options, &changed) {
                let lengths = points.fields().iter().map(|field| field.len());
                let whole = lengths
                    .chain(points.keys().map(|keys| keys.len()))
                    .all(|rows| rows == points.len());
                assert!(whole, "{}", String::from_utf8_lossy(&changed));
            }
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
