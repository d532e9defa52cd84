//! Parquet: nested columns, fields, geometries, and decoding in parallel.

use std::sync::Arc;

use arrow_array::builder::{Float64Builder, MapBuilder, StringBuilder};
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type};
use arrow_array::*;
use arrow_schema::Field;
use kdgrove_io::{Frame, Place, ReadOptions, Values};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, LogicalType, Type};
use parquet::data_type::{self as stored, ByteArrayType, DoubleType};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::{parser::parse_message_type, types};

use crate::{assert_refused, open, points, rows, rows_of};

type Columns = Vec<(&'static str, ArrayRef)>;

fn written(columns: Columns, properties: WriterPropertiesBuilder) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer =
        ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn file(columns: Columns) -> Vec<u8> {
    written(columns, WriterProperties::builder())
}

/// A GeoParquet file whose column `shape` is declared with these `details`.
fn geo_file(columns: Columns, details: &str) -> Vec<u8> {
    let geo = format!(r#"{{"primary_column": "shape", "columns": {{"shape": {{{details}}}}}}}"#);
    let entry = KeyValue::new("geo".into(), geo);
    written(columns, WriterProperties::builder().set_key_value_metadata(Some(vec![entry])))
}

fn doubles(values: &[f64]) -> ArrayRef {
    Arc::new(Float64Array::from(values.to_vec()))
}

fn members(columns: Columns, valid: &[bool]) -> ArrayRef {
    let field =
        |(name, array): &(&str, ArrayRef)| Field::new(*name, array.data_type().clone(), false);
    let fields = columns.iter().map(field).collect();
    let arrays = columns.into_iter().map(|(_, array)| array).collect();
    Arc::new(StructArray::new(fields, arrays, Some(valid.into())))
}

fn lists(rows: &[Option<&[f64]>]) -> ArrayRef {
    let rows = rows.iter().map(|row| row.map(|row| row.iter().copied().map(Some)));
    Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(rows))
}

fn wkb(code: u32, values: &[f64]) -> Vec<u8> {
    let values = values.iter().flat_map(|value| value.to_le_bytes());
    [1].into_iter().chain(code.to_le_bytes()).chain(values).collect()
}

fn binary(values: &[Option<Vec<u8>>]) -> ArrayRef {
    Arc::new(BinaryArray::from_iter(values.iter().cloned()))
}

/// The rows as text, in which NaN equals NaN.
fn shown(options: &ReadOptions, file: &[u8]) -> String {
    format!("{:?}", rows_of(points(options, file).unwrap()))
}

fn field_names(options: &ReadOptions, file: &[u8]) -> Vec<String> {
    let reader = open(options, file).unwrap();
    reader.header().fields.fields().iter().map(|field| field.name().clone()).collect()
}

#[test]
fn rows_keep_their_order_however_the_work_is_divided() {
    const ROWS: i32 = 120_000;
    let columns = || -> Columns {
        let y = (0..ROWS).map(|row| (row % 1000 != 7).then_some(-row));
        vec![
            ("x", Arc::new(Float64Array::from_iter_values((0..ROWS).map(f64::from)))),
            ("y", Arc::new(Int32Array::from_iter(y))),
            ("id", Arc::new(Int64Array::from_iter_values((0..ROWS).map(i64::from)))),
        ]
    };
    for group_rows in [ROWS as usize, 50_001, 3_000] {
        let properties = WriterProperties::builder().set_max_row_group_row_count(Some(group_rows));
        let file = written(columns(), properties.set_dictionary_enabled(false));
        let options = ReadOptions::new().id_column("id").fields(["id"]);
        let whole = vec![points(&options, &file).unwrap()];
        let chunks: Vec<_> =
            open(&options.clone().memory(1), &file).unwrap().map(Result::unwrap).collect();
        let mut resumed = open(&options.memory(1), &file).unwrap();
        let resumed = vec![resumed.next().unwrap().unwrap(), resumed.read_all().unwrap()];
        assert!(chunks.len() > 5);
        for chunks in [whole, chunks, resumed] {
            let mut next = 0;
            for chunk in chunks {
                assert_eq!(chunk.first_row(), next as u64);
                let Values::F64(values) = chunk.values() else { panic!("the columns are wide") };
                let ids = chunk.fields()[0].as_primitive::<Int64Type>();
                assert_eq!(ids.len(), chunk.len());
                for (row, point) in values.chunks(2).enumerate() {
                    assert_eq!((point[0], ids.value(row)), (next.into(), next.into()));
                    assert!(if next % 1000 == 7 {
                        point[1].is_nan()
                    } else {
                        point[1] == -point[0]
                    });
                    assert_eq!(chunk.keys().unwrap().get(row).unwrap().parse(), Ok(next));
                    next += 1;
                }
            }
            assert_eq!(next, ROWS);
        }
    }
}

#[test]
fn progress_rises_while_the_points_are_filled_in_place() {
    let x: Vec<f64> = (0..4000).map(f64::from).collect();
    let properties = WriterProperties::builder().set_max_row_group_row_count(Some(1000));
    let file = written(vec![("x", doubles(&x))], properties);
    let mut shares = Vec::new();
    let reader = open(&ReadOptions::new().memory(1), file).unwrap();
    reader.read_all_with(|reader| shares.push(reader.progress().unwrap())).unwrap();
    shares.dedup();
    assert_eq!(shares, [0.25, 0.5, 0.75, 1.0]);
}

#[test]
fn fields_keep_their_types_and_nested_ones_stay_whole() {
    let mut map = MapBuilder::new(None, StringBuilder::new(), Float64Builder::new());
    for _ in 0..2 {
        map.keys().append_value("a");
        map.values().append_value(1.0);
        map.append(true).unwrap();
    }
    let times = TimestampMillisecondArray::from(vec![Some(5), None]).with_timezone("Europe/Oslo");
    let others: Columns = vec![
        ("class", Arc::new(UInt8Array::from(vec![Some(2), None]))),
        ("seen", Arc::new(times)),
        ("took", Arc::new(DurationSecondArray::from(vec![1, 2]))),
        ("ragged", lists(&[Some(&[1.0]), Some(&[2.0, 3.0])])),
        (
            "box",
            members(
                vec![("low", doubles(&[1.0, 0.0])), ("high", doubles(&[2.0, 0.0]))],
                &[true, false],
            ),
        ),
        ("tags", Arc::new(map.finish())),
    ];
    let mut columns: Columns = vec![("x", doubles(&[1.0, 2.0])), ("y", doubles(&[3.0, 4.0]))];
    columns.extend(others.clone());
    columns.push(("kind", Arc::new(DictionaryArray::<Int32Type>::from_iter(["oak", "ash"]))));
    let file = file(columns);

    let all = ReadOptions::new().all_fields();
    assert_eq!(
        field_names(&all, &file),
        ["class", "seen", "took", "ragged", "box", "tags", "kind"]
    );
    let read = points(&all, &file).unwrap();
    for ((name, expected), found) in others.iter().zip(read.fields()) {
        assert_eq!(found, expected, "{name}");
    }
    assert_eq!(read.fields()[6].as_string::<i32>(), &StringArray::from(vec!["oak", "ash"]));

    let named = ReadOptions::new().fields(["box.high", "x", "BOX"]);
    assert_eq!(field_names(&named, &file), ["box.high", "x", "box"]);
    let high = points(&named, &file).unwrap().fields()[0].clone();
    assert_eq!(high.as_primitive(), &Float64Array::from(vec![Some(2.0), None]));
    assert!(field_names(&ReadOptions::new(), &file).is_empty());
}

#[test]
fn members_and_elements_are_coordinates() {
    let position = vec![
        ("x", doubles(&[1.0, 0.0])),
        ("y", doubles(&[2.0, 0.0])),
        ("weight", doubles(&[3.0, 0.0])),
    ];
    let of_struct = file(vec![("at", members(position, &[true, false]))]);
    assert_eq!(shown(&ReadOptions::new(), &of_struct), "[[1.0, 2.0], [NaN, NaN]]");
    assert_eq!(field_names(&ReadOptions::new().all_fields(), &of_struct), ["at.weight"]);

    let of_list =
        file(vec![("v", lists(&[None, Some(&[1.0, 2.0]), Some(&[]), Some(&[3.0, 4.0])]))]);
    assert_eq!(
        shown(&ReadOptions::new(), &of_list),
        "[[NaN, NaN], [1.0, 2.0], [NaN, NaN], [3.0, 4.0]]"
    );
    let second = ReadOptions::new().columns(["v[1]"]).all_fields();
    assert_eq!(shown(&second, &of_list), "[[NaN], [2.0], [NaN], [4.0]]");
    let first = points(&second, &of_list).unwrap().fields()[0].clone();
    assert_eq!(first.as_primitive(), &Float64Array::from(vec![None, Some(1.0), None, Some(3.0)]));

    let ragged = file(vec![("v", lists(&[Some(&[1.0, 2.0]), Some(&[3.0])]))]);
    assert_refused(ragged, "record 2: column v: found a list of 1 values where 2");
    let large = Arc::new(Int64Array::from(vec![0, (1 << 53) + 1]));
    assert_refused(file(vec![("x", large)]), "record 2: column x: the integer 9007199254740993");
}

#[test]
fn single_precision_stays_and_decimals_are_rounded_once() {
    let single = file(vec![("x", Arc::new(Float32Array::from(vec![0.1])))]);
    assert_eq!(points(&ReadOptions::new(), single).unwrap().values(), &Values::F32(vec![0.1]));
    let decimals = Decimal128Array::from(vec![-5, 4_649_776_010]).with_precision_and_scale(12, 3);
    assert_eq!(rows(file(vec![("x", Arc::new(decimals.unwrap()))])), [[-0.005], [4_649_776.01]]);
}

#[test]
fn points_in_wkb_are_the_coordinates() {
    let big_endian = [&[0, 0, 0, 0, 1][..], &3_f64.to_be_bytes(), &4_f64.to_be_bytes()].concat();
    let shapes =
        binary(&[None, Some(wkb(1, &[0.0, 1.0])), Some(big_endian), Some(wkb(1, &[f64::NAN; 2]))]);
    let columns =
        |name| vec![("elevation", doubles(&[9.5, 7.5, 1.0, 2.0])), (name, shapes.clone())];
    let declared = geo_file(columns("shape"), r#""encoding": "WKB""#);
    for file in [&declared, &file(columns("geom"))] {
        assert_eq!(
            shown(&ReadOptions::new(), file),
            "[[NaN, NaN], [0.0, 1.0], [3.0, 4.0], [NaN, NaN]]"
        );
        assert_eq!(field_names(&ReadOptions::new().all_fields(), file), ["elevation"]);
        assert!(open(&ReadOptions::new(), file).unwrap().warnings().is_empty());
    }
    let crs = |details: &str| {
        let file = geo_file(columns("shape"), &format!(r#""encoding": "WKB"{details}"#));
        open(&ReadOptions::new(), file).unwrap().header().metadata.crs.clone()
    };
    assert_eq!(crs("").unwrap().definition, "OGC:CRS84");
    assert_eq!(crs(r#", "crs": null"#), None);
    let projjson = r#", "crs": {"type": "ProjectedCRS", "name": "Oregon", "id": {"authority": "EPSG", "code": 2992}}"#;
    assert_eq!(crs(projjson).unwrap().epsg, Some(2992));
}

#[test]
fn z_is_a_coordinate_and_m_is_a_field() {
    let extended =
        [&wkb(0xe000_0001, &[])[..], &2992_u32.to_le_bytes(), &wkb(0, &[1.0, 2.0, 3.0, 4.0])[5..]]
            .concat();
    for (point, expected, fields, epsg) in [
        (wkb(1001, &[1.0, 2.0, 3.0]), vec![1.0, 2.0, 3.0], 0, None),
        (wkb(2001, &[1.0, 2.0, 4.0]), vec![1.0, 2.0], 1, None),
        (wkb(3001, &[1.0, 2.0, 3.0, 4.0]), vec![1.0, 2.0, 3.0], 1, None),
        (extended, vec![1.0, 2.0, 3.0], 1, Some(2992)),
    ] {
        let file = file(vec![("geometry", binary(&[Some(point)]))]);
        let reader = open(&ReadOptions::new().all_fields(), file).unwrap();
        assert_eq!(reader.header().metadata.crs.as_ref().and_then(|crs| crs.epsg), epsg);
        let read = reader.read_all().unwrap();
        assert_eq!(read.fields(), vec![doubles(&[4.0]); fields]);
        assert_eq!(rows_of(read), [expected]);
    }
    let mixed = binary(&[Some(wkb(1001, &[1.0, 2.0, 3.0])), Some(wkb(1, &[1.0, 2.0]))]);
    let mixed = file(vec![("geom", mixed)]);
    let mut reader = open(&ReadOptions::new(), &mixed).unwrap();
    assert_eq!(reader.next().unwrap().unwrap().dim(), 2);
    assert!(reader.warnings()[0].contains("--columns geom.x,geom.y,geom.z"));
    let settled = ReadOptions::new().columns(["geom.x", "geom.y", "geom.z"]);
    assert_eq!(shown(&settled, &mixed), "[[1.0, 2.0, 3.0], [1.0, 2.0, NaN]]");
}

#[test]
fn points_in_wkt_are_the_coordinates_but_other_text_is_not() {
    let with = |cells: [&str; 2]| {
        file(vec![
            ("geometry", Arc::new(StringArray::from(cells.to_vec()))),
            ("x", doubles(&[7.0, 8.0])),
        ])
    };
    let points = with(["POINT EMPTY", "POINT Z (1 2 3)"]);
    assert_eq!(shown(&ReadOptions::new(), &points), "[[NaN, NaN, NaN], [1.0, 2.0, 3.0]]");
    assert_refused(with(["LINESTRING (0 0, 1 1)", ""]), "found a LineString");
    assert_eq!(rows(with(["round", "flat"])), [[7.0], [8.0]]);
}

#[test]
fn other_geometries_are_refused_by_name() {
    let with = |shapes, details| {
        geo_file(vec![("area", doubles(&[1.0, 2.0])), ("shape", shapes)], details)
    };
    let (point, in_wkb) = (Some(wkb(1, &[0.0, 0.0])), r#""encoding": "WKB""#);
    let polygons = with(binary(&[Some(wkb(3, &[])), None]), in_wkb);
    assert_refused(&polygons, "column shape: found a Polygon");
    assert_eq!(shown(&ReadOptions::new().columns(["area"]), &polygons), "[[1.0], [2.0]]");
    let late = with(binary(&[point.clone(), Some(wkb(1004, &[]))]), in_wkb);
    assert_refused(late, "record 2: column shape: found a MultiPoint");
    assert_refused(with(binary(&[point, Some(wkb(1, &[0.0]))]), in_wkb), "not valid WKB");
    let lines = lists(&[Some(&[0.0, 1.0]), Some(&[2.0, 3.0])]);
    assert_refused(with(lines, r#""encoding": "linestring""#), "found a LineString");
}

#[test]
fn x_of_a_geometry_is_the_longitude() {
    let native = members(
        vec![("x", doubles(&[10.0])), ("y", doubles(&[60.0])), ("z", doubles(&[5.0]))],
        &[true],
    );
    let interleaved = lists(&[Some(&[10.0, 60.0, 5.0])]);
    let in_wkb = binary(&[Some(wkb(1001, &[10.0, 60.0, 5.0]))]);
    for (shapes, encoding) in [(native, "point"), (interleaved, "point"), (in_wkb, "WKB")] {
        let file = geo_file(vec![("shape", shapes)], &format!(r#""encoding": "{encoding}""#));
        assert_eq!(rows(&file), [[10.0, 60.0, 5.0]]);
        let earth = ReadOptions::new().frame(Frame::Earth);
        for options in [earth.clone(), earth.columns(["shape"])] {
            assert_eq!(shown(&options, &file), "[[60.0, 10.0]]");
            assert!(open(&options, &file).unwrap().warnings().is_empty());
        }
    }
}

#[test]
fn usual_names_come_before_a_geometry() {
    let with = |a, b| {
        let shapes = binary(&[Some(wkb(1, &[5.0, 6.0]))]);
        geo_file(
            vec![("shape", shapes), (a, doubles(&[1.0])), (b, doubles(&[2.0]))],
            r#""encoding": "WKB""#,
        )
    };
    for (file, warnings) in [(with("lat", "lon"), 0), (with("tile_x", "tile_y"), 1)] {
        assert_eq!(rows(&file), [[1.0, 2.0]]);
        let reader = open(&ReadOptions::new(), &file).unwrap();
        assert_eq!(reader.header().metadata.crs, None);
        assert_eq!(reader.warnings().len(), warnings);
        assert!(reader.warnings().iter().all(|warning| warning.contains("--columns shape")));
        assert_eq!(shown(&ReadOptions::new().columns(["shape"]), &file), "[[5.0, 6.0]]");
    }
}

#[test]
fn a_list_named_xyz_comes_before_a_geometry_and_other_lists_do_not() {
    for (name, expected) in [("xyz", vec![1.0, 2.0, 3.0]), ("embedding", vec![5.0, 6.0])] {
        let shapes = binary(&[Some(wkb(1, &[5.0, 6.0]))]);
        let file = file(vec![(name, lists(&[Some(&[1.0, 2.0, 3.0])])), ("wkb", shapes)]);
        assert!(open(&ReadOptions::new(), &file).unwrap().warnings().is_empty());
        assert_eq!(rows(file), [expected]);
    }
}

/// A file of one row: a `value` in the `first` column, and 0.5 in a column of doubles.
fn one_row<T: stored::DataType>(first: types::TypePtr, value: T::T) -> Vec<u8> {
    let second =
        parse_message_type("message m { required double a; }").unwrap().get_fields()[0].clone();
    let schema = types::Type::group_type_builder("m").with_fields(vec![first, second]).build();
    let mut file =
        SerializedFileWriter::new(Vec::new(), schema.unwrap().into(), Arc::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<T>().write_batch(&[value], Some(&[1]), None).unwrap();
    column.close().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<DoubleType>().write_batch(&[0.5], None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    file.into_inner().unwrap()
}

#[test]
fn the_type_geometry_is_read_with_its_system() {
    let column = types::Type::primitive_type_builder("site", Type::BYTE_ARRAY)
        .with_logical_type(Some(LogicalType::geometry(Some("srid:5070".into()))));
    let file = one_row::<ByteArrayType>(column.build().unwrap().into(), wkb(1, &[3.0, 4.0]).into());
    let reader = open(&ReadOptions::new(), file).unwrap();
    assert_eq!(reader.header().metadata.crs.as_ref().unwrap().epsg, Some(5070));
    assert_eq!(rows_of(reader.read_all().unwrap()), [[3.0, 4.0]]);
}

#[test]
fn dates_and_durations_are_not_taken_for_coordinates() {
    let day = types::Type::primitive_type_builder("day", Type::INT32)
        .with_converted_type(parquet::basic::ConvertedType::DATE);
    let converted = one_row::<stored::Int32Type>(day.build().unwrap().into(), 19724);
    assert_eq!(rows(&converted), [[0.5]]);
    assert_eq!(shown(&ReadOptions::new().columns(["day", "a"]), &converted), "[[19724.0, 0.5]]");
    let took = Arc::new(DurationSecondArray::from(vec![7]));
    assert_eq!(rows(file(vec![("took", took), ("a", doubles(&[0.5]))])), [[0.5]]);
}

#[test]
fn deep_nesting_is_refused() {
    let (opening, closing) = ("required group g {".repeat(64), "}".repeat(64));
    let schema =
        parse_message_type(&format!("message m {{ {opening} required double x; {closing} }}"));
    let file = SerializedFileWriter::new(Vec::new(), schema.unwrap().into(), Arc::default());
    assert_refused(file.unwrap().into_inner().unwrap(), "nested beyond the limit");
}

#[test]
fn brotli_is_read() {
    let properties =
        WriterProperties::builder().set_compression(Compression::BROTLI(Default::default()));
    assert_eq!(rows(written(vec![("x", doubles(&[1.5, 2.5]))], properties)), [[1.5], [2.5]]);
}

/// A file by hand, in Thrift's compact protocol: one page that has 1.5 in a required double `x`,
/// with a checksum, in a row group that declares the varint `rows`.
fn by_hand(crc: u32, rows: &[u8]) -> Vec<u8> {
    let mut zigzag = (crc << 1) ^ (crc.cast_signed() >> 31).cast_unsigned();
    let mut page = vec![0x15, 0, 0x15, 16, 0x15, 16, 0x15];
    while zigzag >= 0x80 {
        page.push(zigzag as u8 | 0x80);
        zigzag >>= 7;
    }
    page.extend([zigzag as u8, 0x1c, 0x15, 2, 0x15, 0, 0x15, 6, 0x15, 6, 0, 0]);
    page.extend(1.5_f64.to_le_bytes());
    let size = 2 * page.len() as u8;
    let footer = [
        b"\x15\x02\x19\x2c\x48\x01m\x15\x02\x00\x15\x0a\x25\x00\x18\x01x\x00\x16",
        rows,
        b"\x19\x1c\x19\x1c\x26\x08\x1c\x15\x0a\x19\x15\x00\x19\x18\x01x\x15\x00\x16\x02",
        &[0x16, size, 0x16, size, 0x26, 8, 0, 0, 0x16, size, 0x16],
        rows,
        &[0, 0],
    ]
    .concat();
    [b"PAR1", &page[..], &footer, &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat()
}

#[test]
fn a_wrong_checksum_or_count_is_an_error() {
    let crc = crc32fast::hash(&1.5_f64.to_le_bytes());
    assert_eq!(rows(by_hand(crc, &[2])), [[1.5]]);
    assert_refused(by_hand(crc ^ 1, &[2]), "checksum");
    for count in [&[4][..], &[0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x7f]] {
        let error = points(&ReadOptions::new(), by_hand(crc, count)).unwrap_err();
        assert!(matches!(error, kdgrove_io::Error::Data { place: Some(Place::Record(1)), .. }));
        assert!(error.to_string().contains("fewer rows than its row group declares"), "{error}");
    }
}
