//! Finding columns by name or position, and naming them in messages.

use std::collections::HashSet;

use super::Field;
use crate::error::{Attempt, Fault};

/// The columns that the user has named as coordinates.
pub(super) fn requested(fields: &[Field], names: &[String]) -> Attempt<Vec<usize>> {
    let mut axes = Vec::new();
    for name in names {
        let columns = find(fields, name)?;
        if columns.iter().any(|column| axes.contains(column)) {
            return Err(Fault::call(format!("column {name} is chosen twice")));
        }
        axes.extend(columns);
    }
    if axes.is_empty() { Err(Fault::call("no columns are chosen")) } else { Ok(axes) }
}

/// The columns that a name or a position stands for: one, or the elements of a list.
pub(in crate::read) fn find(fields: &[Field], wanted: &str) -> Attempt<Vec<usize>> {
    let wanted = wanted.trim();
    let lower = wanted.to_lowercase();
    let exact = positions(fields, |field| field.name.as_deref() == Some(wanted));
    let any_case = || {
        positions(fields, |field| {
            field.name.as_ref().is_some_and(|name| name.to_lowercase() == lower)
        })
    };
    let no_unit = || positions(fields, |field| !lower.is_empty() && field.plain_name() == lower);
    match [exact, any_case(), no_unit()].into_iter().find(|found| !found.is_empty()) {
        Some(found) if found.len() == 1 => return Ok(found),
        Some(found) => {
            let cause = format!("the columns at {found:?} are all named {wanted}; give a position");
            return Err(Fault::call(cause));
        }
        None => {}
    }
    let list =
        positions(fields, |field| field.list().is_some_and(|list| list.to_lowercase() == lower));
    match wanted.parse::<usize>() {
        _ if !list.is_empty() => Ok(list),
        Ok(position) if position < fields.len() => Ok(vec![position]),
        _ => {
            let all = listing(fields, &positions(fields, |_| true));
            Err(Fault::call(format!("there is no column {wanted:?}; the columns are {all}")))
        }
    }
}

pub(in crate::read) fn positions(fields: &[Field], test: impl Fn(&Field) -> bool) -> Vec<usize> {
    (0..fields.len()).filter(|&column| test(&fields[column])).collect()
}

pub(in crate::read) fn label(fields: &[Field], column: usize) -> String {
    let name = fields[column].name.as_ref().filter(|name| !name.is_empty());
    name.map_or_else(|| column.to_string(), |name| name.replace(char::is_control, " "))
}

/// The labels of some columns. One that has been used already gets its column's position, as in `z_4`.
pub(in crate::read) fn distinct_labels(fields: &[Field], columns: &[usize]) -> Vec<String> {
    let mut used = HashSet::new();
    let distinct = |&column: &usize| {
        let mut name = label(fields, column);
        while !used.insert(name.clone()) {
            name = format!("{name}_{column}");
        }
        name
    };
    columns.iter().map(distinct).collect()
}

pub(in crate::read) fn listing(fields: &[Field], columns: &[usize]) -> String {
    const SHOWN: usize = 24;
    let short = |&column: &usize| label(fields, column).chars().take(60).collect::<String>();
    let shown = columns.iter().take(SHOWN).map(short).collect::<Vec<_>>().join(", ");
    match columns.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
