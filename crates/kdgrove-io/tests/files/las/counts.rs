//! Headers whose count of points is wrong, and LAZ without its table of chunks.

use super::*;

/// 25 points: plain, in chunks of 10 that are compressed point by point, and in layered ones.
fn samples(evlrs: &[Vlr]) -> [Vec<u8>; 3] {
    let scan = |format| Scan { evlrs: evlrs.into(), ..Scan::new(format, 0, 25) };
    [scan(1).las(), scan(1).bytes(Some(10)), scan(6).bytes(Some(10))]
}

fn counted(file: &[u8], count: u64, legacy: u32) -> Vec<u8> {
    let mut file = file.to_vec();
    put(&mut file, 247, count.to_le_bytes());
    put(&mut file, 107, legacy.to_le_bytes());
    file
}

#[track_caller]
fn assert_all_points(file: &[u8], warnings: &[&str]) {
    let cloud = load(ReadOptions::new(), file).unwrap();
    assert_eq!(cloud.xyz(), table(&samples(&[])[0]).xyz());
    assert_warns(&cloud.warnings, warnings);
}

#[track_caller]
fn assert_refused(file: &[u8], phrase: &str) {
    let message = load(ReadOptions::new(), file).err().unwrap().to_string();
    assert!(message.contains(phrase), "{message}");
    crate::assert_refused(file, phrase);
}

#[test]
fn the_data_overrules_a_count_that_is_zero_low_or_contradicted() {
    for file in [samples(&[]), samples(&[("notes", 1, vec![1; 99])])].concat() {
        assert_all_points(&file, &[]);
        assert_all_points(&counted(&file, 0, 25), &[]);
        assert_all_points(&counted(&file, 0, 0), &["count of 0, but the file holds 25"]);
        assert_all_points(&counted(&file, 7, 7), &["count of 7, but the file holds 25"]);
        assert_all_points(&counted(&file, 25, 23), &["count of 25 and a legacy count of 23"]);
        assert_all_points(&counted(&file, 23, 25), &["count of 23 and a legacy count of 25"]);
        assert_all_points(&counted(&file, 99, 25), &["count of 99 and a legacy count of 25"]);
    }
}

#[test]
fn a_count_that_runs_past_the_points_invents_none() {
    let [plain, pointwise, layered] = samples(&[("notes", 1, vec![1; 999])]);
    assert_all_points(&counted(&plain, 27, 0), &["count of 27, but the file holds 25"]);
    assert_all_points(&counted(&layered, 27, 0), &["count of 27, but the file holds 25"]);
    assert_all_points(&counted(&pointwise, 99, 0), &["count of 99, but the file holds 25"]);
    assert_refused(&counted(&pointwise, 27, 0), "point count of 27");
    assert_refused(&counted(&samples(&[])[0], 27, 0), "after 25 of the 27");
}

#[test]
fn points_that_are_seen_too_late_to_be_read_are_warned_of() {
    for file in &samples(&[])[..2] {
        let mut reader = crate::open(&ReadOptions::new(), counted(file, 23, 0)).unwrap();
        assert_eq!(reader.by_ref().map(|chunk| chunk.unwrap().len()).sum::<usize>(), 23);
        assert_warns(&reader.warnings(), &["point count of 23"]);
    }
}

#[test]
fn padding_is_not_points() {
    for file in samples(&[]) {
        assert_all_points(&[&file[..], &[0; 280]].concat(), &[]);
        assert_all_points(&[&file[..], b"\r\n"].concat(), &[]);
    }
    for chunks in [None, Some(10)] {
        let empty = table(&Scan::new(1, 0, 0).bytes(chunks));
        assert_eq!((empty.points.len(), empty.warnings.len()), (0, 0));
    }
}

#[test]
fn files_joined_byte_for_byte_are_refused() {
    let empty = [None, Some(10)].map(|chunks| Scan::new(1, 0, 0).bytes(chunks));
    for file in [&samples(&[])[..], &samples(&[("notes", 1, vec![1; 9])]), &empty].concat() {
        assert_refused(&file.repeat(2), "a second LAS file");
    }
}

#[test]
fn laz_is_read_without_its_table_of_chunks() {
    for file in &samples(&[])[1..] {
        let start = integer(file, 96, 4);
        let cut = &file[..integer(file, start, 8)];
        let mut interrupted = cut.to_vec();
        put(&mut interrupted, start, [255; 8]);
        assert_all_points(cut, &["table of LAZ chunks"]);
        assert_all_points(&interrupted, &["table of LAZ chunks"]);
        assert_refused(&cut[..cut.len() - 9], "of the 25 points");
        // A writer that cannot seek puts the table's offset last.
        assert_all_points(
            &[&interrupted, &file[cut.len()..], &file[start..start + 8]].concat(),
            &[],
        );
    }
}
