//! Keys keep their text, and so stay distinct.

use std::sync::Arc;

use kdgrove_io::{Column, ColumnType, ReadOptions, Reader, TableWriter};
use parquet::data_type::{DataType, DoubleType, FixedLenByteArrayType, Int32Type, Int64Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

fn open(bytes: impl AsRef<[u8]>) -> Reader {
    crate::open(&ReadOptions::new().id_column("key").columns(["x"]), bytes).unwrap()
}

fn keys(reader: &mut Reader) -> Vec<String> {
    let of_chunk = |chunk: kdgrove_io::Result<kdgrove_io::Points>| {
        chunk.unwrap().keys().unwrap().iter().map(String::from).collect::<Vec<_>>()
    };
    reader.flat_map(of_chunk).collect()
}

#[test]
fn every_short_key_reads_back_from_csv_and_none_is_a_formula() {
    let marks = ["", "'", "=", "-", "@", "\t", "\r", "\n", "\"", " ", "#", ",", "1"];
    let longer = |keys: Vec<String>, _| {
        keys.iter().flat_map(|key| marks.map(|mark| format!("{key}{mark}"))).collect()
    };
    let all: Vec<String> = (0..4).fold(vec![String::new()], longer);
    let all: Vec<&str> = all.iter().map(String::as_str).collect();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys.csv");
    for spreadsheet in [false, true] {
        let schema = [("key", ColumnType::Text), ("x", ColumnType::F64)];
        let table = TableWriter::create(&path, &schema).unwrap();
        let mut table = if spreadsheet { table.for_spreadsheet() } else { table };
        table.write(&[Column::Text(&all), Column::F64(&vec![0.5; all.len()])]).unwrap();
        table.finish().unwrap();
        let text = std::fs::read_to_string(&path).unwrap();
        let mut reader = open(&text);
        let read = keys(&mut reader);
        assert_eq!(read.iter().zip(&all).find(|(read, key)| read != *key), None);
        assert_eq!((read.len(), reader.key_doubt()), (all.len(), None));
        let listed = ReadOptions::new().read_keys(&path, &["key"]).unwrap();
        assert!(listed.iter().map(|(_, key)| key).eq(&read));
        for start in ["=1", "@", "--", "\t"] {
            assert!(!text.contains(&format!(",0.5\n\"{start}")), "{start}");
        }
    }
}

#[test]
fn a_file_with_a_formula_and_its_guarded_form_has_no_guards() {
    let mut reader = open("key,x\n'=1,0\n=1,1\n'@b,2\n");
    assert_eq!(keys(&mut reader), ["'=1", "=1", "'@b"]);
    assert_eq!(reader.key_doubt(), None);
    assert_eq!(keys(&mut open("key,x\n'=1,0\n''=1,1\n'a,2\n")), ["=1", "'=1", "'a"]);

    let list = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&list, "'=1\n=1\n").unwrap();
    let listed = ReadOptions::new().read_keys(&list, &[]).unwrap();
    assert!(listed.iter().map(|(_, key)| key).eq(["'=1", "=1"]));
}

/// A file whose column `key` is declared as `field`.
fn parquet<T: DataType>(field: &str, values: &[T::T]) -> Reader {
    let schema = format!("message m {{ required {field}; required double x; }}");
    let schema = Arc::new(parse_message_type(&schema).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<T>().write_batch(values, None, None).unwrap();
    column.close().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<DoubleType>().write_batch(&vec![0.0; values.len()], None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    open(file.into_inner().unwrap())
}

#[test]
fn decimal_keys_keep_every_digit() {
    let whole: i128 = 4_295_806_720_038_848_123 * 1_000_000_000;
    let values = [whole, whole + 1_000_000_000, whole + 1, -1_500_000_000, -1, 0];
    let values = values.map(|value| value.to_be_bytes().to_vec().into());
    let field = "fixed_len_byte_array(16) key (DECIMAL(38,9))";
    let expected = [
        "4295806720038848123",
        "4295806720038848124",
        "4295806720038848123.000000001",
        "-1.5",
        "-0.000000001",
        "0",
    ];
    assert_eq!(keys(&mut parquet::<FixedLenByteArrayType>(field, &values)), expected);
    assert_eq!(keys(&mut parquet::<Int32Type>("int32 key (DECIMAL(9,0))", &[100])), ["100"]);
}

#[test]
fn dates_and_times_are_keys_in_iso_8601_and_still_count_as_numbers() {
    let mut dates = parquet::<Int32Type>("int32 key (DATE)", &[19724, -1, i32::MAX]);
    assert_eq!(keys(&mut dates), ["2024-01-02", "1969-12-31", "2147483647"]);
    assert_eq!(dates.number("2024-01-02"), Some(19724.0));
    for (annotation, value, text) in [
        ("TIMESTAMP(MILLIS,false)", 1_704_164_645_000, "2024-01-02T03:04:05"),
        ("TIMESTAMP(NANOS,true)", -1, "1969-12-31T23:59:59.999999999Z"),
        ("TIMESTAMP_MICROS", 1_704_164_645_000_006, "2024-01-02T03:04:05.000006Z"),
        ("TIME(NANOS,false)", 3_723_500_000_000, "01:02:03.500"),
        ("TIME_MICROS", 1, "00:00:00.000001"),
    ] {
        let mut reader = parquet::<Int64Type>(&format!("int64 key ({annotation})"), &[value]);
        assert_eq!(keys(&mut reader), [text]);
        assert_eq!(reader.number(text), Some(value as f64));
    }
}
