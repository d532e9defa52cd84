//! Signs that columns taken without the user's word are not the coordinates.

use super::{ColumnKind, Field, label, listing, positions};
use crate::read::names::{FAMILIES, fits, pairs_within_names, words};

/// Words for a column that holds a whole point.
const GEOMETRY: &[&str] = &[
    "geometry",
    "geom",
    "geog",
    "geography",
    "wkt",
    "wkb",
    "coordinates",
    "coords",
    "latlon",
    "latlng",
];

/// Doubts about `axes` that were taken only because they are numeric.
pub(super) fn of_elimination(fields: &[Field], axes: &[usize], key: Option<usize>) -> Vec<String> {
    let doubts = [
        whole_numbers(fields, axes),
        geometry(fields, key),
        hinted_names(fields, axes, key),
        times(fields, axes),
    ];
    doubts.into_iter().flatten().collect()
}

/// The doubt about `pos_x` and `pos_y` where the table also has `gps_lat` and `gps_lon`.
pub(super) fn of_names(fields: &[Field], axes: &[usize]) -> Option<String> {
    let pairs = pairs_within_names(fields);
    let rival = pairs.iter().find(|pair| !axes.contains(&pair[0]))?;
    pairs.iter().any(|pair| axes.starts_with(pair)).then(|| suggest(fields, axes, rival))
}

fn suggest(fields: &[Field], axes: &[usize], others: &[usize]) -> String {
    let others: Vec<_> = others.iter().map(|&column| label(fields, column)).collect();
    format!(
        "took columns {} as coordinates, but the names suggest --columns {}",
        listing(fields, axes),
        others.join(",")
    )
}

/// Integer columns beside fractional ones.
fn whole_numbers(fields: &[Field], axes: &[usize]) -> Option<String> {
    let whole: Vec<usize> =
        axes.iter().copied().filter(|&axis| fields[axis].kind == ColumnKind::Integer).collect();
    (!whole.is_empty() && whole.len() + 2 <= axes.len()).then(|| {
        let whole = listing(fields, &whole);
        format!("found only whole numbers in column {whole}; if these are ids, colours or labels, leave them out with --columns")
    })
}

fn geometry(fields: &[Field], key: Option<usize>) -> Option<String> {
    let named = positions(fields, |field| !field.is_numeric() && fits(field, GEOMETRY));
    let column = named.into_iter().find(|&column| Some(column) != key)?;
    Some(format!(
        "column {} seems to hold the points, in a form that is not read, and other columns were taken; \
         save its coordinates as columns, or choose with --columns",
        label(fields, column)
    ))
}

/// Names such as `xcentroid` and `ycentroid`, `GLON` and `GLAT`, or `lat_deg` and `longitude`.
fn hinted_names(fields: &[Field], axes: &[usize], key: Option<usize>) -> Option<String> {
    let name = |column: usize| fields[column].plain_name();
    let columns = (0..fields.len())
        .filter(|&column| Some(column) != key)
        .take(crate::read::limits::DIMENSIONS);
    let names: Vec<(usize, String)> = columns.map(|column| (column, name(column))).collect();
    let with_affix = |axis: &'static [&'static str]| {
        names.iter().flat_map(move |(column, name)| {
            let before = axis.iter().filter_map(|word| Some((name.strip_suffix(word)?, "")));
            let after = axis.iter().filter_map(|word| Some(("", name.strip_prefix(word)?)));
            before.chain(after).map(|affix| (*column, affix))
        })
    };
    let with_word =
        |axis| names.iter().map(|(column, _)| *column).find(|&column| fits(&fields[column], axis));
    let hinted = FAMILIES.iter().find_map(|family| {
        let partner = |axis: usize, affix| {
            with_affix(family.get(axis)?).find(|other| other.1 == affix).map(|other| other.0)
        };
        let by_affix = with_affix(family[0]).find_map(|(first, affix)| {
            Some([first, partner(1, affix)?].into_iter().chain(partner(2, affix)).collect())
        });
        let by_words = || {
            let third = family.get(2).and_then(|axis| with_word(axis));
            Some([with_word(family[0])?, with_word(family[1])?].into_iter().chain(third).collect())
        };
        by_affix.or_else(by_words).filter(|found: &Vec<usize>| found[0] != found[1])
    });
    match hinted {
        Some(hinted) => {
            axes.iter().any(|axis| !hinted.contains(axis)).then(|| suggest(fields, axes, &hinted))
        }
        None => {
            let lone = with_word(&["lat", "latitude", "lon", "lng", "longitude"]);
            lone.filter(|_| axes.len() > 2).map(|column| {
                let name = label(fields, column);
                format!("found column {name}, but not the other half of the place; choose with --columns")
            })
        }
    }
}

fn times(fields: &[Field], axes: &[usize]) -> Option<String> {
    let is_time = |&&axis: &&usize| {
        fields[axis].plain_name() == "t"
            || words(fields[axis].stem()).first().is_some_and(|word| word == "time")
    };
    let time = axes.iter().find(is_time).filter(|_| axes.len() > 2)?;
    Some(format!(
        "took column {} as a coordinate, although it seems to be a time; choose with --columns",
        label(fields, *time)
    ))
}
