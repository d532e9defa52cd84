//! The input is GeoParquet's metadata, a line feed, and values in WKB, each after a byte with its
//! length. They are put in a sound Parquet file, whose own parser is not the target.

#![no_main]

use std::sync::Arc;

use kdgrove_io::Format;
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::metadata::KeyValue;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut parts = bytes.splitn(2, |&byte| byte == b'\n');
    let geo = String::from_utf8_lossy(parts.next().unwrap_or_default()).into_owned();
    let (mut rest, mut values) = (parts.next().unwrap_or_default(), Vec::new());
    while let [length, after @ ..] = rest {
        let (value, after) = after.split_at(after.len().min((*length).into()));
        values.push(ByteArray::from(value.to_vec()));
        rest = after;
    }
    let schema = parse_message_type("message m { required binary geometry; }").unwrap();
    let mut file = SerializedFileWriter::new(Vec::new(), schema.into(), Arc::default()).unwrap();
    file.append_key_value_metadata(KeyValue::new("geo".into(), geo));
    let mut group = file.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<ByteArrayType>().write_batch(&values, None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    kdgrove_fuzz::read(Format::Parquet, &file.into_inner().unwrap());
});
