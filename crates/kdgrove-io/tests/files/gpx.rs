//! GPX.

use std::sync::Arc;

use arrow_array::*;
use kdgrove_io::{Format, Frame, ReadOptions};

use crate::{assert_refused, open, points, rows, rows_of};

const TRIP: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<!-- A walk -->
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">
  <metadata><name>Trip</name><time>2020-01-01T00:00:00Z</time></metadata>
  <wpt lon="10.5" lat='60'>
    <name>Fish &amp; <![CDATA[<chips>]]> &#xe9;</name>
    <extensions><x:name>not this</x:name><ele>1</ele></extensions>
  </wpt>
  <rte><name>Way</name><rtept lat="1" lon="2"/></rte>
  <trk><trkseg/></trk>
  <trk>
    <trkseg><trkpt lat="3" lon="4"><ele> 12.5 </ele><time>1970-01-01T01:00:01.5+01:00</time></trkpt></trkseg>
    <trkseg><trkpt lat="-5" lon="6"><ele/><time>1970-01-01T00:00:02</time></trkpt></trkseg>
  </trk>
</gpx>"#;

#[test]
fn all_kinds_of_points_are_read_with_latitude_first() {
    let options =
        ReadOptions::new().fields(["elevation", "time", "name", "kind", "track", "segment"]);
    let reader = open(&options, TRIP).unwrap();
    assert_eq!((reader.format(), reader.frame()), (Format::Gpx, Frame::Earth));
    assert!(reader.warnings().is_empty());
    let read = reader.read_all().unwrap();
    let times = TimestampMicrosecondArray::from(vec![None, None, Some(1_500_000), Some(2_000_000)]);
    let expected: [ArrayRef; 6] = [
        Arc::new(Float64Array::from(vec![None, None, Some(12.5), None])),
        Arc::new(times.with_timezone("UTC")),
        Arc::new(StringArray::from(vec![Some("Fish & <chips> é"), None, None, None])),
        Arc::new(StringArray::from(vec!["waypoint", "route", "track", "track"])),
        Arc::new(UInt32Array::from(vec![None, Some(0), Some(1), Some(1)])),
        Arc::new(UInt32Array::from(vec![None, None, Some(0), Some(1)])),
    ];
    assert_eq!(read.fields(), expected);
    assert_eq!(rows_of(read), [[60.0, 10.5], [1.0, 2.0], [3.0, 4.0], [-5.0, 6.0]]);
}

#[test]
fn a_long_track_comes_in_chunks() {
    let points: String =
        (0..30_000).map(|lat| format!("<trkpt lat=\"{lat}\" lon=\"0\"/>\n")).collect();
    let file = format!("<gpx><trk><trkseg>{points}</trkseg></trk></gpx>");
    assert!(open(&ReadOptions::new(), &file).unwrap().count() > 1);
    assert!(rows(file).iter().map(|point| point[0]).eq((0..30_000).map(f64::from)));
}

#[test]
fn the_declared_encoding_is_used() {
    let file = |encoding| {
        format!(
            "<?xml version='1.0' encoding='{encoding}'?><gpx><wpt lat='1' lon='2'><name>Troms\u{f8}</name></wpt></gpx>"
        )
    };
    let latin: Vec<u8> = file("ISO-8859-1").chars().map(|c| c as u8).collect();
    let wide =
        format!("\u{feff}{}", file("UTF-16")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for file in [latin, wide, file("utf-8").into_bytes()] {
        let read = points(&ReadOptions::new().id_column("name"), file).unwrap();
        assert_eq!(read.keys().unwrap().get(0), Some("Tromsø"));
    }
}

#[test]
fn entities_are_not_expanded() {
    let file =
        "<!DOCTYPE gpx [<!ENTITY a 'text'>]><gpx><wpt lat='1' lon='2'><name>&a;</name></wpt></gpx>";
    assert_refused(file, "the entity \"a\" is not one of XML's own");
}

#[test]
fn damage_and_limits_are_named() {
    for length in TRIP.find("<metadata>").unwrap()..TRIP.len() {
        assert!(points(&ReadOptions::new(), &TRIP[..length]).is_err(), "{length}");
    }
    assert_refused(
        "<gpx><wpt lat='1' lon='2'/><wpt lat='1'/></gpx>",
        "record 2: the point has no attribute lon",
    );
    assert_refused("<gpx><wpt lat='1,5' lon='2'/></gpx>", "\"1,5\" is not a number");
    assert_refused(format!("<gpx>{}", "<a>".repeat(40)), "nested beyond the limit");
    assert_refused(format!("<gpx><a b='{}'/></gpx>", "c".repeat(1 << 20)), "limit of 1 MiB");
    let late = "<gpx><wpt lat='1' lon='2'><time>noon</time></wpt></gpx>";
    assert_eq!(rows(late), [[1.0, 2.0]]);
    let error = points(&ReadOptions::new().all_fields(), late).unwrap_err().to_string();
    assert!(error.contains("record 1: column time: \"noon\" is not a time"), "{error}");
}
