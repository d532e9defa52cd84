//! The vertices of a PLY file, in ASCII or in binary of either byte order.

mod header;

use std::io::{self, Read};

use super::binary::{Layout, Records, Surplus};
use super::columns::{Choice, ColumnKind};
use super::input::Input;
use super::recast::Cast;
use super::text::{self, Count, Role};
use super::{Opened, ReadOptions, vertices};
use crate::Metadata;
use crate::error::{Attempt, Fault};
use header::{Element, PlyHeader};

pub(super) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let PlyHeader { binary, mut elements, comments, .. } = PlyHeader::read(&mut input)?;
    let position = elements.iter().position(|element| element.name.eq_ignore_ascii_case("vertex"));
    let position = position.ok_or_else(|| Fault::data("the PLY file has no vertex element"))?;
    let vertex = elements.remove(position);
    for element in &elements[..position] {
        element.skip(&mut input, binary.is_some())?;
    }
    let (mut layout, mut roles, mut is_bool) = (Layout::default(), Vec::new(), Vec::new());
    for property in &vertex.properties {
        if property.length.is_some() {
            roles.push(Role::List);
        } else {
            roles.push(Role::Column(layout.fields().len()));
            layout.push(Some(&property.name), property.scalar, 1)?;
            is_bool.push(property.is_bool);
        }
    }
    let (choice, count) = (choose(&layout, &vertex, options)?, vertex.count);
    let mut header_lines = comments.into_lines(&choice, options);
    let others = elements.iter().filter(|element| !element.is_empty());
    let metadata = Metadata {
        grid: take_grid(&mut header_lines, count),
        header_lines,
        other_elements: others.map(|element| (element.name.clone(), element.count)).collect(),
        ..Metadata::default()
    };
    let mut later = elements.into_iter().skip(position).filter(|element| !element.is_empty());
    let opened = if binary.is_none() {
        let (next, warnings) = (later.next(), choice.warnings.clone());
        let mut grammar =
            vertices::grammar(&mut input, (&layout, roles), choice, count, None, options)?;
        grammar.sequel = Some(Box::new(move |line, number| {
            let is_row =
                vertex.is_row(line) && !next.as_ref().is_some_and(|next| next.is_row(line));
            if is_row || line.eq_ignore_ascii_case(b"ply") {
                warnings.add(format!(
                    "the header declares {count} vertices, but more follow from line {number} on, and \
                     are not read; correct the count, or give joined files one by one"
                ));
            }
            Ok(())
        }));
        text::open(input, grammar, Count::Leading(count))
    } else {
        let after = later.try_fold(0, |bytes: u64, element| bytes.checked_add(element.bytes()?));
        if vertex.bytes().is_none() {
            layout.check_count(count, input.remaining())?;
            let end = after.map(|bytes| (Surplus::new(&layout, &choice, count), bytes));
            layout.open(choice, count, WithoutLists { input, vertices: vertex, end })
        } else if let Some(after) = after {
            layout.open_last(choice, count, input, after)?
        } else {
            layout.open_packed(choice, count, input)?
        }
    };
    Ok(Opened { metadata, ..opened }
        .cast(|column| if is_bool[column] { Cast::Truth } else { Cast::Same }))
}

/// Chooses among the scalars of a vertex, and says so if one of its lists is wanted.
fn choose(layout: &Layout, vertex: &Element, options: &ReadOptions) -> Attempt<Choice> {
    let lists = || vertex.properties.iter().filter(|property| property.length.is_some());
    let mut names = lists().map(|list| &list.name);
    if let Some(name) = names.find(|name| options.fields.contains(name)) {
        return Err(Fault::call(format!(
            "property {name} is a list, which cannot be read as a field"
        )));
    }
    let choice = vertices::choose(layout, options)?;
    if options.all_fields && lists().next().is_some() {
        let names = Vec::from_iter(lists().map(|list| format!("{:?}", list.name))).join(", ");
        choice.warnings.add(format!("lists are not read as fields, so the vertices lose {names}"));
    }
    Ok(choice)
}

/// Takes out the lines in which PCL gives the size of an organized cloud, if they fit the `count`.
fn take_grid(lines: &mut Vec<String>, count: u64) -> Option<[u64; 2]> {
    const PREFIXES: [&str; 2] = ["obj_info num_cols ", "obj_info num_rows "];
    let number = |prefix| {
        lines.iter().find_map(|line| line.strip_prefix(prefix)?.trim().parse::<u64>().ok())
    };
    let [width, height] = [number(PREFIXES[0])?, number(PREFIXES[1])?];
    if width.checked_mul(height) != Some(count) {
        return None;
    }
    lines.retain(|line| !PREFIXES.iter().any(|prefix| line.starts_with(prefix)));
    (height > 1).then_some([width, height])
}

impl Element {
    fn is_empty(&self) -> bool {
        self.count == 0 || self.properties.is_empty()
    }

    /// The size of all its binary records, unless lists make it vary.
    fn bytes(&self) -> Option<u64> {
        let sizes =
            self.properties.iter().map(|it| it.length.is_none().then_some(it.scalar.size as u64));
        Some(sizes.sum::<Option<u64>>()?.saturating_mul(self.count))
    }

    /// Whether a line of text has the numbers of one of its records.
    fn is_row(&self, line: &[u8]) -> bool {
        let line = String::from_utf8_lossy(line).replace(',', ".");
        let mut numbers = line.split_ascii_whitespace().map(|word| word.parse::<f64>().ok());
        let mut take = |kind| {
            numbers.next()?.filter(|number| kind != ColumnKind::Integer || number.fract() == 0.0)
        };
        let fits = self.properties.iter().all(|property| {
            let length =
                if property.length.is_some() { take(ColumnKind::Integer) } else { Some(1.0) };
            length.is_some_and(|length| {
                (0..length as u64).all(|_| take(property.scalar.kind()).is_some())
            })
        });
        fits && numbers.next().is_none()
    }

    fn skip(&self, input: &mut Input, binary: bool) -> Attempt<()> {
        let mut left = if self.properties.is_empty() { 0 } else { self.count };
        let mut record = Vec::new();
        while left > 0 {
            if binary {
                record.clear();
                self.read_record(input, &mut record)?;
            } else if input
                .line()?
                .ok_or_else(|| Fault::data("the file ends before its vertices"))?
                .is_empty()
            {
                continue;
            }
            left -= 1;
        }
        Ok(())
    }

    /// Appends a binary record's scalars to `out`, and steps over its lists.
    fn read_record(&self, input: &mut Input, out: &mut Vec<u8>) -> io::Result<()> {
        for property in &self.properties {
            let mut buffer = [0; 8];
            let bytes = &mut buffer[..property.length.unwrap_or(property.scalar).size];
            input.read_exact(bytes)?;
            match property.length.map(|length| length.number(bytes)) {
                None => out.extend_from_slice(bytes),
                Some(Ok(length)) if length >= 0.0 => {
                    input.skip(length as u64 * property.scalar.size as u64)?
                }
                Some(_) => {
                    return Err(io::Error::new(
                        io::ErrorKind::InvalidData,
                        "a list has an impossible length",
                    ));
                }
            }
        }
        Ok(())
    }
}

/// Vertices of varying length, cut down to their scalars.
struct WithoutLists {
    input: Input,
    vertices: Element,
    /// The check of the file's end, and the bytes until then, if they are known.
    end: Option<(Surplus, u64)>,
}

impl Records for WithoutLists {
    fn next_records(&mut self, wanted: usize, _: usize) -> Attempt<Vec<Vec<u8>>> {
        let mut records = Vec::new();
        for _ in 0..wanted {
            let whole = records.len();
            match self.vertices.read_record(&mut self.input, &mut records) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    records.truncate(whole);
                    break;
                }
                other => other?,
            }
        }
        Ok(vec![records])
    }

    fn finish(&mut self) -> Attempt<()> {
        match &self.end {
            Some((surplus, bytes)) => surplus.check(&mut self.input, *bytes),
            None => Ok(self.input.drain()?),
        }
    }
}
