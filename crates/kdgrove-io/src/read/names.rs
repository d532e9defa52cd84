//! What columns are usually called, and which of them are therefore the coordinates.

use super::columns::{Convention, Field, Kind, listing, positions};
use super::{AngleUnit, limits};
use crate::error::{Attempt, Fault};

pub(super) const LATITUDE: &[&str] = &["lat", "latitude", "decimallatitude"];
pub(super) const LONGITUDE: &[&str] = &["lon", "long", "lng", "longitude", "decimallongitude"];
pub(super) const ASCENSION: &[&str] =
    &["ra", "raj2000", "radeg", "right ascension", "right_ascension"];
pub(super) const DECLINATION: &[&str] =
    &["dec", "de", "decl", "dej2000", "decj2000", "dedeg", "decdeg", "declination"];

/// Names that go together, the most trusted first. A third axis is optional.
const FAMILIES: [&[&[&str]]; 4] = [
    &[&["x"], &["y"], &["z"]],
    &[LATITUDE, LONGITUDE],
    &[ASCENSION, DECLINATION],
    &[&["easting", "east"], &["northing", "north"], &["elevation", "height", "altitude", "z"]],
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
];

pub(super) fn is_axis_name(name: &str) -> bool {
    let field = Field::named(name, Kind::Text);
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

/// Looks for whole names first, and then for names such as `source_ra` that differ in one word.
pub(super) fn by_usual_names(fields: &[Field], key: Option<usize>) -> Attempt<Option<Vec<usize>>> {
    for (whole, family) in
        [true, false].into_iter().flat_map(|whole| FAMILIES.map(|family| (whole, family)))
    {
        let matches = |axis: usize| -> Vec<(usize, String)> {
            let usable =
                |&column: &usize| Some(column) != key && fields[column].kind != Kind::Other;
            (0..fields.len())
                .filter(usable)
                .filter_map(|column| {
                    Some((column, surroundings(&fields[column], family.get(axis)?)?))
                })
                .filter(|(_, rest)| rest.is_empty() == whole)
                .take(limits::DIMENSIONS)
                .collect()
        };
        let (first, second) = (matches(0), matches(1));
        let mut pairs = first.iter().flat_map(|(a, rest)| {
            second
                .iter()
                .filter(move |(_, other)| other == rest)
                .map(move |(b, _)| (vec![*a, *b], rest))
        });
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
    let position = words.iter().position(|word| axis.contains(&word.as_str()))?;
    words[position] = "*".into();
    Some(words.join(" "))
}

/// The words of `point_id` or `PointID`, in lower case.
fn words(name: &str) -> Vec<String> {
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
