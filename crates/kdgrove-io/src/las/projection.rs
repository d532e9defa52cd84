//! The coordinate reference system of a LAS file: WKT, or the keys of GeoTIFF.

use super::header::CRS_IS_WKT;
use super::vlr::{self, Vlr};
use super::{LasHeader, before_zero};
use crate::Crs;
use crate::crs::units;

const MODEL: u16 = 1024;
const CITATION: u16 = 1026;
const GEOGRAPHIC_CODE: u16 = 2048;
const GEOGRAPHIC_CITATION: u16 = 2049;
const ANGULAR_UNIT: u16 = 2054;
const PROJECTED_CODE: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
const LINEAR_UNIT: u16 = 3076;
const VERTICAL_CODE: u16 = 4096;
const VERTICAL_UNIT: u16 = 4099;

/// The values of [`MODEL`].
const PROJECTED: u16 = 1;
const GEOGRAPHIC: u16 = 2;

/// Codes from here on are the user's own.
const USER_DEFINED: u16 = 32767;

pub(crate) fn crs(header: &LasHeader) -> Option<Crs> {
    let text =
        |kind| Some(Crs::parse(&String::from_utf8_lossy(before_zero(header.content(kind)?))));
    let wkt = [vlr::WKT, vlr::LIBLAS_WKT].into_iter().filter_map(text);
    let wkt = wkt.into_iter().find(|crs| crs.definition.contains(char::is_alphabetic));
    match (wkt, GeoKeys::of(header).and_then(|keys| keys.crs())) {
        (Some(wkt), _) if header.has_encoding(CRS_IS_WKT) => Some(wkt),
        // The keys are the authority, but WKT says more if it agrees with them.
        (Some(wkt), Some(keys)) if keys.epsg.is_none() || keys.epsg == wkt.epsg => {
            Some(Crs { vertical_unit: keys.vertical_unit.or(wkt.vertical_unit), ..wkt })
        }
        (wkt, keys) => keys.or(wkt),
    }
}

struct GeoKeys<'a> {
    /// Each key's id, the record that holds its value or else 0, a count, and a value or an offset.
    entries: Vec<[u16; 4]>,
    text: &'a [u8],
}

impl<'a> GeoKeys<'a> {
    fn of(header: &'a LasHeader) -> Option<Self> {
        let entry =
            |bytes: &[u8; 8]| [0, 2, 4, 6].map(|at| u16::from_le_bytes([bytes[at], bytes[at + 1]]));
        let entries = header.content(vlr::GEO_KEYS)?.as_chunks().0.iter().skip(1).map(entry);
        let text = header.content(vlr::GEO_TEXT).unwrap_or_default();
        Some(Self { entries: entries.collect(), text })
    }

    fn number(&self, key: u16) -> Option<u16> {
        self.entries.iter().find(|entry| entry[..2] == [key, 0]).map(|entry| entry[3])
    }

    fn code(&self, key: u16) -> Option<u16> {
        self.number(key).filter(|code| (1024..USER_DEFINED).contains(code))
    }

    fn citation(&self, key: u16) -> Option<String> {
        let &[_, _, length, start] =
            self.entries.iter().find(|entry| entry[0] == key && entry[1] != 0)?;
        let bytes = self.text.get(start.into()..)?.iter().take(length.into());
        let bytes: Vec<u8> = bytes.copied().take_while(|&byte| byte != b'|' && byte != 0).collect();
        let text = String::from_utf8_lossy(&bytes).replace(char::is_control, " ");
        Some(text.trim().to_owned()).filter(|text| !text.is_empty())
    }

    fn crs(&self) -> Option<Crs> {
        let unit = |key| self.number(key).and_then(units::of_code);
        let is_geographic = self.code(PROJECTED_CODE).is_none()
            && self
                .number(MODEL)
                .map_or(self.code(GEOGRAPHIC_CODE).is_some(), |model| model == GEOGRAPHIC);
        let (code, citation, unit_of_xy) = if is_geographic {
            (GEOGRAPHIC_CODE, GEOGRAPHIC_CITATION, unit(ANGULAR_UNIT).or(Some(units::DEGREE)))
        } else {
            (PROJECTED_CODE, PROJECTED_CITATION, unit(LINEAR_UNIT))
        };
        let name = self.citation(citation).or_else(|| self.citation(CITATION));
        // GeoTIFF 1.0 also allows ellipsoids and datums here, which are not systems.
        let vertical = self.code(VERTICAL_CODE).filter(|code| !(5000..5200).contains(code));
        let definition = match (self.code(code), vertical) {
            (Some(code), Some(vertical)) => format!("EPSG:{code}+{vertical}"),
            (Some(code), None) => format!("EPSG:{code}"),
            (None, _) => local_system(name.as_deref(), unit_of_xy?),
        };
        let known = Crs::parse(&definition);
        Some(Crs {
            name: known.name.or(name),
            horizontal_unit: unit_of_xy.map(Into::into).or(known.horizontal_unit),
            vertical_unit: unit(VERTICAL_UNIT).map(Into::into).or(known.vertical_unit),
            ..known
        })
    }
}

/// WKT for a system of which only the unit and perhaps the name are understood.
fn local_system(name: Option<&str>, unit: &str) -> String {
    let name = name.unwrap_or("unnamed").replace('"', "\"\"");
    let size = units::metres(unit).unwrap_or(1f64.to_radians());
    format!(r#"LOCAL_CS["{name}",UNIT["{unit}",{size}]]"#)
}

/// The GeoTIFF keys of a system that has an EPSG code.
pub(crate) fn geo_keys(crs: &Crs) -> Option<Vlr> {
    let short = |code: u32| u16::try_from(code).ok().filter(|&code| code < USER_DEFINED);
    let code = short(crs.epsg?)?;
    let unit = crs.horizontal_unit.as_deref();
    // Without a unit, go by the block of codes that EPSG keeps mostly for geographic systems.
    let mut keys = if unit.map_or((4001..4999).contains(&code), |unit| unit == units::DEGREE) {
        vec![(MODEL, GEOGRAPHIC), (GEOGRAPHIC_CODE, code)]
    } else {
        let unit = unit.and_then(units::code).map(|unit| (LINEAR_UNIT, unit));
        [(MODEL, PROJECTED), (PROJECTED_CODE, code)].into_iter().chain(unit).collect()
    };
    keys.extend(crs.vertical_epsg().and_then(short).map(|code| (VERTICAL_CODE, code)));
    keys.extend(
        crs.vertical_unit.as_deref().and_then(units::code).map(|code| (VERTICAL_UNIT, code)),
    );
    let entries = keys.iter().flat_map(|&(key, value)| [key, 0, 1, value]);
    let words = [1, 1, 0, keys.len() as u16].into_iter().chain(entries);
    let content: Vec<u8> = words.flat_map(u16::to_le_bytes).collect();
    Some(Vlr::new(vlr::GEO_KEYS, "GeoTIFF keys", &content))
}
