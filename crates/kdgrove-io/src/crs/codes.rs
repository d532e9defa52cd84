//! Systems named by a code, and the few whose meaning is known here.

use super::units::{DEGREE, FOOT, METRE, SURVEY_FOOT};
use super::{Part, Parts};

pub(super) const WGS_84: u32 = 4326;
const WGS_84_WITH_HEIGHT: u32 = 4979;

const KNOWN: [(u32, &str, &str); 17] = [
    (WGS_84, "WGS 84", DEGREE),
    (WGS_84_WITH_HEIGHT, "WGS 84", DEGREE),
    (4978, "WGS 84", METRE),
    (4258, "ETRS89", DEGREE),
    (4267, "NAD27", DEGREE),
    (4269, "NAD83", DEGREE),
    (4283, "GDA94", DEGREE),
    (6318, "NAD83(2011)", DEGREE),
    (7844, "GDA2020", DEGREE),
    (3857, "WGS 84 / Pseudo-Mercator", METRE),
    (27700, "OSGB36 / British National Grid", METRE),
    (3855, "EGM2008 height", METRE),
    (5701, "ODN height", METRE),
    (5703, "NAVD88 height", METRE),
    (5773, "EGM96 height", METRE),
    (6360, "NAVD88 height (ftUS)", SURVEY_FOOT),
    (8228, "NAVD88 height (ft)", FOOT),
];

/// Reads `EPSG:4326`, `EPSG:2991+6360`, `OGC:CRS84`, and their forms as a URN or a URL.
pub(super) fn parse(definition: &str) -> Option<Parts> {
    let text = definition.to_ascii_uppercase();
    let (first, second) = text.split_once('+').unwrap_or((&text, ""));
    let words: Vec<&str> = first.split([':', '/']).map(str::trim).collect();
    let authority = words.iter().find(|word| matches!(**word, "EPSG" | "CRS84" | "CRS84H"))?;
    let horizontal = part(code(authority, words.last()?).or(code("OGC", authority))?);
    let vertical_code = second.trim().trim_start_matches("EPSG:").parse().ok();
    let mut vertical = vertical_code.map(part).unwrap_or_default();
    let name = match (&horizontal.name, &vertical.name) {
        (Some(horizontal), Some(vertical)) => Some(format!("{horizontal} + {vertical}")),
        (horizontal, _) => horizontal.clone(),
    };
    if matches!(horizontal.epsg, Some(WGS_84_WITH_HEIGHT | 4978)) {
        vertical.unit = Some(METRE.into());
    }
    Some(Parts { name, horizontal, vertical })
}

/// The EPSG code that an authority's identifier stands for.
pub(super) fn code(authority: &str, identifier: &str) -> Option<u32> {
    match (&*authority.to_ascii_uppercase(), &*identifier.to_ascii_uppercase()) {
        ("EPSG", number) => number.parse().ok(),
        ("OGC", "CRS84") => Some(WGS_84),
        ("OGC", "CRS84H") => Some(WGS_84_WITH_HEIGHT),
        _ => None,
    }
}

pub(super) fn without_height(code: u32) -> u32 {
    if code == WGS_84_WITH_HEIGHT { WGS_84 } else { code }
}

fn part(code: u32) -> Part {
    let listed = KNOWN.iter().find(|known| known.0 == code).map(|known| (known.1.into(), known.2));
    let zone = || utm(code).map(|(datum, zone, side)| format!("{datum} / UTM zone {zone}{side}"));
    let (name, unit) = listed.or_else(|| Some((zone()?, METRE))).unzip();
    Part { name, epsg: Some(code), unit: unit.map(Into::into), ..Part::default() }
}

/// The datum, the zone and the hemisphere.
fn utm(code: u32) -> Option<(&'static str, u32, char)> {
    match code {
        32601..=32660 => Some(("WGS 84", code % 100, 'N')),
        32701..=32760 => Some(("WGS 84", code % 100, 'S')),
        26901..=26923 => Some(("NAD83", code % 100, 'N')),
        25828..=25837 => Some(("ETRS89", code % 100, 'N')),
        _ => None,
    }
}

/// The WKT of WGS 84 or one of its UTM zones.
pub(super) fn wkt(code: u32) -> Option<String> {
    const GEOGRAPHIC: &str = concat!(
        r#"GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],"#,
        r#"PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]"#
    );
    if code == WGS_84 {
        return Some(GEOGRAPHIC.into());
    }
    let (_, zone, side) = utm(code).filter(|zone| zone.0 == "WGS 84")?;
    let parameters = [
        ("latitude_of_origin", 0.0),
        ("central_meridian", 6.0 * f64::from(zone) - 183.0),
        ("scale_factor", 0.9996),
        ("false_easting", 5e5),
        ("false_northing", if side == 'S' { 1e7 } else { 0.0 }),
    ];
    let parameters = parameters.map(|(name, value)| format!(r#"PARAMETER["{name}",{value}],"#));
    Some(format!(
        r#"PROJCS["WGS 84 / UTM zone {zone}{side}",{GEOGRAPHIC},PROJECTION["Transverse_Mercator"],{}UNIT["metre",1],AUTHORITY["EPSG","{code}"]]"#,
        parameters.concat()
    ))
}
