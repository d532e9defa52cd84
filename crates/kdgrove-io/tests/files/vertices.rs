//! PLY, PCD, NPY and raw floats give their fields in the declared types, and are held to their counts.

use arrow_array::*;
use arrow_schema::Schema;
use kdgrove_io::{CloudWriter, Format, Header, Points, ReadOptions, Values};

use crate::{assert_refused, gzip, open, rows, rows_of};

const XYZ: &str = "property float x\nproperty float y\nproperty float z\n";

struct Cloud {
    header: Header,
    points: Points,
    warnings: Vec<String>,
}

impl Cloud {
    fn names(&self) -> Vec<&str> {
        self.header.fields.fields().iter().map(|field| field.name().as_str()).collect()
    }

    #[track_caller]
    fn assert_field(&self, name: &str, expected: &dyn Array) {
        let (at, field) = self.header.fields.column_with_name(name).unwrap();
        assert_eq!(field.data_type(), expected.data_type());
        assert_eq!(self.points.fields()[at].as_ref(), expected, "{name}");
    }

    #[track_caller]
    fn assert_warns(&self, part: &str) {
        assert!(matches!(&self.warnings[..], [only] if only.contains(part)), "{:?}", self.warnings);
    }
}

#[track_caller]
fn read(options: ReadOptions, bytes: impl AsRef<[u8]>) -> Cloud {
    let reader = open(&options, bytes).unwrap();
    let (header, mut warnings) = (reader.header().clone(), Vec::new());
    let points = reader.read_all_with(|reader| warnings = reader.warnings()).unwrap();
    Cloud { header, points, warnings }
}

#[track_caller]
fn all(bytes: impl AsRef<[u8]>) -> Cloud {
    read(ReadOptions::new().all_fields(), bytes)
}

fn ply(format: &str, count: usize, rest: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let header =
        format!("ply\nformat {format} 1.0\nelement vertex {count}\n{XYZ}{rest}end_header\n");
    [header.as_bytes(), body.as_ref()].concat()
}

fn pcd(lines: &str, count: usize, data: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    [format!("{lines}\nPOINTS {count}\nDATA {data}\n").as_bytes(), body.as_ref()].concat()
}

fn npy(descr: &str, fortran: &str, shape: &str, body: &[u8]) -> Vec<u8> {
    let text = format!("{{'descr': {descr}, 'fortran_order': {fortran}, 'shape': {shape}}}\n");
    [b"\x93NUMPY\x01\0", &(text.len() as u16).to_le_bytes()[..], text.as_bytes(), body].concat()
}

fn singles(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

const FACES: &str = "element face 1\nproperty list uchar int vertex_indices\n";
const BINARY: &str = "binary_little_endian";

#[test]
fn ply_fields_have_their_types_in_text_and_in_binary() {
    let rest = format!(
        "comment by hand\nproperty short ring\nproperty bool ok\nproperty float i\n{FACES}"
    );
    let record =
        [singles(&[1.0, 2.0, 3.0]), vec![0xfe, 0xff, 1], singles(&[0.1]), vec![0]].concat();
    for file in [ply("ascii", 1, &rest, "1 2 3 -2 1 0.1\n3 0 0 0\n"), ply(BINARY, 1, &rest, record)]
    {
        let cloud = all(file);
        assert_eq!(cloud.names(), ["ring", "ok", "i"]);
        cloud.assert_field("ring", &Int16Array::from(vec![-2]));
        cloud.assert_field("ok", &BooleanArray::from(vec![true]));
        cloud.assert_field("i", &Float32Array::from(vec![0.1]));
        assert_eq!(cloud.header.metadata.header_lines, ["comment by hand"]);
        assert_eq!(cloud.header.metadata.other_elements, [("face".into(), 1)]);
        assert_eq!(cloud.warnings, [""; 0]);
    }
}

#[test]
fn a_list_of_a_vertex_is_missed_only_where_fields_are_wanted() {
    let file = ply(
        "ascii",
        1,
        "property list uchar int views\nproperty float t\n",
        "1 2 3 2 7 8 16777217\n",
    );
    assert_eq!(read(ReadOptions::new(), &file).warnings, [""; 0]);
    all(&file).assert_warns("\"views\"");
    all(&file).assert_field("t", &Float64Array::from(vec![16_777_217.0]));
    let error = open(&ReadOptions::new().fields(["views"]), file).unwrap_err();
    assert!(error.to_string().contains("views is a list"));
}

#[test]
fn packed_color_is_read_as_its_channels() {
    let lines = "FIELDS x y z _ rgb h\nSIZE 4 4 4 1 4 1\nTYPE F F F U F I\nCOUNT 1 1 1 2 1 2";
    let record = [singles(&[1.0, 2.0, 3.0]), vec![0, 0, 0xe0, 0x80, 0x80, 0x4a, 5, 0xff]].concat();
    for file in
        [pcd(lines, 1, "ascii", "1 2 3 0 0 4.2108e+06 5 -1\n"), pcd(lines, 1, "binary", record)]
    {
        let cloud = all(&file);
        assert_eq!(cloud.names(), ["red", "green", "blue", "h[0]", "h[1]"]);
        cloud.assert_field("red", &UInt8Array::from(vec![0x80]));
        cloud.assert_field("blue", &UInt8Array::from(vec![0xe0]));
        cloud.assert_field("h[1]", &Int8Array::from(vec![-1]));
        let named = read(ReadOptions::new().fields(["Blue", "rgb"]), &file);
        assert_eq!(named.names(), ["blue", "rgb"]);
        named.assert_field("rgb", &Float32Array::from(vec![4_210_800.0]));
        assert_eq!(
            rows_of(read(ReadOptions::new().columns(["rgb", "6"]), &file).points),
            [[4_210_800.0, 5.0]]
        );
        let filtered = read(ReadOptions::new().filter("blue == 224"), &file);
        assert!(filtered.points.selected().unwrap().value(0));
    }
    let lines = "FIELDS x y rgba\nSIZE 4 4 4\nTYPE F F U";
    all(pcd(lines, 1, "ascii", "1 2 4278190081"))
        .assert_field("alpha", &UInt8Array::from(vec![255]));
}

#[test]
fn an_organized_cloud_has_its_size_and_viewpoint() {
    let lines = "# .PCD v0.7\n# note\nFIELDS x y\nSIZE 4 4\nTYPE F F\nWIDTH 1\nHEIGHT 2\nVIEWPOINT 1 0 0 1 0 0 0";
    let metadata = all(pcd(lines, 2, "binary", [0; 16])).header.metadata;
    assert_eq!(metadata.header_lines, ["# note", "VIEWPOINT 1 0 0 1 0 0 0"]);
    assert_eq!(metadata.grid, Some([1, 2]));
    let size = "obj_info num_cols 1\nobj_info num_rows 2\n";
    let metadata = all(ply(BINARY, 2, size, [0; 24])).header.metadata;
    assert_eq!((metadata.grid, metadata.header_lines.len()), (Some([1, 2]), 0));
}

#[test]
fn text_declared_float_is_f64_only_if_f32_does_not_hold_it() {
    let lines = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F";
    let far = "500000 4649776.01 0\n500000 4649776.21 0\n";
    for file in [ply("ascii", 2, "", far), pcd(lines, 2, "ascii", far)] {
        assert_eq!(rows(file), [[500_000.0, 4_649_776.01, 0.0], [500_000.0, 4_649_776.21, 0.0]]);
    }
    // The index of a face is no coordinate.
    let near = ply("ascii", 1, FACES, "0.1 -4649776.5 0.100000001\n3 16777217 0 0\n");
    assert_eq!(all(near).points.values(), &Values::F32(vec![0.1, -4_649_776.5, 0.1]));
}

#[test]
fn the_last_row_of_a_long_file_decides_its_precision() {
    const COUNT: usize = 250_000;
    for (last, is_f32) in [("0 4649776.01 0", false), ("0 4649776.00 0", true)] {
        let body = "1.25 2.5 3.1\n".repeat(COUNT - 1) + last + "\n3 16777217 0 0\n";
        let cloud = all(ply("ascii", COUNT, FACES, body));
        assert_eq!((cloud.header.is_f32, cloud.points.len()), (is_f32, COUNT));
        assert_eq!(cloud.points.place(COUNT - 1), kdgrove_io::Place::Line(9 + COUNT as u64));
    }
}

#[test]
fn more_points_than_declared_are_a_warning_that_names_the_count() {
    let two = singles(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    let lines = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F";
    for file in [
        ply("ascii", 1, "", "1 2 3\n\n4 5 6\n"),
        ply("ascii", 1, FACES, "1 2 3\n4 5 6\n3 0 1 1\n"),
        ply("ascii", 1, "", "1 2 3\n").repeat(2),
    ] {
        all(file).assert_warns("declares 1 vertices");
    }
    for file in [
        ply(BINARY, 1, "", &two),
        ply(BINARY, 1, "element camera 1\nproperty uchar a\n", [&two[..], &[1]].concat()),
        gzip(&ply(BINARY, 1, "", &two[..12]).repeat(2)),
        pcd(lines, 1, "binary", &two),
        npy("'<f4'", "False", "(1, 3)", &two),
        npy("'<f4'", "True", "(1, 3)", &two),
    ] {
        all(file).assert_warns("follow the 1 points");
    }
    all(ply(BINARY, 0, "", &two)).assert_warns("24 bytes follow the 0 points");
    assert_refused(pcd(lines, 1, "ascii", "1 2 3\n4 5 6\n"), "1 points are declared, but 2 follow");
    for clean in [
        ply(
            "ascii",
            1,
            "element edge 1\nproperty int a\nproperty int b\nproperty int c\n",
            "1 2 3\n4 5 6\n",
        ),
        ply(BINARY, 1, &format!("element normal 1\n{XYZ}"), &two),
        pcd(lines, 2, "binary", [&two[..], &[0; 4000]].concat()),
    ] {
        assert_eq!(all(clean).warnings, [""; 0]);
    }
}

#[test]
fn vertices_without_coordinates_are_refused_or_doubted() {
    let file = |names: [&str; 2]| {
        let properties = names.map(|name| format!("property uint {name}\n")).concat();
        format!("ply\nformat ascii 1.0\nelement vertex 1\n{properties}end_header\n1 2\n")
    };
    assert_refused(file(["packed_position", "packed_scale"]), "compressed Gaussian splats");
    all(file(["u", "v"])).assert_warns("--columns");
    assert_eq!(read(ReadOptions::new().columns(["u", "v"]), file(["u", "v"])).warnings, [""; 0]);
}

#[test]
fn ply_may_have_decimal_commas() {
    let file = ply("ascii", 1, "property float i\n", "1,5 2 3,25 0,1\n");
    let cloud = read(ReadOptions::new().decimal(',').all_fields(), file);
    assert_eq!(cloud.points.values(), &Values::F32(vec![1.5, 2.0, 3.25]));
    cloud.assert_field("i", &Float32Array::from(vec![0.1]));
}

#[test]
fn ply_may_have_carriage_returns_for_line_ends() {
    let returns = |file: Vec<u8>| String::from_utf8(file).unwrap().replace('\n', "\r").into_bytes();
    for comment in ["", "comment once binary\n"] {
        let file = returns(ply("ascii", 2, comment, "1 2 3\n4 5 6\n"));
        assert_eq!(rows(file), [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    }
    let first = f32::from_le_bytes([b'\n', b'\r', 0x80, 0x3f]);
    let file = [returns(ply(BINARY, 1, "", "")), singles(&[first, 2.0, 3.0])].concat();
    assert_eq!(rows(file), [[first.into(), 2.0, 3.0]]);
}

#[test]
fn old_pcd_headers_are_read() {
    for lines in
        ["# .PCD v.5\nCOLUMNS x y z", "FIELDS x y z", "FIELDS x y z\nSIZE 4 4 4\nWIDTH 0\nHEIGHT 0"]
    {
        assert_eq!(rows(pcd(lines, 1, "ascii", "1 2 3\n")), [[1.0, 2.0, 3.0]]);
        assert_eq!(rows(pcd(lines, 1, "binary", singles(&[1.0, 2.0, 3.0]))), [[1.0, 2.0, 3.0]]);
    }
}

#[test]
fn members_of_a_structured_array_are_typed_fields() {
    let descr = "[('x', '<f4'), ('y', '<f4'), ('ok', '|b1'), ('', '|V1'), ('name', '|S3'), \
                 ('day', '>M8[D]'), ('at', '<M8[m]'), ('wait', '<m8[us]')]";
    let times = [3_i64.to_be_bytes(), 2_i64.to_le_bytes(), i64::MIN.to_le_bytes()].concat();
    let cloud = all(npy(
        descr,
        "False",
        "(1,)",
        &[&singles(&[1.0, 2.0])[..], b"\x01\0ab\0", &times].concat(),
    ));
    cloud.assert_field("ok", &BooleanArray::from(vec![true]));
    cloud.assert_field("name", &StringArray::from(vec!["ab"]));
    cloud.assert_field("day", &Date32Array::from(vec![3]));
    cloud.assert_field("at", &TimestampSecondArray::from(vec![120]));
    cloud.assert_field("wait", &DurationMicrosecondArray::from(vec![None]));
}

#[test]
fn raw_floats_are_read_whatever_their_first_bytes() {
    let raw = |name: &str| ReadOptions::new().format_named(name).unwrap().all_fields();
    for start in [*b"\x1f\x8b\x08\x41", *b"PK\x03\x04", *b"\xff\xfe\x20\x41", *b"ply\n"] {
        let x = f32::from_le_bytes(start);
        let file = singles(&[x, 2.0, 3.0, 0.5]);
        for file in [gzip(&file), file] {
            let cloud = read(raw("f32x4"), file);
            assert_eq!(cloud.points.values(), &Values::F32(vec![x, 2.0, 3.0]));
            cloud.assert_field("intensity", &Float32Array::from(vec![0.5]));
        }
    }
    let five = [1.0, 2.0, 3.0, 4.0, 5.0].map(f64::to_le_bytes).concat();
    assert_eq!(read(raw("f64x5"), &five).names(), ["3", "4"]);
    assert_eq!(read(raw("f64x1"), &five).points.len(), 5);
    let error = open(&raw("f64x3"), &five).unwrap_err().to_string();
    assert!(error.contains("40 bytes are no multiple of the 24"), "{error}");
}

#[test]
fn raw_formats_have_a_size_and_a_width() {
    for name in ["f32x4", "f64x1", "f32x65535"] {
        assert!(ReadOptions::new().format_named(&name.to_uppercase()).is_ok());
    }
    for name in ["f32x0", "f32x", "f16x3", "f32x65536"] {
        assert!(ReadOptions::new().format_named(name).is_err());
    }
    assert!(open(&ReadOptions::new().format(Format::Raw), [0; 16]).is_err());
}

#[test]
fn a_changed_byte_gives_an_error_or_a_cloud_whose_copy_reads_back() {
    let lines = "FIELDS x y rgb h\nSIZE 4 4 4 1\nTYPE F F U I\nCOUNT 1 1 1 2\nWIDTH 1\nHEIGHT 2";
    let rest = format!("comment a\nproperty list uchar int v\nproperty bool ok\n{FACES}");
    let descr = "[('x', '<f4'), ('y', '<f4'), ('ok', '|b1', (2,)), ('at', '<M8[h]')]";
    let folder = tempfile::tempdir().unwrap();
    for file in [
        pcd(lines, 2, "ascii", "1e1 2 3 4 5\n1 2 3 4 5\n"),
        pcd(lines, 2, "binary", [1; 28]),
        ply("ascii", 1, &rest, "1.5 2 3 1 7 1\n3 0 0 0\n"),
        ply(BINARY, 1, &rest, [1; 23]),
        npy(descr, "False", "(1,)", &[0x7f; 18]),
    ] {
        for (at, byte) in (0..file.len()).flat_map(|at| b"09 \n\xff".map(|byte| (at, byte))) {
            let mut file = file.clone();
            file[at] = byte;
            let Ok(reader) = open(&ReadOptions::new().all_fields(), file) else { continue };
            let header = reader.header().clone();
            let Ok(points) = reader.read_all() else { continue };
            let path = folder.path().join(["a.ply", "a.pcd"][at % 2]);
            let mut writer = CloudWriter::create(&path, &header, &Schema::empty()).unwrap();
            writer.write(&points, &[]).unwrap();
            writer.finish().unwrap();
            assert_eq!(all(std::fs::read(path).unwrap()).points.len(), points.len());
        }
    }
}
