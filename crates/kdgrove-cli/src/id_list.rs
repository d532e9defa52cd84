//! A file that names points: a list with one on each line, or a table with an id column.

use std::collections::HashSet;
use std::io::{self, Cursor, Read};
use std::path::Path;

use kdgrove::prelude::*;
use kdgrove_io::Place;

use crate::failure::{Failure, Result};
use crate::options::Reading;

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
        tree: &KdTree,
    ) -> Result<Self> {
        let name = if path == "-" {
            "standard input".into()
        } else {
            path.display().to_string()
        };
        let bytes = contents(path).map_err(|error| Failure::Data(format!("{name}: {error}")))?;
        let key_column = tree.labels().key_column.as_deref();
        let entries = match as_list(&bytes, &[column, key_column, Some(USUAL_COLUMN)]) {
            Some(entries) => entries,
            None => as_table(&name, bytes, column, key_column.is_some(), reading)?,
        };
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
    pub(crate) fn ids_in(&self, tree: &KdTree) -> Result<Vec<u64>> {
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

fn contents(path: &Path) -> io::Result<Vec<u8>> {
    if path != "-" {
        return std::fs::read(path);
    }
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The lines of a text with a single column, without the first if it is one of `headers`.
fn as_list(bytes: &[u8], headers: &[Option<&str>]) -> Option<Vec<(Place, String)>> {
    let (text, _, binary) = encoding_rs::UTF_8.decode(bytes);
    let lines = (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty());
    let mut entries = lines
        .map(|(number, line)| (Place::Line(number), line))
        .peekable();
    let first = entries.peek().map_or("", |&(_, line)| line);
    let mut unquoted = first.split('"').step_by(2);
    if binary || unquoted.any(|part| part.contains([',', ';', '\t'])) {
        return None;
    }
    entries.next_if(|_| {
        headers
            .iter()
            .flatten()
            .any(|header| header.eq_ignore_ascii_case(&unquote(first)))
    });
    Some(
        entries
            .map(|(place, line)| (place, unquote(line)))
            .collect(),
    )
}

fn unquote(line: &str) -> String {
    let inner = line
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    inner.map_or_else(|| line.to_owned(), |inner| inner.replace("\"\"", "\""))
}

fn as_table(
    name: &str,
    bytes: Vec<u8>,
    column: Option<&str>,
    keyed: bool,
    reading: &Reading,
) -> Result<Vec<(Place, String)>> {
    let column = column.unwrap_or(if bytes.starts_with(b"\x93NUMPY") {
        "0"
    } else {
        USUAL_COLUMN
    });
    // The readers want a coordinate, and a column of numbers can be its own.
    let own = [column.to_owned()];
    let options = reading
        .with_columns((!keyed).then_some(&own))
        .options(Some(column));
    let table = options.open_stream(name, Cursor::new(bytes))?.read_all()?;
    let keys = table
        .keys()
        .into_iter()
        .flat_map(|keys| keys.iter())
        .enumerate();
    Ok(keys
        .map(|(row, key)| (table.place(row), key.to_owned()))
        .collect())
}

fn numbers(entries: &[(Place, String)], name: &str) -> Result<Vec<u64>> {
    let parse = |(place, text): &(Place, String)| {
        text.parse().map_err(|_| {
            let shown: String = text.chars().take(40).collect();
            Failure::Data(format!(
                "{name}, {place}: {shown:?} is not an id, which is a whole number from 0"
            ))
        })
    };
    entries.iter().map(parse).collect()
}
