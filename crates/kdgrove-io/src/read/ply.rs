//! The vertices of a PLY file, in ASCII or in binary of either byte order.

use std::io::{self, Read};

use super::binary::{Class, Layout, Records, Scalar};
use super::columns::{self, Convention, Kind};
use super::input::Input;
use super::text::{self, Count, Grammar, Role};
use super::{Opened, ReadOptions};
use crate::error::{Attempt, Fault, excerpt};

struct Element {
    name: String,
    count: u64,
    properties: Vec<Property>,
}

struct Property {
    name: String,
    scalar: Scalar,
    /// The type of the length, if the property is a list.
    length: Option<Scalar>,
}

#[derive(Default)]
struct Header {
    /// Whether the body is big-endian, if it is binary.
    binary: Option<bool>,
    elements: Vec<Element>,
    entries: usize,
}

pub(super) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let Header { binary, mut elements, .. } = Header::read(&mut input)?;
    let position = elements.iter().position(|element| element.name.eq_ignore_ascii_case("vertex"));
    let vertices =
        elements.remove(position.ok_or_else(|| Fault::data("the PLY file has no vertex element"))?);
    for element in elements.iter().take(position.unwrap_or(0)) {
        element.skip(&mut input, binary.is_some())?;
    }
    let mut layout = Layout::default();
    let mut roles = Vec::new();
    for property in &vertices.properties {
        if property.length.is_some() {
            roles.push(Role::List);
        } else {
            roles.push(Role::Column(layout.fields().len()));
            layout.push(Some(&property.name), property.scalar, 1)?;
        }
    }
    let choice = layout.choose(Convention::Xyz, options)?;
    let count = vertices.count;
    if binary.is_none() {
        Ok(text::open(input, Grammar::new(choice, roles.into_iter()), Count::Leading(count)))
    } else if vertices.has_lists() {
        layout.check_count(count, input.remaining())?;
        Ok(layout.open(choice, count, WithoutLists { input, vertices }))
    } else {
        layout.open_packed(choice, count, input)
    }
}

impl Header {
    fn read(input: &mut Input) -> Attempt<Self> {
        if !input.line()?.is_some_and(|line| line.eq_ignore_ascii_case("ply")) {
            return Err(Fault::data("the file does not begin with the line \"ply\""));
        }
        let mut header = Self::default();
        loop {
            let line = input
                .line()?
                .ok_or_else(|| Fault::data("the PLY header has no end_header line"))?;
            if line == "end_header" {
                return Ok(header);
            }
            header.add(&line).map_err(|fault| fault.at(input.place()))?;
        }
    }

    fn add(&mut self, line: &str) -> Attempt<()> {
        let malformed =
            || Fault::data(format!("{} is not a valid PLY header line", excerpt(line.as_bytes())));
        let scalar = |name| scalar(name, self.binary == Some(true)).ok_or_else(malformed);
        let words: Vec<&str> = line.split_whitespace().collect();
        if let ["element" | "property", .., name] = words[..] {
            self.entries += 1;
            columns::check_width(self.entries)?;
            words.iter().try_for_each(|word| columns::check_name(word))?;
            let property = match words[..] {
                ["element", name, count] => {
                    let count = count.parse().map_err(|_| malformed())?;
                    self.elements.push(Element {
                        name: name.to_owned(),
                        count,
                        properties: Vec::new(),
                    });
                    return Ok(());
                }
                ["property", "list", length, item, _]
                    if scalar(length)?.kind() == Kind::Integer =>
                {
                    Property {
                        name: name.to_owned(),
                        scalar: scalar(item)?,
                        length: Some(scalar(length)?),
                    }
                }
                ["property", item, _] => {
                    Property { name: name.to_owned(), scalar: scalar(item)?, length: None }
                }
                _ => return Err(malformed()),
            };
            self.elements.last_mut().ok_or_else(malformed)?.properties.push(property);
            return Ok(());
        }
        match words[..] {
            [] | ["comment" | "obj_info", ..] => {}
            ["format", "ascii", _] => self.binary = None,
            ["format", "binary_little_endian", _] if self.entries == 0 => self.binary = Some(false),
            ["format", "binary_big_endian", _] if self.entries == 0 => self.binary = Some(true),
            _ => return Err(malformed()),
        }
        Ok(())
    }
}

fn scalar(name: &str, big_endian: bool) -> Option<Scalar> {
    let (class, size) = match name {
        "char" | "int8" => (Class::Signed, 1),
        "short" | "int16" => (Class::Signed, 2),
        "int" | "int32" => (Class::Signed, 4),
        "int64" => (Class::Signed, 8),
        "uchar" | "uint8" => (Class::Unsigned, 1),
        "ushort" | "uint16" => (Class::Unsigned, 2),
        "uint" | "uint32" => (Class::Unsigned, 4),
        "uint64" => (Class::Unsigned, 8),
        "float16" => (Class::Float, 2),
        "float" | "float32" => (Class::Float, 4),
        "double" | "float64" => (Class::Float, 8),
        _ => return None,
    };
    Some(Scalar::new(class, size, big_endian))
}

impl Element {
    fn has_lists(&self) -> bool {
        self.properties.iter().any(|property| property.length.is_some())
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
        Ok(self.input.drain()?)
    }
}
