//! What a LAS header gives reason to warn of.

use crate::crs::units;
use crate::las::header::at;
use crate::read::ReadOptions;
use crate::read::columns::Choice;
use crate::{Crs, LasHeader};

/// The length of a degree of latitude, on a sphere of the Earth's mean radius.
const METRES_PER_DEGREE: f64 = 111_195.0;

pub(super) fn about_header(
    header: &LasHeader,
    crs: Option<&Crs>,
    choice: &Choice,
    options: &ReadOptions,
) {
    let (found, declared) = (header.vlrs.len(), u32::from_le_bytes(header.get(at::VLR_COUNT)));
    // A count that is too high loses nothing if all the bytes before the points have been read.
    if found < declared as usize && header.padding.iter().filter(|&&byte| byte != 0).count() > 2 {
        choice.warnings.add(format!(
            "only {found} of the {declared} records before the points (VLRs) could be read, so the CRS or other metadata may be missing"
        ));
    }
    let (found, declared) = (header.evlrs.len(), u32::from_le_bytes(header.get(at::EVLR_COUNT)));
    if found < declared as usize {
        choice.warnings.add(format!(
            "only {found} of the {declared} records after the points (EVLRs) could be read, so the CRS or other metadata may be missing"
        ));
    }
    if (options.all_fields || !options.fields.is_empty()) && header.extra_bytes().is_damaged {
        choice.warnings.add("the description of the extra bytes does not fit the records, so some are read as plain bytes, named ExtraBytes");
    }
    if let Some(warning) = crs.and_then(|crs| mixed_units(header, crs, &choice.axes)) {
        choice.warnings.add(warning);
    }
}

/// A warning if x, y and z are all among the `axes`, and have different units.
fn mixed_units(header: &LasHeader, crs: &Crs, axes: &[usize]) -> Option<String> {
    let horizontal =
        crs.horizontal_unit.as_deref().filter(|_| (0..3).all(|axis| axes.contains(&axis)))?;
    let vertical = crs.vertical_unit.as_deref();
    let option = |factors: [f64; 3]| {
        let factor = |&axis: &usize| factors.get(axis).unwrap_or(&1.0).to_string();
        format!("--scale {}", Vec::from_iter(axes.iter().map(factor)).join(","))
    };
    let rounded = |factor: f64| (factor * 1e10).round() / 1e10;
    if horizontal == units::DEGREE {
        let [north, south] = [16, 24].map(|y| f64::from_le_bytes(header.get(at::BOUNDS + y)));
        let east = (METRES_PER_DEGREE * north.midpoint(south).to_radians().cos()).abs().round();
        let up = rounded(vertical.and_then(units::metres).unwrap_or(1.0));
        return Some(format!(
            "x and y are in degrees and z is a height, so distances mix the two; {} gives about metres here, and --metric earth leaves z out",
            option([east, METRES_PER_DEGREE, up])
        ));
    }
    let vertical = vertical.filter(|&vertical| vertical != horizontal)?;
    let advice = match units::metres(vertical).zip(units::metres(horizontal)) {
        // The two kinds of foot differ by two parts in a million.
        Some((z, xy)) if (z / xy - 1.0).abs() < 1e-5 => return None,
        Some((z, xy)) => option([1.0, 1.0, rounded(z / xy)]),
        None => "--scale".into(),
    };
    Some(format!(
        "the unit of x and y is the {horizontal} and that of z the {vertical}, so distances mix the two; {advice} puts z in the first"
    ))
}
