//! What is written reads back exactly, and what fails leaves nothing behind.

use std::fs::{self, File};
use std::io::Read;

use kdgrove_io::{Column, ColumnType, Error, NpzWriter, PointWriter, ReadOptions, TableWriter};
use parquet::file::reader::{FileReader, SerializedFileReader};
use tempfile::tempdir;

use crate::rows;

const SCHEMA: [(&str, ColumnType); 4] = [
    ("key", ColumnType::Text),
    ("u", ColumnType::U64),
    ("i", ColumnType::I64),
    ("d", ColumnType::F64),
];

const COLUMNS: [Column; 4] = [
    Column::Text(&["007", "=1+\"1\"", "-5"]),
    Column::U64(&[0, 1, u64::MAX]),
    Column::I64(&[-1, 0, 1]),
    Column::F64(&[0.1, f64::INFINITY, 1e-300]),
];

fn written(name: &str, adjust: fn(TableWriter) -> TableWriter) -> Vec<u8> {
    let folder = tempdir().unwrap();
    let path = folder.path().join(name);
    let mut table = adjust(TableWriter::create(&path, &SCHEMA).unwrap());
    table.write(&COLUMNS).unwrap();
    table.finish().unwrap();
    fs::read(path).unwrap()
}

#[test]
fn csv_has_short_numbers_and_keys_that_stay_text() {
    let expected = "key,u,i,d\n\"007\",0,-1,0.1\n\"'=1+\"\"1\"\"\",1,0,inf\n\"-5\",18446744073709551615,1,1e-300\n";
    assert_eq!(String::from_utf8(written("t.csv", |table| table)).unwrap(), expected);
    let for_excel = written("t.csv", TableWriter::for_spreadsheet);
    assert!(for_excel.starts_with("\u{feff}key,u,i,d\n\"=\"\"007\"\"\",0,".as_bytes()));
}

#[test]
fn parquet_keeps_types_and_keys() {
    let file = written("t.parquet", |table| table);
    let reader = SerializedFileReader::new(bytes::Bytes::from(file.clone())).unwrap();
    let last = reader.get_row_iter(None).unwrap().last().unwrap().unwrap();
    assert_eq!(last.to_string(), "{key: \"-5\", u: 18446744073709551615, i: 1, d: 1E-300}");
    let keyed = crate::points(&ReadOptions::new().columns(["i"]).id_column("u"), &file).unwrap();
    assert_eq!(keyed.keys().unwrap().get(2), Some("18446744073709551615"));
    crate::assert_refused(file, "record 3: column u: the integer");
}

#[test]
fn npz_arrays_have_their_shapes() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.npz");
    let mut npz =
        NpzWriter::create(&path, &[("ids", ColumnType::I64, &[2]), ("d", ColumnType::F64, &[])])
            .unwrap();
    npz.write("ids", Column::I64(&[1, 2])).unwrap();
    npz.write("d", Column::F64(&[0.5])).unwrap();
    npz.write("ids", Column::I64(&[3, -1])).unwrap();
    npz.finish().unwrap();
    let mut archive = zip::ZipArchive::new(File::open(path).unwrap()).unwrap();
    let mut array = |name| {
        let mut bytes = Vec::new();
        archive.by_name(name).unwrap().read_to_end(&mut bytes).unwrap();
        rows(bytes)
    };
    assert_eq!(array("ids.npy"), [[1.0, 2.0], [3.0, -1.0]]);
    assert_eq!(array("d.npy"), [[0.5]]);
}

#[test]
fn points_of_any_magnitude_read_back_exactly() {
    let folder = tempdir().unwrap();
    let bits = (1..60_000_u64).map(|index| index.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let doubles: Vec<f64> =
        bits.clone().map(f64::from_bits).filter(|value| value.is_finite()).take(57_000).collect();
    let singles: Vec<f32> = bits.map(|bits| (bits >> 40) as f32 / 7.0).take(57_000).collect();
    let widened: Vec<f64> = singles.iter().copied().map(f64::from).collect();
    for name in ["p.csv", "p.parquet", "p.npy"] {
        let path = folder.path().join(name);
        for (values, kind, expected) in [
            (Column::F64(&doubles), ColumnType::F64, &doubles),
            (Column::F32(&singles), ColumnType::F32, &widened),
        ] {
            let mut writer = PointWriter::create(&path, &["0", "1", "2"], kind).unwrap();
            writer.write(values).unwrap();
            writer.write(values).unwrap();
            writer.finish().unwrap();
            let reader = ReadOptions::new().open(&path).unwrap();
            assert_eq!(reader.is_f32(), kind == ColumnType::F32 && name != "p.csv");
            assert!(
                reader.read_all().unwrap().into_parts().0.into_f64() == expected.repeat(2),
                "{name}"
            );
        }
    }
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    for name in ["t.csv", "t.parquet", "t.npz"] {
        let folder = tempdir().unwrap();
        let path = folder.path().join(name);
        fs::write(&path, "old").unwrap();
        let mut table = TableWriter::create(&path, &SCHEMA).unwrap();
        table.write(&COLUMNS).unwrap();
        assert!(matches!(table.write(&COLUMNS[1..]), Err(Error::Call { .. })));
        assert!(table.finish().is_err());
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_closed_pipe_is_told_from_other_trouble() {
    use std::os::fd::AsRawFd;
    let (reader, writer) = std::io::pipe().unwrap();
    let mut table =
        TableWriter::create(format!("/dev/fd/{}", writer.as_raw_fd()), &SCHEMA).unwrap();
    drop(reader);
    assert!(matches!(table.write(&COLUMNS).and_then(|()| table.finish()), Err(Error::ClosedPipe)));
}

#[test]
fn npz_written_in_place_equals_npz_written_at_the_end() {
    const ROWS: usize = 200_000;
    let ids: Vec<i64> = (0..3 * ROWS as i64).map(|id| id * 7 - 1).collect();
    let singles: Vec<f32> = (0..ROWS).map(|row| row as f32).collect();
    let keys: Vec<&str> = ["", "ä", "key"].into_iter().cycle().take(ROWS).collect();
    let arrays: [(_, _, &[usize]); 4] = [
        ("ids", ColumnType::I64, &[3]),
        ("singles", ColumnType::F32, &[]),
        ("keys", ColumnType::Text, &[]),
        ("late", ColumnType::F32, &[]),
    ];
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.npz");
    let write = |adjust: fn(NpzWriter) -> NpzWriter| {
        let mut npz = adjust(NpzWriter::create(&path, &arrays).unwrap());
        for rows in [0..5, 5..ROWS] {
            npz.write("late", Column::F32(&singles[rows.clone()])).unwrap();
            npz.write("singles", Column::F32(&singles[rows.clone()])).unwrap();
            npz.write("ids", Column::I64(&ids[3 * rows.start..3 * rows.end])).unwrap();
            npz.write("keys", Column::Text(&keys[rows])).unwrap();
        }
        npz.finish().unwrap();
        fs::read(&path).unwrap()
    };
    assert!(write(|npz| npz) == write(|npz| npz.rows(ROWS)));
    // Reading an entry to its end verifies its checksum.
    let mut archive = zip::ZipArchive::new(File::open(&path).unwrap()).unwrap();
    for (at, row_bytes) in [24, 4, 12, 4].into_iter().enumerate() {
        let size = archive.by_index(at).unwrap().read_to_end(&mut Vec::new()).unwrap();
        assert_eq!(size, 128 + ROWS * row_bytes);
    }
}

#[test]
fn npz_in_place_needs_no_scratch_folder_and_exactly_its_rows() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.npz");
    let write = |values: &[f64]| {
        let npz = NpzWriter::create(&path, &[("d", ColumnType::F64, &[])]).unwrap();
        let mut npz = npz.rows(2).temp_dir(folder.path().join("missing"));
        npz.write("d", Column::F64(values)).and_then(|()| npz.finish())
    };
    for values in [&[1.0][..], &[1.0; 3]] {
        assert!(write(values).unwrap_err().to_string().contains("rows, not 2"));
        assert!(!path.exists());
    }
    write(&[1.0; 2]).unwrap();
}

#[test]
fn parquet_row_groups_encoded_in_parallel_equal_those_encoded_in_turn() {
    let values: Vec<f64> = (0..(3 << 20) + 77).map(f64::from).collect();
    let folder = tempdir().unwrap();
    let path = folder.path().join("t.parquet");
    let write = |cuts: &[usize]| {
        let mut table = TableWriter::create(&path, &[("d", ColumnType::F64)]).unwrap();
        for ends in cuts.windows(2) {
            table.write(&[Column::F64(&values[ends[0]..ends[1]])]).unwrap();
        }
        table.finish().unwrap();
        fs::read(&path).unwrap()
    };
    let in_turn: Vec<_> = (0..values.len()).step_by(500_000).chain([values.len()]).collect();
    assert!(write(&[0, 9, values.len()]) == write(&in_turn));
    let reader = SerializedFileReader::new(File::open(&path).unwrap()).unwrap();
    let sizes = reader.metadata().row_groups().iter().map(|group| group.num_rows());
    assert!(sizes.eq([1 << 20, 1 << 20, 1 << 20, 77]));
}
