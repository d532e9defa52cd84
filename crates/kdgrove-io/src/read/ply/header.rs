//! The header of a PLY file: its encoding, its comments, and the properties of each element.

use std::io::{BufRead, Read};

use crate::error::{Attempt, Fault, excerpt};
use crate::read::binary::{Class, Scalar};
use crate::read::columns::{self, ColumnKind};
use crate::read::input::{HEAD_BYTES, Input, overlong};
use crate::read::limits;
use crate::read::vertices::HeaderComments;

pub(super) struct Element {
    pub(super) name: String,
    pub(super) count: u64,
    pub(super) properties: Vec<PlyProperty>,
}

pub(super) struct PlyProperty {
    pub(super) name: String,
    pub(super) scalar: Scalar,
    /// The type of the length, if the property is a list.
    pub(super) length: Option<Scalar>,
    /// Whether it has the type `bool`, which some programs write for a byte of 0 or 1.
    pub(super) is_bool: bool,
}

#[derive(Default)]
pub(super) struct PlyHeader {
    /// Whether the body is big-endian, if it is binary.
    pub(super) binary: Option<bool>,
    pub(super) elements: Vec<Element>,
    pub(super) comments: HeaderComments,
    entries: usize,
}

impl PlyHeader {
    pub(super) fn read(input: &mut Input) -> Attempt<Self> {
        // The first line tells how lines end. Binary data may begin with either byte.
        let head = input.peek(HEAD_BYTES)?;
        let end = match memchr::memchr2(b'\r', b'\n', head).map(|at| &head[at..]) {
            Some([b'\r', next, ..]) if !b"\r\n".contains(next) => b'\r',
            _ => b'\n',
        };
        if !line(input, end)?.is_some_and(|line| line.eq_ignore_ascii_case("ply")) {
            return Err(Fault::data("the file does not begin with the line \"ply\""));
        }
        let mut header = Self::default();
        loop {
            let line = line(input, end)?
                .ok_or_else(|| Fault::data("the PLY header has no end_header line"))?;
            if line == "end_header" {
                if end == b'\r' && header.binary.is_none() {
                    input.decode_text(None)?;
                }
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
                    if scalar(length)?.kind() == ColumnKind::Integer =>
                {
                    PlyProperty {
                        name: name.to_owned(),
                        scalar: scalar(item)?,
                        length: Some(scalar(length)?),
                        is_bool: false,
                    }
                }
                ["property", item, _] => PlyProperty {
                    name: name.to_owned(),
                    scalar: scalar(item)?,
                    length: None,
                    is_bool: item == "bool",
                },
                _ => return Err(malformed()),
            };
            self.elements.last_mut().ok_or_else(malformed)?.properties.push(property);
            return Ok(());
        }
        match words[..] {
            [] => {}
            ["comment" | "obj_info", ..] => self.comments.add(line),
            ["format", "ascii", _] => self.binary = None,
            ["format", "binary_little_endian", _] if self.entries == 0 => self.binary = Some(false),
            ["format", "binary_big_endian", _] if self.entries == 0 => self.binary = Some(true),
            _ => return Err(malformed()),
        }
        Ok(())
    }
}

/// As [`Input::line`], for a line that ends with the byte `end`.
fn line(input: &mut Input, end: u8) -> Attempt<Option<String>> {
    let mut line = Vec::new();
    input.by_ref().take(limits::RECORD_BYTES as u64 + 1).read_until(end, &mut line)?;
    input.lines += 1;
    if line.len() > limits::RECORD_BYTES {
        return Err(overlong().at(input.place()));
    }
    Ok((!line.is_empty()).then(|| columns::lenient_text(line.trim_ascii()).into_owned()))
}

fn scalar(name: &str, big_endian: bool) -> Option<Scalar> {
    let (class, size) = match name {
        "char" | "int8" => (Class::Signed, 1),
        "short" | "int16" => (Class::Signed, 2),
        "int" | "int32" => (Class::Signed, 4),
        "int64" => (Class::Signed, 8),
        "uchar" | "uint8" | "bool" => (Class::Unsigned, 1),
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
