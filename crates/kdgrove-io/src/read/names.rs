//! What columns are usually called, and which of them are therefore the coordinates.

use super::columns::{ColumnKind, Convention, Field, Frame, listing, positions};
use super::{AngleUnit, limits};
use crate::error::{Attempt, Fault};

pub(super) const LATITUDE: &[&str] = &["lat", "latitude", "decimallatitude"];
pub(super) const LONGITUDE: &[&str] = &["lon", "long", "lng", "longitude", "decimallongitude"];
pub(super) const ASCENSION: &[&str] =
    &["ra", "raj2000", "radeg", "right ascension", "right_ascension"];
pub(super) const DECLINATION: &[&str] =
    &["dec", "de", "decl", "dej2000", "decj2000", "dedeg", "decdeg", "declination"];
pub(super) const EASTING: &[&str] = &["easting", "east"];
pub(super) const NORTHING: &[&str] = &["northing", "north"];

/// Names that go together, the most trusted first. A third axis is optional.
pub(super) const FAMILIES: [&[&[&str]]; 4] = [
    &[&["x"], &["y"], &["z"]],
    &[LATITUDE, LONGITUDE],
    &[ASCENSION, DECLINATION],
    &[EASTING, NORTHING, &["elevation", "height", "altitude", "z"]],
];

/// Words that mark a numeric column as something other than a coordinate.
const ATTRIBUTES: &[&str] = &[
    "id",
    "objid",
    "fid",
    "objectid",
    "pointid",
    "gid",
    "oid",
    "uid",
    "idx",
    "index",
    "key",
    "row",
    "no",
    "nr",
    "unnamed",
    "name",
    "code",
    "zip",
    "label",
    "labels",
    "class",
    "classification",
    "cluster",
    "category",
    "species",
    "target",
    "red",
    "green",
    "blue",
    "rgb",
    "rgba",
    "color",
    "colour",
    "intensity",
    "date",
    "datetime",
    "timestamp",
];

pub(super) fn is_axis_name(name: &str) -> bool {
    let field = Field::named(name, ColumnKind::Text);
    FAMILIES
        .iter()
        .flat_map(|family| &family[..2])
        .any(|names| names.contains(&&*field.plain_name()))
}

/// The unit in which a column of this name is written as `12:30:45`.
pub(super) fn angle_unit(field: &Field) -> Option<AngleUnit> {
    let degrees = [DECLINATION, LATITUDE, LONGITUDE].iter().any(|names| fits(field, names));
    let hours = fits(field, ASCENSION) && !names_unit(field, &["deg", "degrees", "radeg", "dms"]);
    let hours = hours.then_some(AngleUnit::Hours);
    hours.or(degrees.then_some(AngleUnit::Degrees))
}

pub(super) fn says_hours(field: &Field) -> bool {
    names_unit(field, &["h", "hr", "hrs", "hour", "hours"])
}

fn names_unit(field: &Field, spellings: &[&str]) -> bool {
    let words = words(field.name.as_deref().unwrap_or(""));
    words.iter().any(|word| spellings.contains(&word.as_str()))
}

/// Whether some of these names go together as coordinates.
pub(super) fn name_axes(names: &[String]) -> bool {
    let fields: Vec<_> = names.iter().map(|name| Field::named(name, ColumnKind::Double)).collect();
    !matches!(by_usual_names(&fields, None, Frame::Cartesian), Ok(None))
}

/// Of each family, the first two columns named like `source_ra` and `source_dec`.
pub(super) fn pairs_within_names(fields: &[Field]) -> Vec<Vec<usize>> {
    let first_pair = |family: &&[&[&str]]| {
        let [first, second] = [0, 1].map(|axis| matching(fields, family[axis], false, None));
        pairs(&first, &second).next().map(|(pair, _)| pair)
    };
    // Easting and northing are left out, since `east` and `north` also name winds and speeds.
    FAMILIES[..3].iter().filter_map(first_pair).collect()
}

/// The columns that have a name of an `axis` as their `whole` name or else within it, each with the rest.
fn matching(
    fields: &[Field],
    axis: &[&str],
    whole: bool,
    key: Option<usize>,
) -> Vec<(usize, String)> {
    (0..fields.len())
        .filter(|&column| Some(column) != key && fields[column].kind != ColumnKind::Other)
        .filter_map(|column| Some((column, surroundings(&fields[column], axis)?)))
        .filter(|(_, rest)| rest.is_empty() == whole)
        .take(limits::DIMENSIONS)
        .collect()
}

fn pairs<'a>(
    first: &'a [(usize, String)],
    second: &'a [(usize, String)],
) -> impl Iterator<Item = (Vec<usize>, &'a String)> {
    first.iter().flat_map(move |(a, rest)| {
        second
            .iter()
            .filter(move |(_, other)| other == rest)
            .map(move |(b, _)| (vec![*a, *b], rest))
    })
}

/// Looks for whole names first, and then for names such as `source_ra` that differ in one word.
/// The names of the `frame` that the coordinates are wanted in come before all others.
pub(super) fn by_usual_names(
    fields: &[Field],
    key: Option<usize>,
    frame: Frame,
) -> Attempt<Option<Vec<usize>>> {
    let preferred = match frame {
        Frame::Cartesian => &[][..],
        Frame::Earth => &FAMILIES[1..2],
        Frame::Sky => &FAMILIES[2..3],
    };
    let tries = [(true, preferred), (false, preferred), (true, &FAMILIES), (false, &FAMILIES)];
    for (whole, family) in
        tries.into_iter().flat_map(|(whole, all)| all.iter().map(move |family| (whole, family)))
    {
        let matches = |axis: usize| {
            family.get(axis).map_or_else(Vec::new, |axis| matching(fields, axis, whole, key))
        };
        let (first, second) = (matches(0), matches(1));
        let mut pairs = pairs(&first, &second);
        let Some((mut axes, rest)) = pairs.next() else {
            continue;
        };
        let mut third = matches(2).into_iter().filter(|(_, other)| other == rest);
        axes.extend(third.next().map(|(column, _)| column));
        let rival = pairs.next().map(|(pair, _)| pair);
        if let Some(rival) = rival.or(third.next().map(|(column, _)| vec![column])) {
            let (ours, theirs) = (listing(fields, &axes), listing(fields, &rival));
            let cause = format!("the coordinates could be in {ours} or in {theirs}");
            return Err(Fault::ambiguous(cause, "--columns"));
        }
        return Ok(Some(axes));
    }
    Ok(None)
}

/// What is left of a name without the word that names an axis, if it has such a word.
fn surroundings(field: &Field, axis: &[&str]) -> Option<String> {
    if axis.contains(&field.plain_name().as_str()) {
        return Some(String::new());
    }
    let mut words = words(field.stem());
    // Source Extractor's names for right ascension and declination.
    if let [angle, system] = &mut words[..]
        && matches!(system.as_str(), "j2000" | "b1950" | "sky")
    {
        match angle.trim_end_matches("win") {
            "alpha" => *angle = "ra".into(),
            "delta" => *angle = "dec".into(),
            _ => {}
        }
    }
    let position = words.iter().position(|word| axis.contains(&word.as_str()))?;
    words[position] = "*".into();
    Some(words.join(" "))
}

/// The words of `point_id` or `PointID`, in lower case.
pub(super) fn words(name: &str) -> Vec<String> {
    let mut words = vec![String::new()];
    let mut last = ' ';
    for c in name.chars() {
        if !c.is_alphanumeric() || last.is_lowercase() && c.is_uppercase() {
            words.push(String::new());
        }
        if let Some(word) = words.last_mut().filter(|_| c.is_alphanumeric()) {
            word.extend(c.to_lowercase());
        }
        last = c;
    }
    words.retain(|word| !word.is_empty());
    words
}

pub(super) fn fits(field: &Field, axis: &[&str]) -> bool {
    surroundings(field, axis).is_some()
}

/// Takes the only list column, or else every numeric column that is not named as something else.
pub(super) fn by_elimination(
    fields: &[Field],
    key: Option<usize>,
    convention: Convention,
) -> Attempt<Vec<usize>> {
    let in_lists = positions(fields, |field| field.is_numeric() && field.list().is_some());
    if let Some(&first) = in_lists.first() {
        let list = fields[first].list();
        return match in_lists
            .iter()
            .find_map(|&column| fields[column].list().filter(|&other| Some(other) != list))
        {
            None => Ok(in_lists),
            Some(other) => {
                let cause =
                    format!("the coordinates could be in {} or in {other}", list.unwrap_or(""));
                Err(Fault::ambiguous(cause, "--columns"))
            }
        };
    }
    let rgb = ["r", "g", "b"];
    let has_rgb = rgb.iter().all(|name| fields.iter().any(|field| field.plain_name() == *name));
    let is_attribute = |field: &Field| {
        let name = field.plain_name();
        field.name.as_deref() == Some("")
            || has_rgb && rgb.contains(&&*name)
            || words(field.stem()).iter().any(|word| ATTRIBUTES.contains(&word.as_str()))
    };
    let mut axes = positions(fields, |field| field.is_numeric() && !is_attribute(field));
    axes.retain(|&column| Some(column) != key);
    if convention == Convention::FirstThree {
        axes.truncate(3);
    }
    if axes.is_empty() {
        let all = listing(fields, &positions(fields, |_| true));
        return Err(Fault::ambiguous(
            format!("no column among {all} looks like a coordinate"),
            "--columns",
        ));
    }
    Ok(axes)
}
