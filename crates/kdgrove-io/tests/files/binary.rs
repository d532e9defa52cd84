//! Formats with a header, in files put together byte by byte from their specifications.

use std::io::Cursor;

use kdgrove_io::{Place, ReadOptions, Values};

use crate::{assert_refused, gzip, points, rows, rows_of};

const XYZ: &str = "property float x\nproperty float y\nproperty float z\nend_header\n";

pub(crate) fn ascii_ply(count: u64) -> String {
    format!("ply\nformat ascii 1.0\nelement vertex {count}\n{XYZ}1 2 3\n4 5 6")
}

pub(crate) fn big_endian_ply() -> Vec<u8> {
    let header = "ply\nformat binary_big_endian 1.0\ncomment end_header\nelement face 1\n\
        property list uchar short corners\nelement vertex 1\nproperty double z\nproperty uchar red\n\
        property list uchar uchar views\nproperty double x\nproperty double y\nend_header\n";
    let [x, y, z] = [1.0, 2.0, 3.0].map(f64::to_be_bytes);
    [header.as_bytes(), &[2, 0, 7, 0, 8], &z, &[255, 1, 9], &x, &y].concat()
}

/// LAS 1.4 with two points of format 6 and four extra bytes.
pub(crate) fn las(compressed: bool) -> Vec<u8> {
    let record = |raw: [i32; 3]| {
        [raw.map(i32::to_le_bytes).as_flattened(), &[0, 0, 0x11, 0, 9], &[0; 17]].concat()
    };
    let records = [record([125, -125, 0]), record([250, 1, 1500])].concat();
    let vlr = laz::LazVlrBuilder::default().with_point_format(6, 4).unwrap().build();
    let mut description = Vec::new();
    vlr.write_to(&mut description).unwrap();
    let mut file = vec![0; 375 + 54];
    let offset = (file.len() + description.len()) as u32;
    let scaling = [0.001, 0.001, 0.001, 7e5, 9e6, 0.0].map(f64::to_le_bytes);
    let fields: [(usize, &[u8]); 9] = [
        (0, b"LASF"),
        (24, &[1, 4]),
        (94, &375_u16.to_le_bytes()),
        (96, &offset.to_le_bytes()),
        (100, &[1, 0, 0, 0, if compressed { 0x86 } else { 6 }, 34]),
        (131, scaling.as_flattened()),
        (247, &[2]),
        (377, b"laszip encoded"),
        (395, &[description.len() as u8]),
    ];
    for (at, bytes) in fields {
        file[at..at + bytes.len()].copy_from_slice(bytes);
    }
    file.extend(description);
    if !compressed {
        return [file, records].concat();
    }
    let mut file = Cursor::new(file);
    file.set_position(offset.into());
    laz::compress_buffer(&mut file, &records, vlr).unwrap();
    file.into_inner()
}

pub(crate) fn npy(descr: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

pub(crate) fn pcd(encoding: &str, body: &[u8]) -> Vec<u8> {
    let header = "VERSION .7\nFIELDS x tag y\nSIZE 2 1 1\nTYPE I U U\nCOUNT 1 2 1\nWIDTH 2\nHEIGHT 1\nPOINTS 2\nDATA ";
    [header.as_bytes(), encoding.as_bytes(), b"\n", body].concat()
}

/// Five literal bytes, a match that repeats the last of them three times, and two more literals.
pub(crate) const LZF_BODY: &[u8] =
    &[11, 0, 0, 0, 10, 0, 0, 0, 4, 0xff, 0xff, 3, 0, 7, 0x20, 0, 1, 2, 4];

#[test]
fn the_first_data_byte_of_ply_is_not_a_line_end() {
    for line_end in ["\n", "\r\n"] {
        let header = format!("ply\nformat binary_little_endian 1.0\nelement vertex 1\n{XYZ}")
            .replace('\n', line_end);
        let file =
            [header.as_bytes(), &[0x0a, 0, 0x80, 0x3f], &2_f32.to_le_bytes(), &3_f32.to_le_bytes()]
                .concat();
        assert!(matches!(points(&ReadOptions::new(), &file).unwrap().values(), Values::F32(_)));
        assert_eq!(rows(file), [[1.0000011920928955, 2.0, 3.0]]);
    }
}

#[test]
fn ply_follows_its_declared_order_and_types() {
    assert_eq!(rows(big_endian_ply()), [[1.0, 2.0, 3.0]]);
}

#[test]
fn ascii_ply_is_held_to_its_count() {
    assert_eq!(rows(ascii_ply(2)), [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    assert_refused(ascii_ply(3), "record 3: the file ends after 2 of the 3 points");
    assert_eq!(points(&ReadOptions::new(), ascii_ply(2)).unwrap().place(1), Place::Line(9));
}

#[test]
fn las_keeps_full_precision() {
    for file in [las(false), las(true), gzip(&las(true))] {
        assert_eq!(rows(&file), [[700000.125, 8999999.875, 0.0], [700000.25, 9000000.001, 1.5]]);
        let labelled = points(&ReadOptions::new().id_column("classification"), file).unwrap();
        assert_eq!(
            (labelled.keys().unwrap().get(1), labelled.place(1)),
            (Some("9"), Place::Record(2))
        );
    }
}

#[test]
fn npy_follows_its_byte_order_and_axis_order() {
    let data = [0.0, 2.0, 4.0, 1.0, 3.0, 5.0].map(f32::to_be_bytes);
    assert_eq!(
        rows(npy("'>f4'", "True", "(3, 2)", data.as_flattened())),
        [[0.0, 1.0], [2.0, 3.0], [4.0, 5.0]]
    );
    assert_eq!(rows(npy("'<f2'", "False", "(2,)", &[0, 0xbe, 1, 0])), [[-1.5], [2_f64.powi(-24)]]);
}

#[test]
fn structured_npy_has_lists_and_text_keys() {
    let descr = "[('name', '<U2'), ('', '|V1'), ('at', '|i1', (2,))]";
    let file = npy(descr, "False", "(1,)", &[0xe9, 0, 0, 0, 0, 0, 0, 0, 9, 0xff, 2]);
    let found = points(&ReadOptions::new().id_column("name"), file).unwrap();
    assert_eq!(found.keys().unwrap().get(0), Some("é"));
    assert_eq!(rows_of(found), [[-1.0, 2.0]]);
}

#[test]
fn integers_that_would_lose_digits_are_refused() {
    let data = [1 << 53, -(1 << 53) - 1].map(i64::to_le_bytes);
    assert_refused(
        npy("'<i8'", "False", "(2, 1)", data.as_flattened()),
        "record 2: column 0: the integer",
    );
}

#[test]
fn the_encodings_of_pcd_agree() {
    let binary = [0xff, 0xff, 7, 7, 2, 3, 0, 7, 7, 4];
    for file in [
        pcd("ascii", b"-1 7 7 2\n3 7 7 4\n"),
        pcd("binary", &binary),
        pcd("binary_compressed", LZF_BODY),
    ] {
        assert_eq!(rows(file), [[-1.0, 2.0], [3.0, 4.0]]);
    }
}

#[test]
fn meshes_give_their_vertices() {
    for file in [
        "o a\nv 1 2 3 0 0 1\nvn 0 0 1\nv 4 5 6\nf 1 2 1",
        "COFF\n# c\n2 1 0\n1 2 3 9 9 9\n4 5 6 9 9 9\n3 0 1 0",
    ] {
        assert_eq!(rows(file), [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    }
}
