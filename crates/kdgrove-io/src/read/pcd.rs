//! The Point Cloud Library's PCD: `ascii`, `binary` and `binary_compressed`.

use std::collections::HashMap;
use std::io::{Cursor, Read};

use super::binary::{Class, Layout, Scalar, Transposed, lzf};
use super::columns::{Convention, Kind};
use super::input::Input;
use super::text::{self, Count, Grammar, Role};
use super::{Opened, ReadOptions};
use crate::error::{Attempt, Fault, excerpt};

const KEYWORDS: [&str; 10] = [
    "VERSION",
    "FIELDS",
    "SIZE",
    "TYPE",
    "COUNT",
    "WIDTH",
    "HEIGHT",
    "VIEWPOINT",
    "POINTS",
    "DATA",
];

pub(super) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let header = Header::read(&mut input)?;
    let (layout, widths) = header.layout()?;
    let count = header.count()?;
    let choice = layout.choose(Convention::Xyz, options)?;
    match header.words("DATA")[..] {
        ["ascii"] => {
            let grammar = Grammar::new(choice, (0..layout.fields().len()).map(Role::Column));
            let count = Count::Exactly(count, input.place());
            Ok(text::open(input, grammar, count))
        }
        ["binary"] => layout.open_packed(choice, count, input),
        ["binary_compressed"] if count == 0 => layout.open_packed(choice, 0, input),
        ["binary_compressed"] => {
            let (packed_size, size) = (read_u32(&mut input)?, read_u32(&mut input)?);
            if count.checked_mul(layout.size as u64) != Some(size.into()) {
                return Err(Fault::data(format!(
                    "{size} bytes cannot be the {count} points that are declared"
                )));
            }
            let columns = lzf::decompress(&input.take_bytes(packed_size.into())?, size as usize)?;
            Ok(layout.open(choice, count, Transposed::new(Cursor::new(columns), widths, count)?))
        }
        _ => Err(Fault::data("DATA must be ascii, binary or binary_compressed").at(input.place())),
    }
}

/// The rest of each header line, by its keyword.
struct Header(HashMap<&'static str, String>);

impl Header {
    fn read(input: &mut Input) -> Attempt<Self> {
        let mut entries = HashMap::new();
        while !entries.contains_key("DATA") {
            let line =
                input.line()?.ok_or_else(|| Fault::data("the PCD header has no DATA line"))?;
            let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((&line, ""));
            if let Some(keyword) =
                KEYWORDS.into_iter().find(|keyword| keyword.eq_ignore_ascii_case(word))
            {
                entries.insert(keyword, rest.to_owned());
            } else if !line.is_empty() && !line.starts_with('#') {
                let cause = format!("{} is not a valid PCD header line", excerpt(line.as_bytes()));
                return Err(Fault::data(cause).at(input.place()));
            }
        }
        Ok(Self(entries))
    }

    fn words(&self, keyword: &str) -> Vec<&str> {
        self.0.get(keyword).map_or_else(Vec::new, |rest| rest.split_whitespace().collect())
    }

    fn numbers(&self, keyword: &str) -> Attempt<Vec<u32>> {
        let numbers: Result<_, _> = self.words(keyword).into_iter().map(str::parse).collect();
        numbers
            .map_err(|_| Fault::data(format!("{keyword} in the PCD header must be whole numbers")))
    }

    fn count(&self) -> Attempt<u64> {
        let first =
            |keyword| self.numbers(keyword).map(|numbers| numbers.first().copied().map(u64::from));
        let height = first("HEIGHT")?.unwrap_or(1);
        match (first("POINTS")?, first("WIDTH")?.map(|width| width * height)) {
            (Some(points), Some(grid)) if points != grid => {
                Err(Fault::data(format!("POINTS is {points}, but WIDTH times HEIGHT is {grid}")))
            }
            (points, grid) => {
                points.or(grid).ok_or_else(|| Fault::data("the PCD header has no POINTS line"))
            }
        }
    }

    /// The record, and the bytes of each field as a whole.
    fn layout(&self) -> Attempt<(Layout, Vec<usize>)> {
        let (names, types) = (self.words("FIELDS"), self.words("TYPE"));
        let (sizes, mut counts) = (self.numbers("SIZE")?, self.numbers("COUNT")?);
        if counts.is_empty() {
            counts = vec![1; names.len()];
        }
        if names.is_empty() || [types.len(), sizes.len(), counts.len()] != [names.len(); 3] {
            return Err(Fault::data("FIELDS, SIZE, TYPE and COUNT must each list every field"));
        }
        let (mut layout, mut widths) = (Layout::default(), Vec::new());
        for (index, name) in names.into_iter().enumerate() {
            let class = match types[index] {
                "F" => Class::Float,
                "I" => Class::Signed,
                "U" => Class::Unsigned,
                _ => Class::Opaque,
            };
            let scalar = Scalar::new(class, sizes[index] as usize, false);
            if scalar.kind() == Kind::Other {
                return Err(Fault::data(format!(
                    "field {} has an unknown TYPE or SIZE",
                    excerpt(name.as_bytes())
                )));
            }
            let before = layout.size;
            layout.push(Some(name), scalar, counts[index] as usize)?;
            widths.push(layout.size - before);
        }
        Ok((layout, widths))
    }
}

fn read_u32(input: &mut Input) -> Attempt<u32> {
    let mut bytes = [0; 4];
    input.read_exact(&mut bytes)?;
    Ok(u32::from_le_bytes(bytes))
}
