//! The vertices of OBJ and OFF meshes.

use super::number::is_number;
use super::typed::Columns;
use super::{Count, Grammar, Role};
use crate::error::{Attempt, Fault, excerpt};
use crate::read::columns::{self, ColumnKind, Convention, Field};
use crate::read::input::{HEAD_BYTES, Input};
use crate::read::{Opened, ReadOptions};

const COLOUR: [&str; 4] = ["red", "green", "blue", "alpha"];

pub(in crate::read) fn open_obj(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let extras = match first_vertex_width(&mut input, b"v")?.saturating_sub(3) {
        1 => &["w"],
        count @ (3 | 4) => &COLOUR[..count],
        _ => &[],
    };
    let mut grammar = vertex_grammar(3, extras, options)?;
    grammar.keyword = Some(b"v");
    super::open_inferring(input, grammar, Count::Unknown)
}

/// How many numbers the first vertex has after its `keyword`, which may be empty.
fn first_vertex_width(input: &mut Input, keyword: &[u8]) -> Attempt<usize> {
    let width = |line: &[u8]| {
        let rest = line.trim_ascii().strip_prefix(keyword)?;
        let words = rest.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        Some(words.take_while(|word| is_number(word)).count()).filter(|&width| width > 0)
    };
    Ok(input.peek(HEAD_BYTES)?.split(|&byte| byte == b'\n').find_map(width).unwrap_or(0))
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
                let fault = || match word {
                    "BINARY" => Fault::unsupported(
                        "only text OFF is read; save the mesh as text OFF or as PLY",
                    ),
                    _ => Fault::data(format!("{} is not a count", excerpt(word.as_bytes()))),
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
    // A vertex goes on with its normal, its colour and its place in a texture, as the prefix says.
    let normal = if prefix.contains('N') && dim == 3 { &["nx", "ny", "nz"][..] } else { &[] };
    let texture = if prefix.contains("ST") { &["s", "t"][..] } else { &[] };
    let width = first_vertex_width(&mut input, b"")?.saturating_sub(dim);
    let colour = match width.saturating_sub(normal.len() + texture.len()) {
        1 if prefix.contains('C') => &["color"],
        count @ (3 | 4) if prefix.contains('C') => &COLOUR[..count],
        _ => &[],
    };
    let extras = if dim == 3 { [normal, colour, texture].concat() } else { Vec::new() };
    super::open_inferring(input, vertex_grammar(dim, &extras, options)?, Count::Leading(count))
}

/// Coordinates, and then the `extras`, which a line may leave out.
fn vertex_grammar(dim: usize, extras: &[&str], options: &ReadOptions) -> Attempt<Grammar> {
    columns::check_width(dim)?;
    let name = |axis: usize| (dim <= 3).then(|| ["x", "y", "z"][axis].to_owned());
    let mut fields: Vec<Field> =
        (0..dim).map(|axis| Field { name: name(axis), kind: ColumnKind::Double }).collect();
    fields.extend(extras.iter().map(|&name| Field::named(name, ColumnKind::Double)));
    let choice = columns::choose(&fields, Convention::Xyz, options)?;
    let typed = Columns::untyped(&fields, &choice);
    let mut grammar = Grammar::new(choice, (0..fields.len()).map(Role::Column));
    grammar.allow_short_lines();
    (grammar.fields, grammar.least, grammar.open_ended) = (typed, grammar.least.max(dim), true);
    Ok(grammar)
}
