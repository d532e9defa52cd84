//! Which inputs are standard fields, and the point format that has them.

use super::inputs::{InputColumn, Inputs};
use super::spool::Spool;
use crate::LasHeader;
use crate::crs::letters;
use crate::error::Attempt;
use crate::las::attribute::{Attribute, Number, Type};
use crate::las::formats::{self, COLOURS};

/// The specification asks that 8-bit colours be multiplied by this.
const EIGHT_BIT_FACTOR: f64 = 256.0;

/// The standard field that an input goes to, and what its values are multiplied by.
pub(super) type Role = Option<(String, f64)>;

/// The roles for a cloud that is not from LAS. An input has one if it is named as a standard field, in laspy's way or in PDAL's,
/// and all its values fit there.
pub(super) fn by_values(inputs: &Inputs, spool: &Spool) -> Attempt<Vec<Role>> {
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

pub(super) fn fits(spool: &Spool, input: usize, attribute: &Attribute) -> Attempt<bool> {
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

/// Gives each input the standard field of its name, if the model has that or can gain it.
pub(super) fn by_name(model: &LasHeader, inputs: &Inputs) -> Vec<Role> {
    let (own, standard) = (model.attributes(), formats::attributes(model.point_format()).len());
    let position = |name: &str| own.iter().position(|attribute| attribute.name == name);
    let is_new =
        |name: &str| position(name).is_none() && inputs.list.iter().any(|input| input.name == name);
    let has_colours = COLOURS.iter().all(|name| is_new(name));
    let role = |input: &InputColumn| {
        let name = input.name.as_str();
        let is_standard = match position(name) {
            Some(position) => position < standard,
            None if COLOURS.contains(&name) => has_colours,
            None => {
                name == "gps_time"
                    || name == "nir"
                        && input.stored == Type::U16
                        && (has_colours || model.point_format() == 7)
            }
        };
        is_standard.then(|| (name.into(), factor(name, input)))
    };
    inputs.list.iter().map(role).collect()
}

pub(super) fn factor(role: &str, input: &InputColumn) -> f64 {
    if input.stored == Type::U8 && COLOURS.contains(&role) { EIGHT_BIT_FACTOR } else { 1.0 }
}

/// The least point format that has the fields of `format`, and those of the `roles` that its family has.
pub(super) fn format_with(mut format: u8, roles: &[Role]) -> u8 {
    for (name, _) in roles.iter().flatten() {
        format = match (name.as_str(), format) {
            ("gps_time", 0 | 2) | ("red", 4 | 6 | 9) => format + 1,
            ("red", 0 | 1) => format + 2,
            ("nir", 6 | 7) => 8,
            _ => format,
        };
    }
    format
}
