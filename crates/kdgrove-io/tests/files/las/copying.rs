//! From LAS to LAS, by way of the records.

use std::sync::Arc;

use arrow_array::{BooleanArray, Float32Array, Int64Array, StringArray, UInt8Array};

use super::reading::with_extra_bytes;
use super::*;

fn bytes(values: &[Option<u8>]) -> ArrayRef {
    Arc::new(UInt8Array::from(values.to_vec()))
}

fn unpacked(laz: &[u8]) -> Vec<u8> {
    copy("las", &[laz], &[]).unwrap().0
}

#[test]
fn a_copy_differs_only_in_its_counts_and_bounds() {
    for (minor, format) in [(0, 1), (2, 3), (3, 5), (4, 1), (4, 10)] {
        let mut scan =
            Scan { minor, vlrs: vec![("survey", 9, vec![1, 2, 3])], ..Scan::new(format, 3, 3) };
        scan.records[1][14] += 1;
        if minor == 4 {
            scan.evlrs.push(("notes", 1, vec![5; 70_000]));
        }
        if minor >= 3 {
            scan.evlrs.push(("LASF_Spec", 65535, vec![6; 2 << 20]));
        }
        let mut expected = scan.las();
        let bounds = [1050.25, 1000.25, 8919.0, 1000.0, 1000.0, -1639.5_f64];
        put(&mut expected, 179, bounds.map(f64::to_le_bytes).as_flattened());
        if format < 6 {
            put(&mut expected, 107, [3, 2, 1].map(u32::to_le_bytes).as_flattened());
        }
        if minor == 4 {
            put(&mut expected, 255, [2, 1].map(u64::to_le_bytes).as_flattened());
        }
        scan.vlrs.insert(0, ("copc", 1, vec![0; 160]));
        if minor == 4 {
            scan.evlrs.insert(0, ("copc", 1000, vec![0; 32]));
        }
        for source in [scan.las(), scan.bytes(Some(2))] {
            let (laz, warnings) = copy("laz", &[&source], &[]).unwrap();
            assert!(unpacked(&laz) == expected, "LAS 1.{minor}, format {format}");
            assert_warns(&warnings, &[]);
        }
    }
}

#[test]
fn added_fields_are_described_extra_bytes_with_a_mark_for_missing_values() {
    let scan = Scan { minor: 2, ..Scan::new(1, 2, 3) };
    let added: [(_, ArrayRef); 5] = [
        ("label", Arc::new(Int64Array::from(vec![Some(-1), None, Some(0)]))),
        ("score", Arc::new(Float32Array::from(vec![None, Some(0.5), Some(2.0)]))),
        ("flag", Arc::new(BooleanArray::from(vec![Some(true), Some(false), None]))),
        ("level", bytes(&[Some(0), Some(255), Some(1)])),
        ("name", Arc::new(StringArray::from(vec!["a", "b", "c"]))),
    ];
    let (file, warnings) = copy("las", &[&scan.las()], &added).unwrap();
    assert_warns(&warnings, &["left out: name"]);
    let new = [&i64::MIN.to_le_bytes()[..], &0.5_f32.to_le_bytes(), &[0, 255]].concat();
    assert_eq!(records(&file)[1], [scan.records[1].clone(), new].concat());
    let expected = described(&[
        (0, 2, "ExtraBytes", &[]),
        (8, 1, "label", &[(40, i64::MIN.to_le_bytes())]),
        (9, 1, "score", &[(40, f64::NAN.to_le_bytes())]),
        (1, 1, "flag", &[(40, 255_u64.to_le_bytes())]),
        (1, 0, "level", &[]),
    ]);
    assert_eq!((file[25], &file[375 + 54..integer(&file, 96, 4)]), (4, &expected.2[..]));
    let cloud = table(&file);
    let shown = ["label", "score", "flag", "level"].map(|name| cloud.show(name));
    assert_eq!(shown, ["Int64 -1 - 0", "Float32 - 0.5 2", "UInt8 1 0 -", "UInt8 0 255 1"]);
    let clash = copy("las", &[&scan.las()], &[("level", bytes(&[None, Some(255), None]))]);
    assert_warns(&clash.unwrap().1, &["will be read as missing"]);
}

#[test]
fn an_added_field_replaces_its_namesake() {
    let mut scan = Scan::new(1, 0, 3);
    scan.records.iter_mut().for_each(|record| record[15] = 0b0110_0010);
    let classes = [("classification", bytes(&[Some(7), None, Some(40)]))];
    let (file, warnings) = copy("las", &[&scan.las()], &classes).unwrap();
    scan.records[0][15] = 0b0110_0111;
    assert_eq!(records(&file), scan.records);
    assert_warns(
        &warnings,
        &["1 values of classification are out of its range in this point format (0 to 31)"],
    );

    let source = with_extra_bytes().las();
    let added = ["height", "pair[0]"].map(|name| (name, bytes(&[None, Some(1)])));
    let (old, new) = (table(&source), table(&copy("laz", &[&source], &added).unwrap().0));
    assert_eq!(new.names().len(), old.names().len());
    for name in old.names() {
        let is_new = added.iter().any(|field| field.0 == name);
        assert_eq!(new.show(name), if is_new { "UInt8 - 1".into() } else { old.show(name) });
    }
}

#[test]
fn added_colours_move_the_points_to_a_format_that_has_them() {
    for (format, coloured) in [(0, 2), (1, 3), (4, 5), (6, 7), (9, 10)] {
        let mut scan = Scan::new(format, 1, 1);
        scan.records[0][16..].iter_mut().zip(1..).for_each(|(byte, value)| *byte = value);
        let added = ["red", "green", "blue"].map(|name| (name, bytes(&[Some(2)])));
        let (file, warnings) = copy("las", &[&scan.las()], &added).unwrap();
        let (old, new) = (table(&scan.las()), table(&file));
        assert_eq!((file[104], &*new.show("green"), warnings.len()), (coloured, "UInt16 512", 0));
        old.names().iter().for_each(|name| assert_eq!(new.show(name), old.show(name), "{name}"));
    }
}

#[test]
fn reusing_compressed_layers_gives_the_file_that_compressing_anew_does() {
    for (count, channel) in [(50_020, 0), (20, 0x10)] {
        let mut scan = Scan::new(6, 1, count);
        scan.records.iter_mut().skip(3).step_by(2).for_each(|record| record[15] = channel);
        let added = [(
            "label",
            Arc::new(Float32Array::from_iter_values((0..count).map(|row| (row / 3) as f32))) as _,
        )];
        // One thread must do, though it both waits for the chunks and compresses them.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let write =
            |source: &[u8], added: &[_]| pool.install(|| copy("laz", &[source], added).unwrap().0);
        let packed = write(&scan.las(), &[]);
        assert!(write(&packed, &[]) == packed);
        assert!(write(&packed, &added) == write(&scan.las(), &added));
    }
}

#[test]
fn chunks_of_any_length_fill_the_outputs_own() {
    let scan = Scan::new(0, 0, 30_001);
    let (file, _) = copy("laz", &[&scan.las(), &scan.las()], &[]).unwrap();
    assert!(records(&unpacked(&file)) == [&scan.records[..], &scan.records].concat());
}

#[test]
fn filtered_records_keep_their_bytes() {
    let scan = Scan::new(6, 2, 4);
    let cloud =
        load(ReadOptions::new().for_copy_to(OutputFormat::Laz), &scan.bytes(Some(50_000))).unwrap();
    assert_eq!(cloud.names(), [""; 0]);
    for rows in [&[3, 2, 1, 0][..], &[1], &[]] {
        let (file, _) = save("laz", &cloud.header, &[cloud.points.take(rows)], &[]).unwrap();
        assert_eq!(
            records(&unpacked(&file)),
            Vec::from_iter(rows.iter().map(|&row| scan.records[row].clone()))
        );
        assert_eq!(integer(&file, 105, 2), 32);
    }
}

#[test]
fn other_files_are_carried_over_exactly_or_with_a_warning() {
    let first =
        Scan { vlrs: vec![described(&[(1, 0, "a", &[]), (1, 0, "b", &[])])], ..Scan::new(6, 2, 1) };
    let mut second = Scan { scale: 0.5, offset: -20.25, ..Scan::new(1, 2, 2) };
    second.vlrs.push(described(&[(2, 0, "b", &[]), (1, 0, "a", &[])]));
    put(&mut second.records[1], 14, [0o32, 0b0100_0101, -3_i8 as u8]);
    let (file, warnings) = copy("las", &[&first.las(), &second.las()], &[]).unwrap();
    let cloud = table(&file);
    assert_warns(&warnings, &[]);
    assert_eq!(cloud.xyz(), [table(&first.las()).xyz(), table(&second.las()).xyz()].concat());
    let shown = ["a", "b", "number_of_returns", "classification", "key_point", "scan_angle"]
        .map(|name| cloud.show(name));
    assert_eq!(
        shown,
        [
            "UInt8 0 1 2",
            "UInt8 1 0 1",
            "UInt8 1 1 3",
            "UInt8 0 0 5",
            "UInt8 0 0 1",
            "Int16 0 0 -500"
        ]
    );

    let merge = |other: Scan| copy("las", &[&Scan::new(6, 0, 1).las(), &other.las()], &[]);
    assert_warns(
        &merge(Scan { offset: 0.05, ..Scan::new(6, 0, 2) }).unwrap().1,
        &["x by up to 5.0e-2"],
    );
    assert_warns(
        &merge(Scan::new(0, 1, 2)).unwrap().1,
        &["0 for their points: gps_time", "ExtraBytes is left out"],
    );
    assert!(
        merge(Scan { offset: 1e10, ..Scan::new(6, 0, 1) })
            .unwrap_err()
            .to_string()
            .contains("out of reach")
    );
}

#[test]
fn only_the_first_files_points_refer_to_its_waveforms() {
    let scan = |sample| {
        let mut scan =
            Scan { evlrs: vec![("LASF_Spec", 65535, vec![sample; 9])], ..Scan::new(9, 0, 1) };
        scan.records[0][30] = 1;
        scan.las()
    };
    let (file, warnings) = copy("las", &[&scan(1), &scan(2)], &[]).unwrap();
    assert_eq!(table(&file).show("wavepacket_index"), "UInt8 1 0");
    assert_warns(&warnings, &["only the first file's waveforms"]);
}
