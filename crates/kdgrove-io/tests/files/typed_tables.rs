//! Columns of any type keep it in Parquet, and come as near as they can in CSV and NPZ.

use std::fs;
use std::io::{Cursor, Read};
use std::sync::Arc;

use arrow_array::types::{Int8Type, Int32Type};
use arrow_array::*;
use arrow_schema::{DataType, Field, Schema};
use bytes::Bytes;
use kdgrove_io::{Column, ColumnType, NpzWriter, PointWriter, TableWriter};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::Encoding;
use tempfile::tempdir;

fn batch(columns: Vec<(&str, ArrayRef)>) -> RecordBatch {
    let nullable = columns.into_iter().map(|(name, array)| (name, array, true));
    RecordBatch::try_from_iter_with_nullable(nullable).unwrap()
}

/// A column of each kind, whose second row is null.
fn every_kind() -> RecordBatch {
    let member: ArrayRef = Arc::new(StringArray::from(vec!["a\"b", ""]));
    let fields = vec![Field::new("k", DataType::Utf8, true)].into();
    let decimals = Decimal128Array::from(vec![Some(-1250), None]);
    batch(vec![
        ("class", Arc::new(UInt8Array::from(vec![Some(2), None]))),
        ("id", Arc::new(Int64Array::from(vec![Some(4_295_806_720_038_848_123), None]))),
        ("f32", Arc::new(Float32Array::from(vec![Some(0.1), None]))),
        ("flag", Arc::new(BooleanArray::from(vec![Some(true), None]))),
        ("=text", Arc::new(StringArray::from(vec![Some("=1+1"), None]))),
        ("bytes", Arc::new(BinaryArray::from(vec![Some(&b"\x00\xff"[..]), None]))),
        ("day", Arc::new(Date32Array::from(vec![Some(19_724), None]))),
        (
            "at",
            Arc::new(TimestampMillisecondArray::from(vec![Some(-1), None]).with_timezone("UTC")),
        ),
        ("wait", Arc::new(DurationMillisecondArray::from(vec![Some(-1500), None]))),
        ("price", Arc::new(decimals.with_precision_and_scale(9, 2).unwrap())),
        ("kind", Arc::new(DictionaryArray::<Int8Type>::from_iter([Some("@oak"), None]))),
        (
            "list",
            Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>([
                Some([Some(1), None]),
                None,
            ])),
        ),
        ("pair", Arc::new(StructArray::new(fields, vec![member], Some(vec![true, false].into())))),
    ])
}

/// The file and the warnings, with `step` rows to a call.
fn written(name: &str, batch: &RecordBatch, step: usize) -> (Bytes, Vec<String>) {
    let folder = tempdir().unwrap();
    let path = folder.path().join(name);
    let mut table = TableWriter::create_typed(&path, &batch.schema()).unwrap();
    for start in (0..batch.num_rows()).step_by(step) {
        table
            .write_arrays(batch.slice(start, step.min(batch.num_rows() - start)).columns())
            .unwrap();
    }
    let warnings = table.warnings();
    table.finish().unwrap();
    (fs::read(path).unwrap().into(), warnings)
}

fn read_parquet(file: Bytes) -> RecordBatch {
    let builder = ParquetRecordBatchReaderBuilder::try_new(file).unwrap();
    builder.with_batch_size(1 << 20).build().unwrap().next().unwrap().unwrap()
}

#[test]
fn csv_shows_each_type_in_its_own_way_and_guards_all_text() {
    let (file, warnings) = written("t.csv", &every_kind(), 1);
    let expected = [
        r#"class,id,f32,flag,"'=text",bytes,day,at,wait,price,kind,list,pair"#,
        r#"2,4295806720038848123,0.1,true,"'=1+1","00ff",2024-01-02,1969-12-31T23:59:59.999Z,-1.500,-12.50,"'@oak","[1,null]","{""k"":""a\""b""}""#,
        ",,,,,,,,,,,,",
    ];
    assert_eq!(Vec::from_iter(str::from_utf8(&file).unwrap().lines()), expected);
    assert_eq!(warnings, [""; 0]);
}

#[test]
fn a_lone_null_is_not_an_empty_line() {
    assert_eq!(written("t.csv", &every_kind().project(&[0]).unwrap(), 2).0, "class\n2\n\"\"\n");
}

#[test]
fn parquet_keeps_every_type_and_null() {
    let all = every_kind();
    for step in [1, 2] {
        let (file, warnings) = written("t.parquet", &all, step);
        assert_eq!(read_parquet(file).columns(), all.columns());
        assert_eq!(warnings, [""; 0]);
    }
}

#[test]
fn parquet_has_times_in_seconds_as_times() {
    let seconds = batch(vec![("at", Arc::new(TimestampSecondArray::from(vec![3])))]);
    let read = read_parquet(written("t.parquet", &seconds, 1).0);
    assert_eq!(read.column(0).as_ref(), &TimestampMillisecondArray::from(vec![3000]));
}

#[test]
fn npz_has_numpys_types_and_warns_of_the_rest() {
    let (file, warnings) = written("t.npz", &every_kind(), 1);
    let mut archive = zip::ZipArchive::new(Cursor::new(file)).unwrap();
    let text = |text: &str| text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
    for (name, descr, values) in [
        ("class", "<u1", vec![2, 0]),
        ("id", "<i8", [4_295_806_720_038_848_123, -1].map(i64::to_le_bytes).concat()),
        ("f32", "<f4", [0.1, f32::NAN].map(f32::to_le_bytes).concat()),
        ("flag", "|b1", vec![1, 0]),
        ("day", "<M8[D]", [19_724, i64::MIN].map(i64::to_le_bytes).concat()),
        ("wait", "<m8[ms]", [-1500, i64::MIN].map(i64::to_le_bytes).concat()),
        ("price", "<f8", [-12.5, f64::NAN].map(f64::to_le_bytes).concat()),
        ("kind", "<U4", text("@oak\0\0\0\0")),
        ("bytes", "<U4", text("00ff\0\0\0\0")),
    ] {
        let mut bytes = Vec::new();
        archive.by_name(&format!("{name}.npy")).unwrap().read_to_end(&mut bytes).unwrap();
        assert!(String::from_utf8_lossy(&bytes[..128]).contains(&format!("'{descr}'")), "{name}");
        assert_eq!(bytes[128..], values, "{name}");
    }
    let warned = warnings.iter().map(|warning| warning.split('"').nth(1).unwrap());
    assert!(warned.eq(["class", "id", "flag", "=text", "bytes", "kind", "list", "pair"]));
    assert!(warnings[1].contains("has -1 for its missing values"), "{warnings:?}");
}

#[test]
fn a_type_without_a_form_is_left_out_with_a_warning() {
    let spans = IntervalMonthDayNanoArray::from(vec![None]);
    let both = batch(vec![("span", Arc::new(spans)), ("n", Column::I64(&[1]).into())]);
    for name in ["t.csv", "t.parquet", "t.npz"] {
        let (_, warnings) = written(name, &both, 1);
        assert!(matches!(&warnings[..], [only] if only.contains("\"span\" is left out")), "{name}");
    }
    assert_eq!(written("t.csv", &both, 1).0, "n\n1\n");
}

#[test]
fn a_null_where_none_may_be_is_refused() {
    let folder = tempdir().unwrap();
    let schema = Schema::new(vec![Field::new("n", ColumnType::I64.into(), false)]);
    let mut table = TableWriter::create_typed(folder.path().join("t.parquet"), &schema).unwrap();
    let error = table.write_arrays(&[Arc::new(Int64Array::from(vec![None]))]).unwrap_err();
    assert!(error.to_string().contains("column n is not nullable"));
}

/// fastparquet misreads differences of more than 28 bits.
#[test]
fn integers_are_delta_packed_only_while_their_differences_are_narrow() {
    let ids = |base: i64, jump: i64| {
        Arc::new(Int64Array::from_iter_values((0..20_000).map(|row| base + row % 2 * jump)))
    };
    let all = batch(vec![("near", ids(1 << 60, (1 << 27) - 1)), ("far", ids(0, 1 << 27))]);
    let (file, _) = written("t.parquet", &all, 777);
    assert_eq!(file, written("t.parquet", &all, 20_000).0);
    let reader = ParquetRecordBatchReaderBuilder::try_new(file.clone()).unwrap();
    let packed = (reader.metadata().row_group(0).columns().iter())
        .map(|column| column.encodings().any(|used| used == Encoding::DELTA_BINARY_PACKED));
    assert!(packed.eq([true, false]));
    assert_eq!(read_parquet(file).columns(), all.columns());
}

#[test]
fn writers_may_be_shared_between_threads() {
    fn is_shared<T: Send + Sync>() {}
    is_shared::<(TableWriter, PointWriter, NpzWriter)>();
}
