//! Which columns of a cloud are the x, y and z that PLY and PCD must have.

use super::cloud_columns::CloudColumns;
use super::number::NumberType;
use crate::Frame;

pub(super) const NAMES: [&str; 3] = ["x", "y", "z"];

/// The column for each of x, y and z, if there is one.
///
/// A column of that name comes first, even a field, since a search may have used only some of a
/// cloud's axes, or its normals. Next come coordinates whose names tell a direction, such as
/// longitude, and then the others in their order.
pub(super) fn find(columns: &CloudColumns) -> [Option<usize>; 3] {
    let fields = &columns.fields;
    let mut axes = NAMES.map(|axis| {
        let numeric = |at: &usize| NumberType::of(fields[*at].data_type()).is_some();
        let named = |test: fn(&str, &str) -> bool| {
            (0..fields.len()).filter(numeric).find(|&at| test(fields[at].name(), axis))
        };
        named(str::eq).or_else(|| named(str::eq_ignore_ascii_case))
    });
    for by_name in [true, false] {
        for (column, field) in fields[..columns.dim].iter().enumerate() {
            let free = |axis: &usize| axes[*axis].is_none() && !axes.contains(&Some(column));
            let axis = match by_name {
                true => direction(field.name()).filter(free),
                false => (0..3).find(free),
            };
            if let Some(axis) = axis {
                axes[axis] = Some(column);
            }
        }
    }
    axes
}

/// The axis along which a coordinate of this name runs on a map.
fn direction(name: &str) -> Option<usize> {
    let pairs = |a: &str, b: &str| Frame::of(&[a.into(), b.into()]) != Frame::Cartesian;
    if pairs("lat", name) || pairs(name, "dec") {
        return Some(0);
    } else if pairs(name, "lon") || pairs("ra", name) {
        return Some(1);
    }
    let stem = name.split(['(', '[']).next().unwrap_or(name).to_lowercase();
    stem.split(|c: char| !c.is_alphanumeric()).rev().find_map(|word| match word {
        "x" | "east" | "easting" | "lon" | "lng" | "long" | "longitude" => Some(0),
        "y" | "north" | "northing" | "lat" | "latitude" => Some(1),
        "z" | "elevation" | "height" | "alt" | "altitude" => Some(2),
        _ => None,
    })
}
