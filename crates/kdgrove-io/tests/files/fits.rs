//! FITS tables, built by hand from the standard.

use std::sync::Arc;

use arrow_array::types::Int16Type;
use arrow_array::*;
use kdgrove_io::{Error, Format, Frame, ReadOptions};

use crate::{assert_refused, gzip, open, points, rows, rows_of};

/// A header of `KEY=value` words, and its `data`.
fn unit(cards: &str, data: &[u8]) -> Vec<u8> {
    let card = |card: &str| {
        let (keyword, value) = card.split_once('=').unwrap();
        format!("{:80}", format!("{keyword:8}= {value} / a remark"))
    };
    let mut bytes = (cards.split_whitespace().map(card).collect::<String>() + "END").into_bytes();
    bytes.resize(bytes.len().next_multiple_of(2880), b' ');
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(2880), 0);
    bytes
}

fn primary() -> Vec<u8> {
    unit("SIMPLE=T BITPIX=8 NAXIS=0", &[])
}

/// An extension with `columns` such as `RA:D`, further `cards`, and a `heap` after the rows.
fn extension(kind: &str, columns: &str, cards: &str, rows: &[Vec<u8>], heap: &[u8]) -> Vec<u8> {
    let mut all = format!(
        "XTENSION='{kind}' BITPIX=8 NAXIS=2 NAXIS1={} NAXIS2={} PCOUNT={} GCOUNT=1 TFIELDS={} {cards}",
        rows[0].len(),
        rows.len(),
        heap.len(),
        columns.split(' ').count()
    );
    for (number, column) in (1..).zip(columns.split(' ')) {
        let (name, format) = column.split_once(':').unwrap();
        all += &format!(" TTYPE{number}='{name}' TFORM{number}='{format}'");
    }
    unit(&all, &[&rows.concat(), heap].concat())
}

fn table(columns: &str, cards: &str, rows: &[Vec<u8>]) -> Vec<u8> {
    [primary(), extension("BINTABLE", columns, cards, rows, &[])].concat()
}

fn doubles(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

fn fields(file: &[u8]) -> Vec<(String, ArrayRef)> {
    let reader = open(&ReadOptions::new().columns(["0"]).all_fields(), file).unwrap();
    let schema = reader.header().fields.clone();
    let arrays = reader.read_all().unwrap().fields().to_vec();
    schema.fields().iter().map(|field| field.name().clone()).zip(arrays).collect()
}

fn named(name: &str, array: impl Array + 'static) -> (String, ArrayRef) {
    (name.into(), Arc::new(array))
}

#[test]
fn right_ascension_and_declination_come_before_other_names() {
    let file = table("X:D Y:D Z:D RA:D DEC:D", "", &[doubles(&[1.0, 2.0, 0.3, 132.5, -4.0])]);
    let reader = open(&ReadOptions::new(), gzip(&file)).unwrap();
    assert_eq!((reader.format(), reader.frame()), (Format::Fits, Frame::Sky));
    assert!(reader.warnings().is_empty());
    assert_eq!(rows_of(reader.read_all().unwrap()), [[132.5, -4.0]]);
    assert_eq!(rows(table("M:D POS:3D", "", &[doubles(&[9.0, 1.0, 2.0, 3.0])])), [[1.0, 2.0, 3.0]]);
    let sexagesimal =
        table("RA:4A DEC:4A V:D", "", &[[b"1:302:45", &doubles(&[9.0])[..]].concat()]);
    assert_refused(sexagesimal, "RA, DEC hold text");
}

#[test]
fn units_are_honoured() {
    let row = [doubles(&[2.0, std::f64::consts::FRAC_PI_2])];
    let angles = table("RA:D DEC:D", "TUNIT1='h' TUNIT2='rad'", &row);
    assert_eq!(rows(&angles), [[30.0, 90.0]]);
    let reader = open(&ReadOptions::new().fields(["DEC"]), angles).unwrap();
    assert!(reader.notes().iter().any(|note| note.contains("DEC from rad to degrees")));
    assert_eq!(reader.header().fields.field(0).metadata()["unit"], "rad");
    let lengths = table("X:D Y:D", "TUNIT1='pc' TUNIT2='kpc'", &row);
    assert!(open(&ReadOptions::new(), lengths).unwrap().warnings()[0].contains("--scale"));
}

#[test]
fn integers_are_exact_and_may_be_null_or_scaled() {
    let cards = "TZERO2=-128 TZERO3=32768 TZERO4=2147483648 TZERO5=9223372036854775808 TNULL6=-1 \
                 TSCAL7=5.0D-1 TZERO7=10 TNULL7=32767";
    let high =
        b"\xff\xff\x7f\xff\x7f\xff\xff\xff\x7f\xff\xff\xff\xff\xff\xff\xfe\xff\xff\xff\xff\x7f\xff";
    let low = b"\0\0\x80\0\x80\0\0\0\x80\0\0\0\0\0\0\0\xff\xff\xff\xfe\xff\xfd";
    let file = table("B:B SB:B UI:I UJ:J UK:K J:J S:I", cards, &[high.to_vec(), low.to_vec()]);
    let expected = [
        named("SB", Int8Array::from(vec![127, -128])),
        named("UI", UInt16Array::from(vec![u16::MAX, 0])),
        named("UJ", UInt32Array::from(vec![u32::MAX, 0])),
        named("UK", UInt64Array::from(vec![u64::MAX - 1, 0])),
        named("J", Int32Array::from(vec![None, Some(-2)])),
        named("S", Float64Array::from(vec![None, Some(8.5)])),
    ];
    assert_eq!(fields(&file), expected);
    let keyed = points(&ReadOptions::new().columns(["B"]).id_column("UK"), &file).unwrap();
    assert_eq!(keyed.keys().unwrap().get(0), Some("18446744073709551614"));
    assert_eq!(rows_of(keyed), [[255.0], [0.0]]);
}

#[test]
fn logicals_bits_text_and_complex_numbers_are_fields() {
    let row = [&b"\x01T\0\x40M 31 \0junkabc "[..], &1.5_f32.to_be_bytes(), &f32::NAN.to_be_bytes()];
    let file =
        table("N:B NONE:0D OK:2L BIT:2X NAME:10A PAIR:4A C:C", "TDIM6='(2,2)'", &[row.concat()]);
    let expected = [
        named("OK[0]", BooleanArray::from(vec![true])),
        named("OK[1]", BooleanArray::from(vec![None])),
        named("BIT[0]", BooleanArray::from(vec![false])),
        named("BIT[1]", BooleanArray::from(vec![true])),
        named("NAME", StringArray::from(vec!["M 31"])),
        named("PAIR[0]", StringArray::from(vec!["ab"])),
        named("PAIR[1]", StringArray::from(vec!["c"])),
        named("C.real", Float32Array::from(vec![1.5])),
        named("C.imag", Float32Array::from(vec![None])),
    ];
    assert_eq!(fields(&file), expected);
}

fn with_heap(heap: &[u8]) -> Vec<u8> {
    let row = |list: [u32; 2], text: [u64; 2]| {
        [&[7], list.map(u32::to_be_bytes).as_flattened(), text.map(u64::to_be_bytes).as_flattened()]
            .concat()
    };
    let rows = [row([2, 0], [3, 4]), row([0, 0], [1, 5])];
    [primary(), extension("BINTABLE", "N:B V:1PI(2) S:QA", "", &rows, heap)].concat()
}

#[test]
fn arrays_of_varying_length_come_from_the_heap() {
    let lists = [Some(vec![Some(1), Some(-2)]), Some(vec![])];
    let expected = [
        named("V", ListArray::from_iter_primitive::<Int16Type, _, _>(lists)),
        named("S", StringArray::from(vec!["abc", "b"])),
    ];
    assert_eq!(fields(&with_heap(b"\0\x01\xff\xfeabc")), expected);
    let error = points(&ReadOptions::new().all_fields(), with_heap(b"\0\x01\xff\xfe")).unwrap_err();
    assert!(
        error.to_string().contains("record 1: column S: an array lies beyond the heap"),
        "{error}"
    );
}

#[test]
fn shared_bytes_may_not_multiply_without_bound() {
    let row = [7, 1 << 20, 0].map(u32::to_be_bytes).concat();
    let shared = extension("BINTABLE", "N:J V:PA", "", &vec![row; 200], &vec![0; 1 << 20]);
    let error = points(&ReadOptions::new().all_fields(), [primary(), shared].concat()).unwrap_err();
    assert!(error.to_string().contains("beyond the limit"), "{error}");
    let starts = "TBCOL1=1 TBCOL2=1 TBCOL3=1 TBCOL4=1 TBCOL5=1";
    let overlapping = extension("TABLE", "A:I1 B:I1 C:I1 D:I1 E:I1", starts, &[b"1".into()], &[]);
    assert_refused([primary(), overlapping].concat(), "overlap beyond the limit");
}

#[test]
fn ascii_tables_are_read() {
    let with = |last: &str| {
        let rows = [&b" 1.5D1  1234 M1  -7"[..], last.as_bytes()].map(<[u8]>::to_vec);
        let cards = "TBCOL1=1 TBCOL2=7 TBCOL3=14 TBCOL4=17 TNULL4='*'";
        [primary(), extension("TABLE", "RA:D6.1 DEC:F6.2 NAME:A3 N:I3", cards, &rows, &[])].concat()
    };
    let file = with("  20.0       M2   *");
    assert_eq!(format!("{:?}", rows(&file)), "[[15.0, 12.34], [20.0, NaN]]");
    assert_eq!(fields(&file)[2], named("N", Int64Array::from(vec![Some(-7), None])));
    assert_refused(with("  20.0  oops M2   *"), "record 2: column DEC: \"oops\" is not a number");
}

#[test]
fn images_are_passed_over_or_refused_and_a_split_table_warns() {
    let image = unit("SIMPLE=T BITPIX=-32 NAXIS=2 NAXIS1=30 NAXIS2=30", &[1; 3600]);
    let of = |columns, cards| extension("BINTABLE", columns, cards, &[doubles(&[1.0, 2.0])], &[]);
    assert_refused(&image, "FITS image");
    assert_refused([primary(), of("A:D B:D", "ZIMAGE=T")].concat(), "FITS image");
    assert_refused([primary(), of("A:D B:D", "ZTABLE=T")].concat(), "funpack");
    for (second, warnings) in [("START:D STOP:D", 0), ("X:D Y:D", 1)] {
        let file = [image.clone(), of("X:D Y:D", ""), of(second, "")].concat();
        let mut reader = open(&ReadOptions::new(), file).unwrap();
        assert_eq!(
            Vec::from_iter(reader.by_ref().map(|chunk| rows_of(chunk.unwrap()))),
            [[[1.0, 2.0]]]
        );
        assert_eq!(reader.warnings().len(), warnings);
    }
}

#[test]
fn damage_is_blamed_on_the_file() {
    let row = [doubles(&[1.0, 2.0])];
    assert_refused(table("X:D Y:2D", "", &row), "column 2 ends beyond the row's 16 bytes");
    assert_refused(table("X:D Y:4000000000B", "", &row), "limit of 65536 columns");
    assert_refused(table("X:D Y:W", "", &row), "TFORM2 cannot be \"W\"");
    assert_refused(&table("X:D Y:D", "", &row)[..5770], "after 0 of the 1 points");
    let file = with_heap(b"\0\x01\xff\xfeabc");
    let in_values = (2880..4100).filter(|at| (9..19).contains(&(at % 80)));
    for (at, byte) in
        in_values.chain(5760..5820).flat_map(|at| [(at, b'9'), (at, b'0'), (at, 0xff)])
    {
        let mut damaged = file.clone();
        damaged[at] = byte;
        let outcome = points(&ReadOptions::new().all_fields(), damaged);
        assert!(
            matches!(outcome, Ok(_) | Err(Error::Data { .. } | Error::Ambiguous { .. })),
            "{outcome:?}"
        );
    }
}
