//! A file that names points: a list with one on each line, or a table with an id column.

use std::collections::HashSet;
use std::path::Path;

use kdgrove::AnyIndex;
use kdgrove::prelude::*;
use kdgrove_io::Place;

use crate::failure::{Failure, Result};
use crate::options::{Reading, is_position};

/// The column that `box` and `convert` write ids in.
const USUAL_COLUMN: &str = "id";

/// Points as the output names them: by key if the index has keys, and else by id.
pub(crate) enum IdList {
    Ids(Vec<u64>),
    Keys(HashSet<String>),
}

impl IdList {
    pub(crate) fn read(
        path: &Path,
        column: Option<&str>,
        reading: &Reading,
        tree: &AnyIndex,
    ) -> Result<Self> {
        let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
        let key_column = tree.labels().key_column.as_deref();
        // A position would pick some column of any table.
        let own = key_column.filter(|&name| !is_position(name) && name != USUAL_COLUMN);
        let names: Vec<_> = own.into_iter().chain([USUAL_COLUMN]).collect();
        let entries = reading.options(column).read_keys(path, &names)?;
        Ok(match key_column {
            Some(_) => Self::Keys(entries.into_iter().map(|(_, key)| key).collect()),
            None => Self::Ids(numbers(&entries, &name)?),
        })
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Ids(ids) => ids.len(),
            Self::Keys(keys) => keys.len(),
        }
    }

    /// The listed ids, or those of all points in `tree` with a listed key.
    pub(crate) fn ids_in(&self, tree: &AnyIndex) -> Result<Vec<u64>> {
        let keys = match self {
            Self::Ids(ids) => return Ok(ids.clone()),
            Self::Keys(keys) => keys,
        };
        let mut found = Vec::new();
        for id in tree.ids()? {
            if tree.labels().key(id)?.is_some_and(|key| keys.contains(key)) {
                found.push(id);
            }
        }
        Ok(found)
    }
}

/// Also takes `7.0` and `7.0e+00`, as pandas and NumPy write ids, while a float holds them exactly.
fn whole_number(text: &str) -> Option<u64> {
    let is_exact = |value: &f64| value.fract() == 0.0 && (0.0..2_f64.powi(53)).contains(value);
    let float = || text.parse().ok().filter(is_exact).map(|value| value as u64);
    text.parse().ok().or_else(float)
}

fn numbers(entries: &[(Place, String)], name: &str) -> Result<Vec<u64>> {
    let parse = |(place, text): &(Place, String)| {
        whole_number(text).ok_or_else(|| {
            let shown: String = text.chars().take(40).collect();
            Failure::Data(format!(
                "{name}, {place}: {shown:?} is not an id, which is a whole number from 0"
            ))
        })
    };
    entries.iter().map(parse).collect()
}
