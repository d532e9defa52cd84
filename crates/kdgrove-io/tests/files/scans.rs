//! E57 and PTX.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_6};
use std::io::Cursor;
use std::sync::Arc;

use arrow_array::*;
use e57::RecordName::*;
use e57::RecordValue::{Double, Integer, ScaledInteger, Single};
use e57::{
    E57Writer, Quaternion, RawValues, Record, RecordDataType, RecordName, Transform, Translation,
};
use kdgrove_io::{Error, Format, Place, Points, ReadOptions, Values};

use crate::{assert_refused, open, points, rows, rows_of};

const NAN: f64 = f64::NAN;

#[track_caller]
fn assert_close(points: Points, expected: &[[f64; 3]]) {
    let found = rows_of(points);
    let close = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-12 || a.is_nan() && b.is_nan();
    assert!(
        found.len() == expected.len()
            && found.iter().flatten().zip(expected.as_flattened()).all(close),
        "{found:?}"
    );
}

fn array(values: impl Array + 'static) -> ArrayRef {
    Arc::new(values)
}

type Scan = (Vec<(RecordName, RecordDataType)>, Option<Transform>, Vec<RawValues>);

fn e57(scans: Vec<Scan>) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut file = E57Writer::new(Cursor::new(&mut bytes), "file").unwrap();
    file.set_coordinate_metadata(Some("EPSG:2992".into()));
    for (records, pose, points) in scans {
        let prototype = records.into_iter().map(|(name, data_type)| Record { name, data_type });
        let mut scan = file.add_pointcloud("scan", prototype.collect()).unwrap();
        scan.set_transform(pose);
        points.into_iter().for_each(|point| scan.add_point(point).unwrap());
        scan.finalize().unwrap();
    }
    file.finalize().unwrap();
    drop(file);
    bytes
}

fn up_to(max: i64) -> RecordDataType {
    RecordDataType::Integer { min: 0, max }
}

fn cartesian(data_type: RecordDataType) -> Vec<(RecordName, RecordDataType)> {
    [CartesianX, CartesianY, CartesianZ].map(|name| (name, data_type.clone())).into()
}

/// A quarter turn about z, and then a step of (10, 20, 30).
fn turned() -> Option<Transform> {
    let rotation = Quaternion { w: FRAC_1_SQRT_2, x: 0.0, y: 0.0, z: FRAC_1_SQRT_2 };
    Some(Transform { rotation, translation: Translation { x: 10.0, y: 20.0, z: 30.0 } })
}

fn two_scans() -> Vec<u8> {
    let mut first =
        cartesian(RecordDataType::ScaledInteger { min: 0, max: 99, scale: 0.5, offset: 1.0 });
    first.extend([
        (CartesianInvalidState, up_to(2)),
        (Intensity, up_to(2047)),
        (IsIntensityInvalid, up_to(1)),
    ]);
    let point = |state, intensity, flag| {
        [[0, 2, 4].map(ScaledInteger), [state, intensity, flag].map(Integer)].concat()
    };
    let spherical = [SphericalRange, SphericalAzimuth, SphericalElevation]
        .map(|name| (name, RecordDataType::F64));
    let second =
        [spherical, [ColorRed, ColorGreen, ColorBlue].map(|name| (name, up_to(255)))].concat();
    let seen = [[2.0, FRAC_PI_2, FRAC_PI_6].map(Double), [7, 8, 9].map(Integer)].concat();
    e57(vec![
        (first, turned(), vec![point(0, 2000, 0), point(1, 5, 1), point(2, 6, 0)]),
        (second, None, vec![seen]),
    ])
}

#[test]
fn e57_scans_are_placed_by_their_poses() {
    let reader =
        open(&ReadOptions::new().fields(["intensity", "red", "scan"]), two_scans()).unwrap();
    assert_eq!((reader.format(), reader.warnings()), (Format::E57, Vec::new()));
    assert_eq!(reader.header().metadata.crs.as_ref().unwrap().epsg, Some(2992));
    let read = reader.read_all().unwrap();
    let expected = [
        array(UInt16Array::from(vec![Some(2000), None, Some(6), None])),
        array(UInt8Array::from(vec![None, None, None, Some(7)])),
        array(UInt32Array::from(vec![0, 0, 0, 1])),
    ];
    assert_eq!(read.fields(), expected);
    assert_close(read, &[[8.0, 21.0, 33.0], [NAN; 3], [NAN; 3], [0.0, 3_f64.sqrt(), 1.0]]);
}

#[test]
fn e57_stays_in_single_precision_only_without_a_pose() {
    let values: Vec<f32> = (0..60_000).map(|value| value as f32).collect();
    let with = |pose| {
        let points = values.chunks(3).map(|point| point.iter().copied().map(Single).collect());
        e57(vec![(cartesian(RecordDataType::F32), pose, points.collect())])
    };
    assert_eq!(
        points(&ReadOptions::new(), with(None)).unwrap().values(),
        &Values::F32(values.clone())
    );
    assert!(!open(&ReadOptions::new(), with(turned())).unwrap().is_f32());
}

/// The same file with another XML section, in pages of 1,020 bytes and their CRC-32C.
fn with_xml(file: &[u8], change: impl Fn(String) -> String) -> Vec<u8> {
    let xml =
        change(String::from_utf8(e57::E57Reader::raw_xml(Cursor::new(file)).unwrap()).unwrap());
    let mut content: Vec<u8> = file.chunks(1024).flat_map(|page| &page[..1020]).copied().collect();
    content[24..32].copy_from_slice(&(file.len() as u64).to_le_bytes());
    content[32..40].copy_from_slice(&(xml.len() as u64).to_le_bytes());
    content.extend(xml.bytes());
    content.resize(content.len().next_multiple_of(1020), 0);
    let step = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0x82f6_3b78);
    let crc =
        |page: &[u8]| !page.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step));
    content.chunks(1020).flat_map(|page| [page, &crc(page).to_be_bytes()].concat()).collect()
}

#[test]
fn e57_damage_is_blamed_on_the_file() {
    let file = two_scans();
    for at in (8..file.len()).step_by(97) {
        let mut damaged = file.clone();
        damaged[at] ^= 0x55;
        let outcome = points(&ReadOptions::new(), damaged);
        assert!(matches!(outcome, Err(Error::Data { .. })), "{at}: {outcome:?}");
    }
    assert_refused(&file[..file.len() - 1], "truncated");
    let counted = |count| with_xml(&file, |xml| xml.replace("recordCount=\"3\"", count));
    assert_refused(counted("recordCount=\"99999999999\""), "too short for the 100000000000 points");
    assert_refused(counted("recordCount=\"500\""), "record 1");
    assert_refused(with_xml(&file, |_| "<a>".repeat(100_000)), "nested beyond the limit");
}

#[test]
fn e57_points_that_take_no_bits_are_read() {
    let stored = RecordDataType::ScaledInteger { min: 5, max: 6, scale: 0.5, offset: 0.0 };
    let file = e57(vec![(cartesian(stored), None, vec![vec![ScaledInteger(5); 3]; 2])]);
    let file = with_xml(&file, |xml| xml.replace("maximum=\"6\"", "maximum=\"5\""));
    assert_eq!(rows(file), [[2.5; 3]; 2]);
}

const LEVEL: &str = "0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n";
const TURNED: &str = "10 20 30\n0 1 0\n-1 0 0\n0 0 1\n0 1 0 0\n-1 0 0 0\n0 0 1 0\n10 20 30 1\n";

#[test]
fn ptx_scans_are_placed_by_their_matrices() {
    let file = format!(
        "2\n2\n{TURNED}0 0 0 0.5\n1 2 3 0.25 7 8 9\n0 0 0 0.5 0 0 0\n0 0 1 1 1 1 1\n\n1\n1\n{LEVEL}4 5 6 0.75 255 0 0"
    );
    let options = ReadOptions::new().fields(["intensity", "red", "scan", "row", "column"]);
    let reader = open(&options, file.replace('\n', "\r\n")).unwrap();
    assert_eq!((reader.format(), reader.warnings()), (Format::Ptx, Vec::new()));
    let read = reader.read_all().unwrap();
    let expected = [
        array(Float64Array::from(vec![0.5, 0.25, 0.5, 1.0, 0.75])),
        array(UInt8Array::from(vec![None, Some(7), Some(0), Some(1), Some(255)])),
        array(UInt32Array::from(vec![0, 0, 0, 0, 1])),
        array(UInt32Array::from(vec![0, 1, 0, 1, 0])),
        array(UInt32Array::from(vec![0, 0, 1, 1, 0])),
    ];
    assert_eq!(read.fields(), expected);
    assert_eq!(read.place(4), Place::Line(26));
    assert_close(
        read,
        &[[NAN; 3], [8.0, 21.0, 33.0], [NAN; 3], [10.0, 20.0, 31.0], [4.0, 5.0, 6.0]],
    );
}

#[test]
fn ptx_rows_and_columns_count_on_across_chunks() {
    let lines: String = (1..=90_000).map(|x| format!("{x} 0 0 0.5\n")).collect();
    let read = points(&ReadOptions::new().fields(["column"]), format!("300\n300\n{LEVEL}{lines}"))
        .unwrap();
    assert_eq!(
        read.fields(),
        [array(UInt32Array::from_iter_values((0..90_000).map(|at| at / 300)))]
    );
    assert!(rows_of(read).iter().map(|point| point[0]).eq((1..=90_000).map(f64::from)));
}

#[test]
fn ptx_counts_are_checked() {
    assert_refused(
        format!("4000000000\n4000000000\n{LEVEL}1 2 3 0.5\n"),
        "ends after 1 of the 16000000000000000000",
    );
    assert_refused(
        format!("1\n1\n{LEVEL}1 2 3 0.5\n4 5 6 0.5\n"),
        "line 12: found \"4 5 6 0.5\" where the header",
    );
    assert_refused(
        format!("1\n2\n{LEVEL}1 2 3 0.5\n1\n1\n{LEVEL}1 2 3 0.5\n"),
        "line 12: found 1 values",
    );
    assert_refused(format!("1\n1\n{LEVEL}1 b 3 0.5\n"), "line 11: \"b\" is not a number");
    assert_refused(format!("1\n1\n{}1 2 3\n", LEVEL.replace("1 0 0 0", "1 0 0 5")), "transposed");
}
