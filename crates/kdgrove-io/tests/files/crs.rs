//! Coordinate reference systems in each of their notations.

use kdgrove_io::Crs;

pub(crate) const OREGON: &str = r#"COMPD_CS["Oregon + NAVD88",PROJCS["NAD83 / Oregon LCC (m)",GEOGCS["NAD83",
    DATUM["North_American_Datum_1983",SPHEROID["GRS 1980",6378137,298.257222101]],UNIT["degree",0.0174532925199433],
    AUTHORITY["EPSG","4269"]],PROJECTION["Lambert_Conformal_Conic_2SP"],PARAMETER["latitude_of_origin",41.75],
    PARAMETER["false_easting",400000],PARAMETER["false_northing",0],UNIT["metre",1],AUTHORITY["EPSG","2991"]],
    VERT_CS["NAVD88 height (ftUS)",UNIT["US survey foot",0.304800609601219],AUTHORITY["EPSG","6360"]]]"#;

const OREGON_BY_ESRI: &str = r#"PROJCS["NAD_1983_Oregon_Statewide_Lambert",GEOGCS["GCS_North_American_1983",
    DATUM["D_North_American_1983",SPHEROID["GRS_1980",6378137.0,298.257222101]],UNIT["Degree",0.0174532925199433]],
    PARAMETER["False_Easting",400000.0],PARAMETER["Latitude_Of_Origin",41.75],UNIT["Meter",1.0]],
    VERTCS["NAVD_1988",UNIT["Foot_US",0.3048006096012192]]"#;

const BOUND_ZONE: &str = r#"BOUNDCRS[SOURCECRS[PROJCRS["The ""23S"" zone",BASEGEOGCRS["WGS 84",ID["EPSG",4326]],
    CONVERSION["UTM",PARAMETER["Longitude",-45,ANGLEUNIT["degree",0.0174532925199433]]],CS[Cartesian,2],
    AXIS["(E)",east,LENGTHUNIT["metre",1]],AXIS["(N)",north,LENGTHUNIT["metre",1]],ID["EPSG",32723]]],
    TARGETCRS[VERTCRS["other",LENGTHUNIT["foot",0.3048]]]]"#;

const OREGON_AS_JSON: &str = r#"{"type": "CompoundCRS", "name": "Oregon + NAVD88", "components": [
    {"type": "ProjectedCRS", "coordinate_system": {"axis": [{"unit": "metre"}]}, "id": {"authority": "EPSG", "code": 2991}},
    {"type": "VerticalCRS", "coordinate_system": {"axis": [{"unit": {"name": "ftUS", "conversion_factor": 0.304800609601219}}]}}]}"#;

/// The name, the code and the two units.
pub(crate) fn summary(crs: &Crs) -> String {
    let code = crs.epsg.map(|code| code.to_string());
    let parts = [&crs.name, &code, &crs.horizontal_unit, &crs.vertical_unit];
    parts.map(|part| part.as_deref().unwrap_or("-")).join("; ")
}

#[test]
fn each_notation_gives_the_name_the_code_and_the_units() {
    let with_height = r#"GEOGCRS["WGS 84",AXIS["lat",north,ANGLEUNIT["degree",0.0174532925199433]],
        AXIS["lon",east],AXIS["h",up,LENGTHUNIT["metre",1]],ID["EPSG",4979]]"#;
    for (definition, expected) in [
        (OREGON, "Oregon + NAVD88; 2991; metre; US survey foot"),
        (OREGON_AS_JSON, "Oregon + NAVD88; 2991; metre; US survey foot"),
        (OREGON_BY_ESRI, "NAD_1983_Oregon_Statewide_Lambert; -; metre; US survey foot"),
        (BOUND_ZONE, "The \"23S\" zone; 32723; metre; -"),
        (with_height, "WGS 84; 4979; degree; metre"),
        ("GEOCCS(\"unnamed\",UNIT(\"m\",1))\0", "unnamed; -; metre; metre"),
        ("epsg:4326", "WGS 84; 4326; degree; -"),
        ("OGC:CRS84", "WGS 84; 4326; degree; -"),
        ("urn:ogc:def:crs:OGC:1.3:CRS84", "WGS 84; 4326; degree; -"),
        ("urn:ogc:def:crs:EPSG::32633", "WGS 84 / UTM zone 33N; 32633; metre; -"),
        ("http://www.opengis.net/def/crs/EPSG/0/2992", "-; 2992; -; -"),
        ("EPSG:2991+6360", "-; 2991; -; US survey foot"),
    ] {
        assert_eq!(summary(&Crs::parse(definition)), expected, "{definition}");
    }
}

#[test]
fn other_text_is_only_kept() {
    for text in ["", "+proj=utm +zone=33", "PROJCS[\"open", "{", "EPSG:x", &"A[".repeat(99_999)] {
        let crs = Crs::parse(text);
        assert_eq!((&*crs.definition, &*summary(&crs)), (text, "-; -; -; -"));
        assert!(crs.matches(&crs) && !crs.matches(&Crs::parse("EPSG:4326")));
    }
}

#[test]
fn a_system_matches_itself_in_any_notation_and_no_other() {
    let matches = |a: &str, b: &str| Crs::parse(a).matches(&Crs::parse(b));
    for same in [OREGON_BY_ESRI, OREGON_AS_JSON, "EPSG:2991", "EPSG:2991+6360"] {
        assert!(matches(OREGON, same) && matches(same, OREGON), "{same}");
    }
    let moved = OREGON_BY_ESRI.replace("400000", "500000");
    let other_datum = OREGON_BY_ESRI.replace("D_North_American_1983", "D_ETRS_1989");
    for other in [&moved, &other_datum, "EPSG:2992", "EPSG:2991+5703", BOUND_ZONE] {
        assert!(!matches(OREGON, other) && !matches(other, OREGON), "{other}");
    }
    assert!(matches("OGC:CRS84", "EPSG:4326"));
    assert!(matches("EPSG:4326", r#"GEOGCS["GCS_WGS_1984",UNIT["Degree",0.0174532925199433]]"#));
}
