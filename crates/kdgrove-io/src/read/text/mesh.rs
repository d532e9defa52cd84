//! The vertices of OBJ and OFF meshes.

use super::{Count, Grammar, Role};
use crate::error::{Attempt, Fault, excerpt};
use crate::read::columns::{self, Convention, Field, Kind};
use crate::read::input::Input;
use crate::read::{Opened, ReadOptions};

pub(in crate::read) fn open_obj(input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let mut grammar = vertex_grammar(3, options)?;
    grammar.keyword = Some(b"v");
    Ok(super::open(input, grammar, Count::Unknown))
}

/// Whether a word is `OFF` with the prefixes that announce more values for each vertex.
pub(in crate::read) fn is_off_keyword(word: &[u8]) -> bool {
    split_keyword(&String::from_utf8_lossy(word)).is_some()
}

/// The keyword's prefixes, and the count that some writers attach to it without a space.
fn split_keyword(word: &str) -> Option<(&str, &str)> {
    let (prefix, count) = word.split_once("OFF")?;
    let rest = ["ST", "C", "N", "4", "n"]
        .iter()
        .fold(prefix, |rest, flag| rest.strip_prefix(flag).unwrap_or(rest));
    ((rest.is_empty() || prefix == "NC") && count.bytes().all(|byte| byte.is_ascii_digit()))
        .then_some((prefix, count))
}

pub(in crate::read) fn open_off(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let mut prefix = String::new();
    let mut numbers = Vec::new();
    // The dimension if the prefix has an n, then the counts of vertices, faces and perhaps edges.
    while numbers.len() < 2 + usize::from(prefix.contains('n')) {
        let line =
            input.line()?.ok_or_else(|| Fault::data("the file ends inside the OFF header"))?;
        for mut word in line.split('#').next().unwrap_or("").split_whitespace() {
            if let Some((flags, count)) = split_keyword(word) {
                (prefix, word) = (flags.to_owned(), count);
            }
            if !word.is_empty() {
                let fault = || {
                    Fault::data(format!(
                        "{} is not a count; only text OFF is read",
                        excerpt(word.as_bytes())
                    ))
                };
                numbers.push(word.parse::<u64>().map_err(|_| fault().at(input.place()))?);
            }
        }
    }
    let (dim, count) =
        if prefix.contains('n') { (numbers[0], numbers[1]) } else { (3, numbers[0]) };
    let dim = usize::try_from(dim)
        .unwrap_or(usize::MAX)
        .saturating_add(usize::from(prefix.contains('4')));
    Ok(super::open(input, vertex_grammar(dim, options)?, Count::Leading(count)))
}

/// Coordinates, and then any colours and normals.
fn vertex_grammar(dim: usize, options: &ReadOptions) -> Attempt<Grammar> {
    columns::check_width(dim)?;
    let name = |axis: usize| (dim <= 3).then(|| ["x", "y", "z"][axis].to_owned());
    let fields: Vec<Field> =
        (0..dim).map(|axis| Field { name: name(axis), kind: Kind::Double }).collect();
    let mut grammar = Grammar::new(
        columns::choose(&fields, Convention::Xyz, options)?,
        (0..dim).map(Role::Column),
    );
    grammar.open_ended = true;
    Ok(grammar)
}
