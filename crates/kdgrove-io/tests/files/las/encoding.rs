//! To LAS from coordinates and fields.

use std::path::Path;
use std::sync::Arc;

use arrow_array::{Float32Array, Float64Array, Int64Array, UInt8Array};
use kdgrove_io::{Crs, Values};

use super::reading::with_extra_bytes;
use super::*;
use crate::crs::OREGON;

fn cloud(columns: &[&str], values: &[f64], fields: &[(&str, ArrayRef)]) -> Cloud {
    let mut header = Header::new(columns.iter().copied(), false);
    header.fields = schema(fields).into();
    let arrays = fields.iter().map(|field| field.1.clone()).collect();
    let points = Points::from_parts(Values::F64(values.into()), columns.len(), arrays).unwrap();
    Cloud { header, points, warnings: Vec::new() }
}

/// What is read back, with the writer's warnings.
fn through_las(cloud: &Cloud) -> Cloud {
    let (file, warnings) =
        save("las", &cloud.header, std::slice::from_ref(&cloud.points), &[]).unwrap();
    Cloud { warnings, ..table(&file) }
}

fn integers(values: [i64; 2]) -> ArrayRef {
    Arc::new(Int64Array::from(values.to_vec()))
}

fn floats(values: [f64; 2]) -> ArrayRef {
    Arc::new(Float64Array::from(values.to_vec()))
}

fn assert_same_records(file: &[u8], name: &str) {
    let Cloud { header, points, .. } = table(file);
    let (encoded, copied) =
        (save("las", &header, &[points], &[]).unwrap(), copy("las", &[file], &[]).unwrap());
    assert!(encoded == copied, "{name}: {:?}", encoded.1);
}

#[test]
fn an_untouched_table_gives_the_file_that_its_records_do() {
    assert_same_records(&with_extra_bytes().las(), "extra bytes");
    for format in 0..=10 {
        let mut scan = Scan { scale: 1e-7, offset: 1234.56789, ..Scan::new(format, 300, 40) };
        let mut state = 1_u32;
        for byte in scan.records.iter_mut().flatten() {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            *byte = (state >> 24) as u8;
        }
        assert_same_records(&scan.las(), &format!("format {format}"));
    }
}

#[test]
fn so_does_the_table_of_every_real_file() {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data");
    let folders = ["las", "laz"].map(|folder| fs::read_dir(data.join(folder)));
    if folders.iter().any(Result::is_err) {
        use std::io::Write;
        return writeln!(std::io::stderr(), "skipped: ../shared/data is not present").unwrap();
    }
    for path in folders.into_iter().flatten().flatten().map(|entry| entry.unwrap().path()) {
        // The largest adds only time.
        if !path.ends_with("lone-star.copc.laz") {
            assert_same_records(&fs::read(&path).unwrap(), &path.display().to_string());
        }
    }
}

#[test]
fn an_edited_table_keeps_what_it_can_of_its_file() {
    let old = table(&with_extra_bytes().las());
    let kept = old.points.fields()[old.header.fields.index_of("pair[1]").unwrap()].clone();
    let fields =
        [("classification", integers([2, 9])), ("height", floats([0.1, 7.0])), ("pair[1]", kept)];
    let mut edited = cloud(&["x", "y", "z"], &[1e10, 0.0, 0.1, 1e10, 0.25, 0.0], &fields);
    edited.header.metadata = old.header.metadata;
    let new = through_las(&edited);
    assert_eq!(new.xyz(), [1e10, 0.0, 0.0, 1e10, 0.25, 0.0]);
    assert_warns(&new.warnings, &["rounded z by up to 1.0e-1"]);
    assert_eq!(new.header.metadata.las.as_ref().unwrap().scale(), [0.25; 3]);
    assert_eq!(new.names()[15..], ["pair[1]", "height"]);
    assert_eq!(fields.map(|field| new.show(field.0)), ["UInt8 2 9", "Float64 0.1 7", "UInt8 2 -"]);
}

#[test]
fn the_scale_holds_the_decimals_of_all_chunks_or_the_rounding_is_told() {
    let chunks = [[1.0, 2.0, 3.0], [500_000.125, 4_649_776.01, -0.000_002]]
        .map(|xyz| cloud(&["x", "y", "z"], &xyz, &[]));
    let (file, warnings) =
        save("laz", &chunks[0].header, &chunks.each_ref().map(|chunk| chunk.points.clone()), &[])
            .unwrap();
    let new = table(&file);
    assert_eq!(
        (new.header.metadata.las.as_ref().unwrap().scale(), warnings.len()),
        ([1e-3, 1e-2, 1e-6], 0)
    );
    for (new, old) in new.xyz().iter().zip(chunks.iter().flat_map(Cloud::xyz)) {
        assert!((new - old).abs() <= 1e-15 * old.abs(), "{new} {old}");
    }
    for size in [1e-200, 1e-9, 1.0, 1e7, 1e150] {
        let values = [size / 3.0, size * 1.1, size * 2.0 / 7.0];
        let new = through_las(&cloud(&["x"], &values, &[]));
        let change = new
            .xyz()
            .iter()
            .step_by(3)
            .zip(values)
            .map(|(new, old)| (new - old).abs())
            .fold(0.0, f64::max);
        assert!(change < size * 1e-9, "{size}");
        assert_warns(&new.warnings, &[&format!("x by up to {change:.1e}")]);
    }
    let far = [9_000_000.123_456, 9_000_001.5];
    let new = through_las(&cloud(&["x"], &far, &[]));
    assert_eq!((new.xyz()[0], new.xyz()[3], new.warnings.len()), (far[0], far[1], 0));
}

#[test]
fn points_without_a_place_are_left_out_with_their_fields() {
    let ids: ArrayRef = Arc::new(UInt8Array::from(vec![Some(1), Some(255), Some(3), None]));
    let new = through_las(&cloud(
        &["x", "y"],
        &[f64::NAN, 0.0, 1.0, 2.0, 0.0, f64::INFINITY, 3.0, 4.0],
        &[("id", ids)],
    ));
    assert_eq!((new.xyz(), &*new.show("id")), (vec![1.0, 2.0, 0.0, 3.0, 4.0, 0.0], "UInt16 255 -"));
    assert_warns(&new.warnings, &["2 of the points are left out"]);
    assert_eq!(through_las(&cloud(&["x", "y"], &[], &[])).points.len(), 0);
}

#[test]
fn names_decide_the_axes() {
    let z: ArrayRef = Arc::new(Float32Array::from(vec![9.0]));
    for (columns, expected) in [
        (&["Z", "X", "Y"][..], [2.0, 3.0, 1.0]),
        (&["y", "x"], [2.0, 1.0, 9.0]),
        (&["latitude", "longitude"], [2.0, 1.0, 9.0]),
        (&["lon", "lat", "depth"], [1.0, 2.0, 3.0]),
        (&["dec", "ra"], [2.0, 1.0, 9.0]),
        (&["northing", "easting"], [2.0, 1.0, 9.0]),
        (&["0", "1", "2", "3"], [1.0, 2.0, 3.0]),
    ] {
        let fields = if columns.len() == 2 { &[("z", z.clone())][..] } else { &[] };
        let new = through_las(&cloud(columns, &[1.0, 2.0, 3.0, 4.0][..columns.len()], fields));
        assert_eq!(
            (new.xyz(), new.names().len() - 15),
            (expected.into(), columns.len() / 4),
            "{columns:?}"
        );
    }
}

#[test]
fn fields_are_standard_where_their_values_fit() {
    let long = "a_name_that_is_longer_than_32_bytes";
    let fields = [
        ("GpsTime", floats([1e8, 2.5])),
        ("classification", floats([2.0, 200.0])),
        ("intensity", floats([0.25, 1.0])),
        (long, integers([i64::MIN, 5])),
    ];
    let new = through_las(&cloud(&["x"], &[0.0, 1.0], &fields));
    let shown = ["gps_time", "classification", "extra_intensity", &long[..32], "return_number"]
        .map(|name| new.show(name));
    assert_eq!(
        shown,
        [
            "Float64 100000000 2.5",
            "UInt8 2 200",
            "Float64 0.25 1",
            "Int64 -9223372036854775808 5",
            "UInt8 1 1"
        ]
    );
    assert_warns(&new.warnings, &["written as extra_intensity", "32 bytes"]);
    for (values, expected) in [
        (integers([1, 255]), "UInt16 256 65280"),
        (integers([1, 256]), "UInt16 1 256"),
        (floats([0.5, 1.0]), "UInt16 32768 65535"),
    ] {
        let new = through_las(&cloud(
            &["x"],
            &[0.0, 1.0],
            &["red", "green", "blue"].map(|name| (name, values.clone())),
        ));
        assert_eq!(
            (&*new.show("blue"), new.header.metadata.las.unwrap().point_format()),
            (expected, 7)
        );
    }
}

#[test]
fn the_crs_is_written_or_its_loss_is_told() {
    for (definition, class, format) in [
        (OREGON, 2, Some(6)),
        ("EPSG:32733", 2, Some(6)),
        ("EPSG:2991+6360", 2, Some(0)),
        ("EPSG:2991", 40, None),
    ] {
        let (mut old, crs) = (
            cloud(&["x"], &[0.0, 1.0], &[("classification", integers([1, class]))]),
            Crs::parse(definition),
        );
        old.header.metadata.crs = Some(crs.clone());
        let Cloud { header, warnings, .. } = through_las(&old);
        let found = header
            .metadata
            .crs
            .filter(|new| new.matches(&crs) && new.vertical_unit == crs.vertical_unit);
        assert_eq!(
            found.map(|_| header.metadata.las.unwrap().point_format()),
            format,
            "{definition}"
        );
        assert_warns(&warnings, if format.is_some() { &[] } else { &["no CRS"] });
    }
}
