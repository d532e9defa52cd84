//! PLY and PCD come out as their specifications have them, and what they cannot hold is told.

use std::fs;
use std::sync::Arc;

use arrow_array::*;
use arrow_schema::{Field, Schema};
use kdgrove_io::{CloudWriter, Column, ColumnType, Crs, Header, PointWriter, Points, Values};
use tempfile::tempdir;

type Named = Vec<(&'static str, ArrayRef)>;

/// A file as the lines of its header, without blanks at their ends, and the bytes after them.
struct Written {
    lines: Vec<String>,
    body: Vec<u8>,
    warnings: Vec<String>,
}

impl Written {
    #[track_caller]
    fn assert_lines(&self, expected: &[&str]) {
        let found = self.lines.windows(expected.len()).any(|lines| lines == expected);
        assert!(found, "{:#?}", self.lines);
    }

    #[track_caller]
    fn assert_warnings(&self, expected: &[&str]) {
        let fit = self.warnings.iter().zip(expected).all(|(warning, part)| warning.contains(part));
        assert!(fit && self.warnings.len() == expected.len(), "{:#?}", self.warnings);
    }
}

fn write(name: &str, mut header: Header, values: &[f64], fields: Named, added: Named) -> Written {
    let schema = |named: &Named| {
        let field =
            |(name, array): &(&str, ArrayRef)| Field::new(*name, array.data_type().clone(), true);
        Schema::new(Vec::from_iter(named.iter().map(field)))
    };
    let arrays = |named: Named| Vec::from_iter(named.into_iter().map(|(_, array)| array));
    let values = match header.is_f32 {
        true => Values::F32(values.iter().map(|&value| value as f32).collect()),
        false => Values::F64(values.to_vec()),
    };
    header.fields = schema(&fields).into();
    let folder = tempdir().unwrap();
    let path = folder.path().join(name);
    let mut writer = CloudWriter::create(&path, &header, &schema(&added)).unwrap();
    let points = Points::from_parts(values, header.columns.len(), arrays(fields)).unwrap();
    writer.write(&points, &arrays(added)).unwrap();
    let warnings = writer.finish().unwrap();
    let (mut body, mut lines) = (fs::read(path).unwrap(), Vec::<String>::new());
    while let Some(end) = body.iter().position(|&byte| byte == b'\n') {
        let line = Vec::from_iter(body.drain(..=end));
        lines.push(String::from_utf8_lossy(&line).trim_end().into());
        if matches!(lines[lines.len() - 1].as_str(), "end_header" | "DATA binary") {
            break;
        }
    }
    Written { lines, body, warnings }
}

fn xyz(is_f32: bool) -> Header {
    Header::new(["x", "y", "z"], is_f32)
}

fn bytes(values: &[u8]) -> ArrayRef {
    Arc::new(UInt8Array::from(values.to_vec()))
}

fn singles(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

#[test]
fn ply_has_each_field_in_its_type_and_keeps_comments() {
    let mut header = xyz(false);
    header.metadata.header_lines = vec!["comment a\nend_header".into(), "obj_info b".into()];
    let fields: Named = vec![("red", bytes(&[7])), ("ring", Arc::new(Int16Array::from(vec![-2])))];
    let added = vec![("score", Column::F32(&[0.5]).into()), ("red", bytes(&[9]))];
    let file = write("a.ply", header, &[4_649_776.01, 2.0, 3.0], fields, added);
    file.assert_lines(&[
        "ply",
        "format binary_little_endian 1.0",
        "comment written by kdgrove",
        "comment a end_header",
        "obj_info b",
        "element vertex 1",
        "property double x",
        "property double y",
        "property double z",
        "property uchar red",
        "property short ring",
        "property float score",
        "end_header",
    ]);
    let position = [4_649_776.01, 2.0, 3.0].map(f64::to_le_bytes).concat();
    assert_eq!(file.body, [position, vec![9, 0xfe, 0xff], singles(&[0.5])].concat());
    file.assert_warnings(&[]);
}

#[test]
fn coordinates_become_x_y_and_z_by_their_names() {
    for (columns, values, expected) in [
        (&["y", "x"][..], &[1.0, 2.0][..], &[2.0, 1.0, 0.0][..]),
        (&["Latitude", "lon"], &[1.0, 2.0], &[2.0, 1.0, 0.0]),
        (&["ra", "dec"], &[1.0, 2.0], &[1.0, 2.0, 0.0]),
        (&["northing", "easting", "h"], &[1.0, 2.0, 3.0], &[2.0, 1.0, 3.0]),
        (&["X", "Z"], &[1.0, 2.0], &[1.0, 0.0, 2.0]),
        (&["0", "1", "2", "3"], &[1.0, 2.0, 3.0, 4.0], &[1.0, 2.0, 3.0, 4.0]),
    ] {
        for name in ["a.ply", "a.pcd"] {
            let file = write(name, Header::new(columns.to_vec(), true), values, vec![], vec![]);
            assert_eq!(file.body, singles(expected), "{columns:?}");
            file.assert_warnings(&[]);
        }
    }
    let fields = vec![("i", Column::F32(&[9.0]).into()), ("z", Column::F32(&[3.0]).into())];
    let flat = write("a.pcd", Header::new(["x", "y"], true), &[1.0, 2.0], fields, vec![]);
    flat.assert_lines(&["FIELDS x y z i"]);
    assert_eq!(flat.body, singles(&[1.0, 2.0, 3.0, 9.0]));
}

#[test]
fn pcd_packs_color_and_lists_and_keeps_the_viewpoint() {
    let mut header = xyz(true);
    header.metadata.header_lines = vec!["VIEWPOINT 1 2 3 0 1 0 0".into(), "# note".into()];
    let mut fields = vec![("red", bytes(&[1])), ("h[0]", bytes(&[5])), ("h[1]", bytes(&[6]))];
    fields.extend([("green", bytes(&[2])), ("blue", bytes(&[3]))]);
    let label = vec![("label", Column::I64(&[i64::MAX]).into())];
    let file = write("a.pcd", header, &[0.0; 3], fields.clone(), label);
    file.assert_lines(&[
        "# .PCD v0.7 - Point Cloud Data file format",
        "# note",
        "VERSION 0.7",
        "FIELDS x y z rgb h label",
        "SIZE 4 4 4 4 1 8",
        "TYPE F F F F U I",
        "COUNT 1 1 1 1 2 1",
        "WIDTH 1",
        "HEIGHT 1",
        "VIEWPOINT 1 2 3 0 1 0 0",
        "POINTS 1",
        "DATA binary",
    ]);
    assert_eq!(file.body[12..], [&[3, 2, 1, 0, 5, 6][..], &i64::MAX.to_le_bytes()].concat());
    file.assert_warnings(&[]);
    let file = write("a.pcd", xyz(true), &[0.0; 3], fields, vec![("alpha", bytes(&[4]))]);
    file.assert_lines(&["FIELDS x y z rgba h", "SIZE 4 4 4 4 1", "TYPE F F F U U"]);
    assert_eq!(file.body[12..], [3, 2, 1, 4, 5, 6]);
}

#[test]
fn a_cloud_stays_organized_only_with_all_its_rows() {
    let mut header = xyz(true);
    header.metadata.grid = Some([3, 2]);
    write("a.pcd", header.clone(), &[0.0; 18], vec![], vec![])
        .assert_lines(&["WIDTH 3", "HEIGHT 2"]);
    write("a.pcd", header.clone(), &[0.0; 15], vec![], vec![])
        .assert_lines(&["WIDTH 5", "HEIGHT 1"]);
    write("a.pcd", header, &[], vec![], vec![]).assert_lines(&["WIDTH 0", "HEIGHT 1"]);
}

#[test]
fn ply_has_long_integers_as_doubles_and_warns_only_if_they_change() {
    let ids = |id: i64| vec![("id", Arc::new(Int64Array::from(vec![Some(id), None])) as ArrayRef)];
    let exact = write("a.ply", xyz(true), &[0.0; 6], ids(-1 << 53), vec![]);
    assert_eq!(exact.body[12..20], (-2f64.powi(53)).to_le_bytes());
    assert_eq!(exact.body[32..], f64::NAN.to_le_bytes());
    exact.assert_warnings(&[]);
    write("a.ply", xyz(true), &[0.0; 6], ids((1 << 53) + 1), vec![])
        .assert_warnings(&["beyond 2^53"]);
}

#[test]
fn whatever_a_cloud_loses_is_a_warning() {
    let mut header = xyz(true);
    header.metadata.crs = Some(Crs::parse("EPSG:2992"));
    header.metadata.other_elements = vec![("face".into(), 12)];
    let fields: Named = vec![
        ("name", Column::Text(&["oak"]).into()),
        ("a b\nDATA", bytes(&[1])),
        ("a_b_DATA", bytes(&[2])),
        ("label", Arc::new(Int32Array::from(vec![None]))),
    ];
    for name in ["a.ply", "a.pcd"] {
        let file = write(name, header.clone(), &[0.0; 3], fields.clone(), vec![]);
        assert_eq!(file.body[12..], [1, 2, 0xff, 0xff, 0xff, 0xff]);
        file.assert_warnings(&[
            "not the 12 of element \"face\"",
            "\"name\" is left out",
            "is named a_b_DATA in",
            "is named a_b_DATA_2 in",
            "coordinate reference system",
            "\"label\" has -1 for its missing values",
        ]);
    }
    write("a.npy", header, &[0.0; 3], fields, vec![]).assert_warnings(&["only the coordinates"]);
}

#[test]
fn a_table_has_coordinates_then_fields_then_added_ones() {
    let fields = vec![("0", Column::F32(&[0.1]).into()), ("2", Column::F32(&[0.1]).into())];
    let file = write(
        "a.csv",
        Header::new(["0", "1"], true),
        &[0.1, 2.0],
        fields,
        vec![("class", bytes(&[2]))],
    );
    assert_eq!(file.lines, ["x0,x1,x2,class", "0.10000000149011612,2.0,0.1,2"]);
}

#[test]
fn many_points_in_many_calls_read_back_exactly() {
    let values: Vec<f64> = (0..300_000).map(|index| f64::from(index) / 7.0).collect();
    let folder = tempdir().unwrap();
    for name in ["p.ply", "p.pcd"] {
        let path = folder.path().join(name);
        let mut writer = PointWriter::create(&path, &["x", "y", "z"], ColumnType::F64).unwrap();
        for part in [&values[..3], &values[3..299_970], &[], &values[299_970..]] {
            writer.write(Column::F64(part)).unwrap();
        }
        writer.finish().unwrap();
        assert!(kdgrove_io::read(path).unwrap().into_parts().0.into_f64() == values);
    }
}

#[cfg(unix)]
#[test]
fn formats_that_count_their_points_at_the_end_reach_a_named_pipe() {
    let folder = tempdir().unwrap();
    for name in ["p.npy", "p.ply", "p.pcd"] {
        let path = folder.path().join(name);
        assert!(std::process::Command::new("mkfifo").arg(&path).status().unwrap().success());
        let received = std::thread::scope(|scope| {
            let reader = scope.spawn(|| fs::read(&path).unwrap());
            let mut writer = PointWriter::create(&path, &["x", "y", "z"], ColumnType::F64).unwrap();
            writer.write(Column::F64(&[1.0, 2.0, 3.0])).unwrap();
            writer.finish().unwrap();
            reader.join().unwrap()
        });
        assert_eq!(crate::rows(received), [[1.0, 2.0, 3.0]]);
    }
}
