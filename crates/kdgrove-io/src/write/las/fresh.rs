//! The header of a cloud that does not come from LAS.

use super::roles::{Role, fits};
use super::spool::Spool;
use crate::error::Attempt;
use crate::las::formats::{self, FIRST_EXTENDED, RECORD_SIZES};
use crate::las::header::{CRS_IS_WKT, LONG_HEADER, STANDARD_GPS_TIME, at};
use crate::las::vlr::{self, Vlr};
use crate::las::{projection, put};
use crate::{Crs, LasHeader};

/// GPS times beyond this are not times of the week.
const WEEK_SECONDS: f64 = 604_800.0;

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
