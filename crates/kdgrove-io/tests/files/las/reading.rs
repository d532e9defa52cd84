//! Fields, metadata, and the doubts that they raise.

use kdgrove_io::Frame;

use super::*;
use crate::crs::{OREGON, summary};

fn geo_keys(keys: &[(u16, u16)]) -> Vlr {
    let entries = keys.iter().flat_map(|&(key, value)| [key, 0, 1, value]);
    let words = [1, 1, 0, keys.len() as u16].into_iter().chain(entries);
    ("LASF_Projection", 34735, words.flat_map(u16::to_le_bytes).collect())
}

#[test]
fn the_bits_of_both_families_become_fields() {
    let (mut old, mut new) = (Scan::new(0, 0, 1), Scan::new(6, 0, 1));
    put(&mut old.records[0], 14, [0b1010_1011, 0b0101_1111, -90_i8 as u8, 7, 2, 1]);
    put(&mut new.records[0], 14, [0xf9, 0b0110_1001, 200, 7, 0xfe, 0xff, 2, 1]);
    let both = ["user_data UInt8 7", "point_source_id UInt16 258", "withheld UInt8 0"];
    let in_old = "return_number UInt8 3,number_of_returns UInt8 5,scan_direction_flag UInt8 0,\
        edge_of_flight_line UInt8 1,classification UInt8 31,synthetic UInt8 0,key_point UInt8 1,\
        scan_angle_rank Int8 -90";
    let in_new = "return_number UInt8 9,number_of_returns UInt8 15,synthetic UInt8 1,key_point UInt8 0,\
        overlap UInt8 1,scanner_channel UInt8 2,scan_direction_flag UInt8 1,edge_of_flight_line UInt8 0,\
        classification UInt8 200,scan_angle Int16 -2";
    for (scan, expected) in [(old, in_old), (new, in_new)] {
        let cloud = table(&scan.las());
        for (name, value) in expected.split(',').chain(both).filter_map(|pair| pair.split_once(' '))
        {
            assert_eq!(cloud.show(name), value, "{name}");
        }
        assert_warns(&cloud.warnings, &[]);
    }
}

#[test]
fn the_first_columns_keep_their_positions() {
    let with_time =
        "intensity classification point_source_id gps_time red green blue return_number";
    for (format, expected) in
        [(2, &*with_time.replace("gps_time ", "")), (3, with_time), (10, with_time)]
    {
        assert!(table(&Scan::new(format, 0, 1).las()).names().join(" ").starts_with(expected));
    }
}

#[test]
fn a_field_alone_is_unpacked_as_it_is_with_all_the_others() {
    let mut scan = Scan::new(10, 1, 5);
    for (row, record) in scan.records.iter_mut().enumerate() {
        (16..record.len()).for_each(|at| record[at] = ((row + 1) * (at + 3) % 61) as u8);
        record[15] = (row * 67) as u8 & 0b1100_1011;
    }
    let (all, packed) = (table(&scan.las()), scan.bytes(Some(50)));
    for name in all.names() {
        let alone = load(ReadOptions::new().fields([name]), &packed).unwrap();
        assert_eq!((alone.show(name), alone.xyz()), (all.show(name), all.xyz()), "{name}");
    }
}

pub(super) fn with_extra_bytes() -> Scan {
    let mut scan = Scan::new(6, 0, 2);
    let height =
        [(40, (-1_i64).to_le_bytes()), (112, 0.5_f64.to_le_bytes()), (136, 10_f64.to_le_bytes())];
    scan.vlrs.push(described(&[
        (4, 0b11001, "height", &height),
        (11, 1, "pair", &[(40, [1, 0, 0, 0, 0, 0, 0, 0]), (48, [4, 0, 0, 0, 0, 0, 0, 0])]),
        (9, 1, "Z", &[(40, (-9999.9_f64).to_le_bytes())]),
        (7, 0, "intensity", &[]),
    ]));
    scan.records[0]
        .extend([&[3, 0, 1, 2], &1.5_f32.to_le_bytes()[..], &[255; 8], &[8, 9]].concat());
    scan.records[1]
        .extend([&[255, 255, 3, 4], &(-9999.9_f32).to_le_bytes()[..], &[0; 8], &[6, 7]].concat());
    scan
}

#[test]
fn extra_bytes_are_typed_scaled_and_named_apart() {
    let mut in_evlr = with_extra_bytes();
    in_evlr.evlrs = std::mem::take(&mut in_evlr.vlrs);
    for file in [with_extra_bytes().las(), in_evlr.bytes(Some(50))] {
        let cloud = table(&file);
        let extra =
            cloud.names().into_iter().skip(15).map(|name| format!("{name} {}", cloud.show(name)));
        let expected = [
            "height Float64 11.5 -",
            "pair[0] UInt8 - 3",
            "pair[1] UInt8 2 -",
            "extra_Z Float32 1.5 -",
            "extra_intensity UInt64 18446744073709551615 0",
            "ExtraBytes[0] UInt8 8 6",
            "ExtraBytes[1] UInt8 9 7",
        ];
        assert_eq!(Vec::from_iter(extra), expected);
        let as_axes =
            load(ReadOptions::new().columns(["height"]).id_column("pair[0]"), &file).unwrap();
        assert_eq!(format!("{:?}", as_axes.xyz()), "[11.5, NaN]");
        assert_eq!(Vec::from_iter(as_axes.points.keys().unwrap().iter()), ["", "3"]);
        assert!(load(ReadOptions::new().columns(["extra_intensity"]), &file).is_err());
    }
}

#[test]
fn the_crs_comes_from_wkt_or_keys_before_or_after_the_points() {
    let wkt = ("LASF_Projection", 2112, format!("{OREGON}\0").into_bytes());
    let oregon = "Oregon + NAVD88; 2991; metre; US survey foot";
    for (vlrs, evlrs, expected) in [
        (vec![wkt.clone()], vec![], oregon),
        (vec![], vec![("other", 1, vec![7; 3 << 20]), wkt.clone()], oregon),
        (vec![geo_keys(&[(3072, 2991)]), wkt.clone()], vec![], oregon),
        (vec![geo_keys(&[(3072, 32633)]), wkt], vec![], "WGS 84 / UTM zone 33N; 32633; metre; -"),
        (vec![geo_keys(&[(1024, 2), (2048, 4326)])], vec![], "WGS 84; 4326; degree; -"),
        (
            vec![geo_keys(&[(1024, 1), (2048, 4269), (3072, 2992), (3076, 9002), (4099, 9001)])],
            vec![],
            "-; 2992; foot; metre",
        ),
        (
            vec![geo_keys(&[(1024, 1), (3072, 32767), (3076, 9003)])],
            vec![],
            "unnamed; -; US survey foot; -",
        ),
    ] {
        let file = Scan { vlrs, evlrs, ..Scan::new(1, 0, 2) }.las();
        let metadata = crate::open(&ReadOptions::new(), file).unwrap().header().metadata.clone();
        assert_eq!(summary(&metadata.crs.unwrap()), expected);
        let las = metadata.las.unwrap();
        assert_eq!(
            (las.version(), las.point_format(), las.scale(), las.offset()),
            ([1, 4], 1, [0.25; 3], [1000.0; 3])
        );
    }
}

#[test]
fn damaged_metadata_costs_a_warning_and_no_point() {
    let sound = Scan {
        vlrs: vec![described(&[(1, 0, "a", &[])])],
        evlrs: vec![("notes", 1, vec![1; 9])],
        ..Scan::new(6, 1, 3)
    };
    for (at, bytes, phrase) in [
        (375 + 20, &[255, 255][..], "only 0 of the 1 records before"),
        (375 + 54 + 2, &[10], "description of the extra bytes"),
        (375 + 54 + 2, &[99], "description of the extra bytes"),
        (235, &[255; 8], "only 0 of the 1 records after"),
        (243, &[255; 4], "only 1 of the 4294967295 records after"),
    ] {
        let mut file = sound.las();
        put(&mut file, at, bytes);
        let cloud = table(&file);
        assert_eq!(cloud.xyz(), table(&sound.las()).xyz());
        assert_warns(&cloud.warnings, &[phrase]);
        assert_eq!(records(&copy("las", &[&file], &[]).unwrap().0), sound.records);
    }
}

#[test]
fn withheld_points_warn_unless_the_filter_speaks_of_them() {
    for (format, flag) in [(1, 0x80), (6, 4)] {
        let mut scan = Scan::new(format, 0, 3);
        scan.records[2][15] = flag;
        for file in [scan.las(), scan.bytes(Some(50))] {
            assert_warns(&load(ReadOptions::new(), &file).unwrap().warnings, &["--where"]);
            let filtered = load(ReadOptions::new().filter("not Withheld"), &file).unwrap();
            assert_warns(&filtered.warnings, &[]);
            assert_eq!(Vec::from_iter(filtered.points.selected().unwrap()), [true, true, false]);
        }
    }
}

#[test]
fn mixed_units_warn_only_where_distances_would_mix_them() {
    let warnings = |keys: &[(u16, u16)], options: ReadOptions| {
        let mut file = Scan { vlrs: vec![geo_keys(keys)], ..Scan::new(1, 0, 2) }.las();
        put(&mut file, 195, [60_f64; 2].map(f64::to_le_bytes).as_flattened());
        load(options, &file).unwrap().warnings
    };
    let (mixed, degrees) = ([(3072, 2991), (3076, 9001), (4099, 9002)], [(1024, 2), (2048, 4326)]);
    assert_warns(&warnings(&mixed, ReadOptions::new()), &["--scale 1,1,0.3048 "]);
    assert_warns(
        &warnings(&mixed, ReadOptions::new().columns(["z", "x", "y"])),
        &["--scale 0.3048,1,1 "],
    );
    assert_warns(&warnings(&degrees, ReadOptions::new()), &["--scale 55598,111195,1 "]);
    assert_warns(&warnings(&mixed, ReadOptions::new().columns(["x", "y"])), &[]);
    assert_warns(&warnings(&degrees, ReadOptions::new().frame(Frame::Earth)), &[]);
    assert_warns(&warnings(&[(3072, 2992), (3076, 9002), (4099, 9003)], ReadOptions::new()), &[]);
}

#[test]
fn on_the_earth_y_is_the_latitude() {
    let cloud = load(ReadOptions::new().frame(Frame::Earth), &Scan::new(0, 0, 1).las()).unwrap();
    assert_eq!(cloud.xyz(), [1000.0, 1000.25]);
}
