//! Fields from text, whose types are inferred.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, StringArray, UInt64Array};
use kdgrove_io::ReadOptions;

use crate::{gzip, open, rows_of};

pub(crate) fn whole(values: &[Option<i64>]) -> ArrayRef {
    Arc::new(Int64Array::from(values.to_vec()))
}

pub(crate) fn real(values: &[Option<f64>]) -> ArrayRef {
    Arc::new(Float64Array::from(values.to_vec()))
}

pub(crate) fn text(values: &[Option<&str>]) -> ArrayRef {
    Arc::new(StringArray::from(values.to_vec()))
}

/// Every field by its name, from a file that gives no warning.
#[track_caller]
pub(crate) fn fields_with(options: ReadOptions, file: impl AsRef<[u8]>) -> Vec<(String, ArrayRef)> {
    let reader = open(&options, file).unwrap();
    let schema = reader.header().fields.clone();
    let points = reader.read_all_with(|reader| assert_eq!(reader.warnings(), [""; 0])).unwrap();
    assert!(
        schema
            .fields()
            .iter()
            .map(|it| it.data_type())
            .eq(points.fields().iter().map(|it| it.data_type()))
    );
    schema.fields().iter().map(|field| field.name().clone()).zip(points.fields().to_vec()).collect()
}

#[track_caller]
pub(crate) fn assert_fields(file: impl AsRef<[u8]>, expected: &[(&str, ArrayRef)]) {
    let expected =
        Vec::from_iter(expected.iter().map(|(name, array)| (name.to_string(), array.clone())));
    assert_eq!(fields_with(ReadOptions::new().all_fields(), file), expected);
}

#[track_caller]
fn assert_column(cells: [&str; 3], expected: ArrayRef) {
    assert_fields(
        format!("x,y,v\n{}", cells.map(|cell| format!("0.5,1,{cell}\n")).concat()),
        &[("v", expected)],
    );
}

#[test]
fn a_column_gets_the_narrowest_type_that_loses_nothing() {
    let id = 4_295_806_720_038_848_123;
    assert_column(["4295806720038848123", "", "NA"], whole(&[Some(id), None, None]));
    assert_column(["+1", "NaN", "-3"], whole(&[Some(1), None, Some(-3)]));
    let unsigned = UInt64Array::from(vec![Some(u64::MAX), None, Some(0)]);
    assert_column(["18446744073709551615", "\\N", "0"], Arc::new(unsigned));
    assert_column(["1", "+2.5e0", "-nan(ind)"], real(&[Some(1.0), Some(2.5), None]));
    assert_column(
        ["-inf", "1.5D+03", "100000000000000000000"],
        real(&[f64::NEG_INFINITY, 1500.0, 1e20].map(Some)),
    );
    assert_column(["", "", ""], real(&[None; 3]));
    assert_column(
        ["TRUE", "false", "NA"],
        Arc::new(BooleanArray::from(vec![Some(true), Some(false), None])),
    );
    for cells in [
        ["007", "12", "13"],
        ["+49", "+1", "33"],
        ["NA", "ZA", "null"],
        ["true", "1", "0"],
        ["4295806720038848123", "0.5", "1"],
        ["18446744073709551615", "-1", "1"],
        ["18446744073709551616", "1", "1"],
        ["2024-01-02", "12:30:00", "1"],
    ] {
        assert_column(cells, text(&cells.map(Some)));
    }
}

#[test]
fn text_loses_its_quotes_and_guards() {
    assert_column(
        ["\"=\"\"007\"\"\"", "'=A1", "'t Zand"],
        text(&["007", "=A1", "'t Zand"].map(Some)),
    );
    assert_column(["\"a,\n\"\"b\"\"\"", "\"\"", ""], text(&[Some("a,\n\"b\""), Some(""), None]));
}

#[test]
fn fields_follow_the_layout_of_their_table() {
    assert_fields(
        "x;y;v;n\n1;2;1.234,5;1.000\n3;4;0,25;2",
        &[("v", real(&[Some(1234.5), Some(0.25)])), ("n", whole(&[Some(1000), Some(2)]))],
    );
    assert_fields(
        "x y name\n1 2 Oslo\n3 4 Rio de Janeiro\n5 6 Ulm\n7 8",
        &[("name", text(&[Some("Oslo"), Some("Rio de Janeiro"), Some("Ulm"), None]))],
    );
    assert_fields("x,y,a,a\n1,2,3,4", &[("a", whole(&[Some(3)])), ("a_3", whole(&[Some(4)]))]);
    assert_fields("|x|y|\n|1|2|", &[]);
    assert_fields("x,y,a,\n1,2,3,", &[("a", whole(&[Some(3)]))]);
    assert_fields("x,y,\n1,2,\n1,2,3", &[("2", whole(&[None, Some(3)]))]);
    assert_fields("x,y,a\n", &[("a", real(&[]))]);
    let named = fields_with(ReadOptions::new().fields(["G", "0"]), "# u g\n0.5 2.5");
    assert_eq!(named, [("g".into(), real(&[Some(2.5)])), ("u".into(), real(&[Some(0.5)]))]);
}

#[test]
fn a_guess_at_a_field_is_a_warning() {
    for (file, option) in
        [(&b"x,y,v\n0.5,1,K\xf6ln"[..], "--encoding"), (b"x\ty\tv\n0.5\t1\t1,234", "--decimal")]
    {
        let mut reader = open(&ReadOptions::new().all_fields(), file).unwrap();
        let chunk = reader.next().unwrap().unwrap();
        assert!([text(&[Some("Köln")]), text(&[Some("1,234")])].contains(&chunk.fields()[0]));
        assert!(reader.warnings()[0].contains(option));
    }
}

#[test]
fn the_last_row_has_its_say_in_the_type() {
    let count = 40_000;
    let numbers = || (0..count).map(f64::from);
    let csv: String = numbers().map(|row| format!("{row}.5,0,{row},{row}\n")).collect();
    let json: String = numbers()
        .map(|row| format!("{{\"x\":{row}.5,\"y\":0,\"a\":{row},\"b\":\"{row}\"}}\n"))
        .collect();
    let expected = [
        real(&Vec::from_iter(numbers().chain([0.5]).map(Some))),
        Arc::new(StringArray::from_iter_values(
            numbers().map(|row| row.to_string()).chain(["end".into()]),
        )),
    ];
    let csv = format!("\u{feff}Title\nx,y,a,b\n{csv}{count}.5,0,0.5,end");
    let json = format!("{json}{{\"b\":\"end\",\"a\":0.5,\"x\":{count}.5,\"y\":0}}");
    let file = tempfile::NamedTempFile::new().unwrap();
    for bytes in [csv.clone().into_bytes(), gzip(csv.as_bytes()), json.into_bytes()] {
        std::fs::write(&file, &bytes).unwrap();
        let options = ReadOptions::new().all_fields();
        for reader in [options.open(&file), open(&options, &bytes)] {
            let points = reader.unwrap().read_all().unwrap();
            assert!(points.fields() == expected);
            assert!(
                rows_of(points).into_iter().eq((0..=count).map(|row| [f64::from(row) + 0.5, 0.0]))
            );
        }
    }
}

#[test]
fn short_rows_under_a_wide_header_come_in_small_chunks() {
    let names: String = (0..2000).map(|column| format!(",c{column}")).collect();
    let file = format!("x,y{names}\n{}", "1,2\n".repeat(1200));
    let lengths = Vec::from_iter(
        open(&ReadOptions::new().all_fields(), file).unwrap().map(|chunk| chunk.unwrap().len()),
    );
    assert!(lengths.iter().sum::<usize>() == 1200 && lengths.iter().all(|&rows| rows < 600));
}

#[test]
fn json_keeps_its_types_and_any_record_may_add_a_field() {
    let file = r#"[{"x": 1, "y": 2, "code": "12", "n": 4295806720038848123},
                   {"y": 4, "x": 3, "n": null, "ok": true, "tags": [1, {"a": 2}], "code": "\u00e9"}]"#;
    assert_fields(
        file,
        &[
            ("code", text(&[Some("12"), Some("é")])),
            ("n", whole(&[Some(4_295_806_720_038_848_123), None])),
            ("ok", Arc::new(BooleanArray::from(vec![None, Some(true)]))),
            ("tags", text(&[None, Some("[1, {\"a\": 2}]")])),
        ],
    );
    assert_fields(
        "[[1, 2, \"a\"], null, [3, 4, \"b\"]]",
        &[("2", text(&[Some("a"), None, Some("b")]))],
    );
}

#[test]
fn meshes_give_their_colours_and_normals() {
    assert_fields(
        "v 0 0 0 1 0.5 0\nvn 9 9 9\nv 1 1 1\nf 1 2 2",
        &[
            ("red", whole(&[Some(1), None])),
            ("green", real(&[Some(0.5), None])),
            ("blue", whole(&[Some(0), None])),
        ],
    );
    let names = ["nx", "ny", "nz", "red", "green", "blue", "alpha"];
    let expected = Vec::from_iter(
        names.into_iter().zip(1..).map(|(name, value)| (name, whole(&[Some(value)]))),
    );
    assert_fields("CNOFF\n1 1 0\n0 0 0 1 2 3 4 5 6 7\n3 0 0 0 0.5 0.5 0.5\n", &expected);
}
