//! Keys without their points: a list with one on each line, or a column of a table.

use std::io::Read;

use super::columns::key_text;
use super::input::{HEAD_BYTES, Input};
use super::{ReadOptions, Reader, format};
use crate::error::Attempt;
use crate::guard::{Unguard, between_quotes};
use crate::{Place, Result};

/// Reads the list, or the first of the columns `options.key_names` that the table has.
pub(super) fn read(
    name: &str,
    input: Attempt<Input>,
    mut options: ReadOptions,
) -> Result<Vec<(Place, String)>> {
    let mut input = input.map_err(|fault| fault.in_file(name))?;
    if let Some(list) = as_list(&mut input, &mut options).map_err(|fault| fault.in_file(name))? {
        return Ok(list);
    }
    let table =
        Reader::new(name, input, &options).map_err(|fault| fault.in_file(name))?.read_all()?;
    let keys = table.keys().into_iter().flat_map(|keys| keys.iter());
    Ok(keys.enumerate().map(|(row, key)| (table.place(row), key.to_owned())).collect())
}

/// The lines of a text with a single column, less its header. Other text is left decoded.
fn as_list(input: &mut Input, options: &mut ReadOptions) -> Attempt<Option<Vec<(Place, String)>>> {
    if format::is_binary(input.peek(HEAD_BYTES)?) {
        return Ok(None);
    }
    input.decode_text(options.declared_encoding()?)?;
    options.encoding = None;
    let skipped = options.skip_lines;
    let is_table = lines(input.peek(HEAD_BYTES)?, skipped).next().is_some_and(|(_, first)| {
        let unquoted = first.split(|&byte| byte == b'"').step_by(2);
        unquoted.flatten().any(|byte| b",;\t".contains(byte))
    });
    if is_table || options.delimiter.is_some() {
        return Ok(None);
    }
    let mut text = Vec::new();
    input.read_to_end(&mut text)?;
    let fields = lines(&text, skipped)
        .map(|(place, line)| {
            let line = key_text(line).map_err(|fault| fault.at(place))?;
            Ok((place, between_quotes(line, "\"").unwrap_or(line.into())))
        })
        .collect::<Attempt<Vec<_>>>()?;
    let unguard = Unguard::new(fields.iter().map(|(_, field)| &**field));
    let mut list: Vec<_> =
        fields.iter().map(|(place, field)| (*place, unguard.key(field).into_owned())).collect();
    if let Some((_, first)) = list.first() {
        let mut names = options.key_names.iter();
        let is_name =
            names.any(|name| name.eq_ignore_ascii_case(first)) && first.parse::<u64>().is_err();
        if options.header.unwrap_or(is_name) {
            list.remove(0);
        }
    }
    Ok(Some(list))
}

/// The lines that are neither empty nor comments. A key may well begin with `#`, but not with `# `.
fn lines(text: &[u8], skipped: u64) -> impl Iterator<Item = (Place, &[u8])> {
    (1..)
        .zip(text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii))
        .filter(move |&(number, line)| {
            number > skipped && !line.is_empty() && !line.starts_with(b"# ")
        })
        .map(|(number, line)| (Place::Line(number), line))
}
