//! Points as geometries: in a column of a table, and in GeoJSON.

use kdgrove_io::{Error, Format, Frame, ReadOptions};

use crate::misreads::{outcome, quiet, warning};
use crate::text_fields::{assert_fields, real, text, whole};
use crate::{assert_refused, open, points, rows};

/// POINT (3 4) in WKB, and with SRID 4326 in big-endian extended WKB.
const WKB: &str = "010100000000000000000008400000000000001040";
const EWKB: &str = "0020000001000010E640080000000000004010000000000000";

fn epsg(file: &str) -> Option<u32> {
    open(&ReadOptions::new(), file).unwrap().header().metadata.crs.as_ref()?.epsg
}

#[test]
fn a_geometry_column_gives_the_coordinates() {
    for file in [
        "geom,elevation\nPOINT (0 0),9.5\nPOINT (3 4),7.5",
        "WKT\nPOINT (0 0)\nPOINT (3 4)",
        "point(0 0)\n\"Point( 3  4e0 )\"",
        "a;b;shape\n1,5;2,5;POINT (0 0)\n1,5;2,5;POINT (3 4)",
        "g;name\nPOINT (0 0);Oslo (NO)\nPOINT (3 4);Ulm (DE)",
        "a\tg\n1\tPOINT M (0 0 7)\n2\tPOINTM(3 4 7)",
        "a,g\n1,SRID=4326;POINT(0 0)\n2,SRID=4326;POINT(3 4)",
        &format!("g,a\n0101{},1.5\n\\x{WKB},2.5", "0".repeat(38)),
        &format!("g,a\nPOINT (0 0),1.5\n{EWKB},2.5"),
    ] {
        assert_eq!(quiet(ReadOptions::new(), file), [[0.0, 0.0], [3.0, 4.0]], "{file}");
    }
    assert_eq!(
        rows("g\nPOINT Z (1 2 3)\nPOINT (4 5 6)\nPOINT ZM (7 8 9 0)")[1..],
        [[4.0, 5.0, 6.0], [7.0, 8.0, 9.0]]
    );
    let missing = rows("g,a\nPOINT EMPTY,1\n,2\nNULL,3\nPOINT (1 2),4");
    assert!(missing[..3].concat().iter().all(|value| value.is_nan()) && missing[3] == [1.0, 2.0]);
    assert_eq!(
        [epsg("g\nSRID=2992;POINT(0 0)"), epsg(EWKB), epsg(WKB)],
        [Some(2992), Some(4326), None]
    );
}

#[test]
fn names_and_options_come_before_a_geometry_column() {
    let new = ReadOptions::new;
    let file = "lat,lon,area\n1,2,\"POLYGON ((0 0, 1 1, 1 0, 0 0))\"";
    assert_eq!(quiet(new(), file), [[1.0, 2.0]]);
    assert_eq!(quiet(new().columns(["g"]), "x,y,g\n1,2,POINT (3 4)"), [[3.0, 4.0]]);
    assert_eq!(quiet(new().columns(["x", "y", "h"]), "g,h\nPOINT (3 4),5"), [[3.0, 4.0, 5.0]]);
    assert_eq!(quiet(new().frame(Frame::Earth), "g\nPOINT Z (10 60 5)"), [[60.0, 10.0]]);
    assert_eq!(
        quiet(new(), "name,a,b\nPoint (1),0.5,1.5\nPoint (north end),2.5,3.5")[1],
        [2.5, 3.5]
    );
    let two = "from,to\nPOINT (1 2),POINT (3 4)";
    assert_refused(two, "in from or in to; settle it with --columns");
    assert_eq!(quiet(new().columns(["to"]), two), [[3.0, 4.0]]);
    let mixed = "g\nPOINT (1 2)\nPOINT Z (3 4 5)";
    assert!(warning(new(), mixed).contains("--columns x,y,z"));
    assert_eq!(quiet(new().columns(["x", "y", "z"]), mixed)[1], [3.0, 4.0, 5.0]);
}

#[test]
fn other_columns_and_the_measure_are_fields() {
    let file = "name,g\na,POINT M (1 2 0.5)\nb,";
    assert_fields(
        format!("{file}POINT EMPTY"),
        &[("name", text(&[Some("a"), Some("b")])), ("m", real(&[Some(0.5), None]))],
    );
    let keyed = points(&ReadOptions::new().id_column("name"), file).unwrap();
    assert!(keyed.keys().unwrap().iter().eq(["a", "b"]));
}

#[test]
fn any_other_geometry_is_refused_by_name() {
    let line = format!("010200000002000000{}", "0".repeat(64));
    for (file, name) in [
        ("g,a,b\n\"POLYGON ((0 0, 1 1, 1 0, 0 0))\",1.5,2.5", "Polygon"),
        ("g\nLINESTRING (0 0, 1 1, 2 2, 3 3)", "LineString"),
        ("g\ta\nPOINT (0 0)\t1\nMULTIPOINT ((0 0), (1 1))\t2", "MultiPoint"),
        (&format!("g,a,b\n{line},1,2"), "LineString"),
        (r#"{"type": "Polygon", "coordinates": [[[0, 0], [1, 1]]]}"#, "Polygon"),
        (
            r#"{"features": [{"type": "Feature", "geometry": {"type": "GeometryCollection"}}]}"#,
            "GeometryCollection",
        ),
        (r#"{"type": "Topology", "objects": {}}"#, "TopoJSON"),
        (r#"{"features": [{"attributes": {}, "geometry": {"x": 1, "y": 2}}]}"#, "Esri"),
        (r#"{"count": 1, "points": [[1, 2]]}"#, "an array of points"),
    ] {
        let error = outcome(ReadOptions::new(), file).unwrap_err();
        assert!(
            matches!(error, Error::Unsupported { .. }) && error.to_string().contains(name),
            "{error}"
        );
    }
    assert_refused("g\nPOINT (0 0)\nPOINT (1 2 3 4 5)", "line 3: column g");
}

fn feature(coordinates: &str, properties: &str) -> String {
    let kind = if coordinates.starts_with("[[") { "MultiPoint" } else { "Point" };
    format!(
        r#"{{"geometry": {{"coordinates": {coordinates}, "type": "{kind}"}}, "properties": {properties}, "type": "Feature"}}"#
    )
}

fn collection(before: &str, features: &[String], after: &str) -> String {
    format!(
        "{{{before}\"features\": [\n{}\n]{after}, \"type\": \"FeatureCollection\"}}",
        features.join(",\n")
    )
}

#[test]
fn geojson_is_read_in_each_of_its_forms() {
    let features = [
        feature("[10, 60]", r#"{"x": 1, "y": 2, "features": [{}]}"#),
        feature("[11, 61.5]", "null"),
    ];
    for file in [
        collection("\"bbox\": [0, 0, 1, 1], ", &features, ", \"name\": \"]\""),
        features.join("\n"),
        format!("\x1e{}\n", features.join("\n\x1e")),
        format!("[{}]", features.join(",")),
        features.clone().map(|feature| collection("", &[feature], "")).join("\n"),
        feature("[[10, 60], [11, 61.5]]", "{}"),
        r#"{"type": "MultiPoint", "coordinates": [[10, 60], [11, 61.5]]}"#.into(),
        r#"{"type": "Point", "coordinates": [10, 60]} {"type": "Point", "coordinates": [11, 61.5]}"#.into(),
    ] {
        assert_eq!(quiet(ReadOptions::new(), &file), [[10.0, 60.0], [11.0, 61.5]], "{file}");
        assert_eq!(quiet(ReadOptions::new().frame(Frame::Earth), &file)[0], [60.0, 10.0]);
        assert_eq!(open(&ReadOptions::new(), &file).unwrap().format(), Format::GeoJson);
    }
    assert!(rows(collection("", &[], "")).is_empty());
    assert_eq!(rows(r#"[{"type": "Point", "x": 1, "y": 2}]"#), [[1.0, 2.0]]);
}

#[test]
fn properties_are_fields_of_each_point() {
    let unplaced = r#"{"type": "Feature", "id": 7, "geometry": null, "properties": {"n": 3}}"#;
    let features = [feature("[[1, 2, 3], [4, 5, 6]]", r#"{"n": 1, "x": "a"}"#), unplaced.into()];
    let file = collection("", &features, "");
    assert_fields(
        &file,
        &[
            ("n", whole(&[Some(1), Some(1), Some(3)])),
            ("properties.x", text(&[Some("a"), Some("a"), None])),
            ("id", whole(&[None, None, Some(7)])),
        ],
    );
    assert!(rows(&file)[1] == [4.0, 5.0, 6.0] && rows(&file)[2][0].is_nan());
    assert!(
        points(&ReadOptions::new().id_column("n"), &file)
            .unwrap()
            .keys()
            .unwrap()
            .iter()
            .eq(["1", "1", "3"])
    );
}

#[test]
fn geojson_names_its_system_or_is_in_degrees() {
    let crs = r#""crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::26917"}}"#;
    let point = [feature("[10, 60]", "{}")];
    assert_eq!(epsg(&collection(&format!("{crs}, "), &point, "")), Some(26917));
    assert_eq!(epsg(&collection("", &point, &format!(", {crs}"))), Some(26917));
    let crs_of =
        |file: &str| open(&ReadOptions::new(), file).unwrap().header().metadata.crs.clone();
    assert_eq!(crs_of(&point[0]).unwrap().horizontal_unit.as_deref(), Some("degree"));
    assert_eq!(crs_of(&feature("[289814, 4320978]", "{}")), None);
    let late = collection("", &vec![point[0].clone(); 3000], &format!(", {crs}"));
    assert!(warning(ReadOptions::new(), late).contains("crs"));
}

#[test]
fn geojson_cut_short_is_never_taken_for_whole() {
    let file = collection("", &[feature("[10, 60]", "{}"), feature("[11, 61]", "{}")], "");
    for length in 2..file.len() {
        assert!(points(&ReadOptions::new(), &file[..length]).is_err(), "{}", &file[..length]);
    }
}

#[test]
fn a_multipoint_may_not_repeat_its_properties_without_bound() {
    let file = feature(
        &format!("[{}[0,0]]", "[0,0],".repeat(6000)),
        &format!("{{\"a\": \"{}\"}}", "a".repeat(100_000)),
    );
    assert_eq!(rows(&file).len(), 6001);
    assert!(
        outcome(ReadOptions::new().all_fields(), file)
            .unwrap_err()
            .to_string()
            .contains("limit of 512 MiB")
    );
}
