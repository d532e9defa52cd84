//! The scale and the offset with which 32-bit integers hold the values of an axis.

use super::spool::Spool;
use crate::error::Attempt;
use crate::las::attribute::{Number, arithmetic_error};

/// The steps that an axis may span on each side of its offset: under 2^31 by enough to round the offset.
const STEPS: f64 = 2.146e9;

/// An offset is a multiple of so many steps, which makes it a round number.
const OFFSET_STEPS: f64 = 1e6;

/// Centimetres, the usual scale, serve for coarser values too, so that such files can be merged.
const LEAST_DECIMALS: i32 = 2;

/// Beyond this, the scale itself would not be a normal number.
const MOST_DECIMALS: i32 = 300;

/// The scale and the offset for the values in these `columns`. Those of a `model` file are kept as far
/// as they cover the range. Else the scale is the largest power of ten that loses nothing, or failing
/// that the least that covers the range.
pub(super) fn choose(
    spool: &Spool,
    columns: &[usize],
    model: Option<(f64, f64)>,
) -> Attempt<(f64, f64)> {
    let visit = |visitor: &mut dyn FnMut(f64)| {
        let mut test = |value: Number| {
            Some(value.to_f64())
                .into_iter()
                .filter(|value| value.is_finite())
                .for_each(&mut *visitor);
            true
        };
        columns.iter().try_for_each(|&column| spool.all_present(column, &mut test).map(drop))
    };
    let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
    visit(&mut |value| (least, most) = (least.min(value), most.max(value)))?;
    if least > most {
        return Ok(model.unwrap_or((step(LEAST_DECIMALS), 0.0)));
    }
    let covers = |&(scale, offset): &(f64, f64)| {
        let fits = |end: f64| {
            end == offset
                || (i32::MIN.into()..=i32::MAX.into()).contains(&((end - offset) / scale).round())
        };
        fits(least) && fits(most)
    };
    let centred = |scale: f64, origin: f64| {
        let unit = scale * OFFSET_STEPS;
        (scale, origin + ((least.midpoint(most) - origin) / unit).round() * unit)
    };
    if let Some((scale, offset)) = model
        && let Some(kept) = [(scale, offset), centred(scale, offset)].into_iter().find(covers)
    {
        return Ok(kept);
    }
    let reach = most / 2.0 - least / 2.0;
    let finest = ((STEPS / reach).log10().floor() as i32).min(MOST_DECIMALS);
    let tolerance = arithmetic_error(least.abs().max(most.abs()));
    let mut decimals = LEAST_DECIMALS.min(finest);
    let mut scale = step(decimals);
    visit(&mut |value| {
        while decimals < finest && ((value / scale).round() * scale - value).abs() > tolerance {
            decimals += 1;
            scale = step(decimals);
        }
    })?;
    let choices = [(scale, 0.0), centred(scale, 0.0)];
    Ok(choices.into_iter().find(covers).unwrap_or((scale, least.midpoint(most))))
}

/// The number nearest to `10^-decimals`, which `powi` may miss.
fn step(decimals: i32) -> f64 {
    format!("1e{}", -decimals).parse().expect("this is a number")
}
