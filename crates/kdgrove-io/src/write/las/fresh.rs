//! The header of a cloud that does not come from LAS, and the standard fields that its own stand for.

use super::inputs::Inputs;
use super::spool::Spool;
use crate::crs::letters;
use crate::error::Attempt;
use crate::las::attribute::{Attribute, Number, Type};
use crate::las::formats::{self, COLOURS, FIRST_EXTENDED, RECORD_SIZES};
use crate::las::header::{CRS_IS_WKT, LONG_HEADER, STANDARD_GPS_TIME, at};
use crate::las::vlr::{self, Vlr};
use crate::las::{projection, put};
use crate::{Crs, LasHeader};

/// The specification asks that 8-bit colours be multiplied by this.
pub(super) const EIGHT_BIT_FACTOR: f64 = 256.0;

/// GPS times beyond this are not times of the week.
const WEEK_SECONDS: f64 = 604_800.0;

/// The standard field that an input goes to, and what its values are multiplied by.
pub(super) type Role = Option<(String, f64)>;

/// The role of each input. It has one if it is named as a standard field, in laspy's way or in PDAL's,
/// and all its values fit there.
pub(super) fn roles(inputs: &Inputs, spool: &Spool) -> Attempt<Vec<Role>> {
    let mut roles = vec![None; inputs.list.len()];
    let rank = formats::attributes(0).into_iter().filter(|known| known.name == "scan_angle_rank");
    let mut colours = Vec::new();
    for attribute in formats::attributes(8).into_iter().skip(3).chain(rank) {
        let Some(input) = find(inputs, &attribute.name) else { continue };
        if COLOURS.contains(&attribute.name.as_str()) {
            colours.push((input, attribute));
        } else if fits(spool, input, &attribute)? {
            roles[input] = Some((attribute.name, 1.0));
        }
    }
    if let Some(factor) = colour_factor(inputs, spool, &colours)? {
        colours.into_iter().for_each(|(input, colour)| roles[input] = Some((colour.name, factor)));
    }
    Ok(roles)
}

fn find(inputs: &Inputs, name: &str) -> Option<usize> {
    let others = || (0..inputs.list.len()).filter(|&input| !inputs.axes.contains(&Some(input)));
    let exact = others().find(|&input| inputs.list[input].name == name);
    exact.or_else(|| others().find(|&input| letters(&inputs.list[input].name) == letters(name)))
}

fn fits(spool: &Spool, input: usize, attribute: &Attribute) -> Attempt<bool> {
    spool.all_present(input, |value| attribute.exactly(value).is_some())
}

/// What brings three colours to 16 bits: they may have 8, or be fractions of 1.
fn colour_factor(
    inputs: &Inputs,
    spool: &Spool,
    colours: &[(usize, Attribute)],
) -> Attempt<Option<f64>> {
    let all = |test: &dyn Fn(f64) -> bool| {
        let test = |value: Number| test(value.to_f64());
        colours
            .iter()
            .try_fold(true, |all, colour| Attempt::Ok(all && spool.all_present(colour.0, test)?))
    };
    let whole_up_to =
        |most: f64| all(&|value| value.fract() == 0.0 && (0.0..=most).contains(&value));
    let types = || colours.iter().map(|colour| inputs.list[colour.0].stored);
    Ok(if colours.len() < COLOURS.len() {
        None
    } else if types().all(|stored| stored == Type::U16) {
        Some(1.0)
    } else if types().all(Type::is_float) && all(&|value| (0.0..=1.0).contains(&value))? {
        Some(u16::MAX.into())
    } else if whole_up_to(u8::MAX.into())? {
        Some(EIGHT_BIT_FACTOR)
    } else {
        whole_up_to(u16::MAX.into())?.then_some(1.0)
    })
}

/// A header of LAS 1.4 with the least point format of its family, and a warning if it lacks the CRS.
pub(super) fn header(
    crs: Option<&Crs>,
    roles: &[Role],
    spool: &Spool,
) -> Attempt<(LasHeader, Option<String>)> {
    let input_of =
        |name: &str| roles.iter().position(|role| role.as_ref().is_some_and(|role| role.0 == name));
    let wkt = crs
        .and_then(Crs::wkt)
        .map(|text| Vlr::new(vlr::WKT, "OGC WKT", format!("{text}\0").as_bytes()));
    // Only the older formats have a scan angle in whole degrees, and may state a CRS by its code.
    let keys = crs.filter(|_| wkt.is_none()).and_then(projection::geo_keys);
    let mut is_legacy = keys.is_some() || input_of("scan_angle_rank").is_some();
    let legacy = formats::attributes(3);
    for (input, role) in roles.iter().enumerate() {
        if let (true, Some((name, _))) = (is_legacy, role) {
            is_legacy = match legacy.iter().find(|known| known.name == *name) {
                Some(known) => known.bits.is_none() || fits(spool, input, known)?,
                None => false,
            };
        }
    }
    let keys = keys.filter(|_| is_legacy);
    let format = if is_legacy { 0 } else { FIRST_EXTENDED };

    let mut bytes = vec![0; LONG_HEADER];
    put(&mut bytes, 0, "LASF");
    bytes[at::ENCODING] = if keys.is_some() { 0 } else { CRS_IS_WKT };
    if let Some(time) = input_of("gps_time")
        && !spool.all_present(time, |time| (0.0..=WEEK_SECONDS).contains(&time.to_f64()))?
    {
        bytes[at::ENCODING] |= STANDARD_GPS_TIME;
    }
    put(&mut bytes, at::VERSION, [1, 4]);
    put(&mut bytes, at::SYSTEM, "OTHER");
    put(&mut bytes, at::SOFTWARE, concat!("kdgrove ", env!("CARGO_PKG_VERSION")));
    bytes[at::POINT_FORMAT] = format;
    put(&mut bytes, at::RECORD_SIZE, (RECORD_SIZES[usize::from(format)] as u16).to_le_bytes());

    let record = wkt.or(keys);
    let warning = crs.filter(|_| record.is_none()).map(|crs| {
        let name: String = crs.to_string().chars().take(80).collect();
        format!("the output has no CRS, since LAS needs it as WKT and {name} is not given so")
    });
    let (evlrs, vlrs) = record.into_iter().partition(Vlr::is_extended);
    Ok((LasHeader { bytes, vlrs, padding: Vec::new(), evlrs }, warning))
}
