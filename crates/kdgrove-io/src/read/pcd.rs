//! The Point Cloud Library's PCD: `ascii`, `binary` and `binary_compressed`.

use std::collections::HashMap;
use std::io::{Cursor, Read};

use super::binary::{Class, Layout, Scalar, Surplus, Transposed, lzf};
use super::columns::{self, Choice, ColumnKind, Field};
use super::input::Input;
use super::recast::{Cast, Recast};
use super::text::{self, Count, Role};
use super::vertices::{self, HeaderComments};
use super::{Opened, ReadOptions};
use crate::Metadata;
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

/// The channels of a packed color, and how far each is shifted in its bits.
const CHANNELS: [(&str, u32); 4] = [("red", 16), ("green", 8), ("blue", 0), ("alpha", 24)];

pub(super) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let header = PcdHeader::read(&mut input)?;
    let (layout, widths) = header.layout()?;
    let (count, grid) = header.count()?;
    let color = packed_color(&layout);
    let (choice, fields) = choose(&layout, color, options)?;
    let encoding = header.words("DATA").join(" ").to_lowercase();
    let viewpoint = Some(header.words("VIEWPOINT")).filter(|numbers| numbers.len() == 7);
    let viewpoint = viewpoint.map(|numbers| format!("VIEWPOINT {}", numbers.join(" ")));
    let mut header_lines = header.comments.into_lines(&choice, options);
    header_lines.extend(viewpoint);
    let opened = match encoding.as_str() {
        "ascii" => {
            let (roles, place) =
                ((0..layout.fields().len()).map(Role::Column).collect(), input.place());
            let packed = color.map(|(column, _)| column);
            let grammar =
                vertices::grammar(&mut input, (&layout, roles), choice, count, packed, options)?;
            text::open(input, grammar, Count::Exactly(count, place))
        }
        "binary" => layout.open_last(choice, count, input, 0)?,
        "binary_compressed" if count == 0 => layout.open_packed(choice, 0, input)?,
        "binary_compressed" => {
            let (packed_size, size) = (read_u32(&mut input)?, read_u32(&mut input)?);
            if count.checked_mul(layout.size as u64) != Some(size.into()) {
                return Err(Fault::data(format!(
                    "{size} bytes cannot be the {count} points that are declared"
                )));
            }
            let columns = lzf::decompress(&input.take_bytes(packed_size.into())?, size as usize)?;
            Surplus::new(&layout, &choice, count).check(&mut input, 0)?;
            layout.open(choice, count, Transposed::new(Cursor::new(columns), widths, count)?)
        }
        _ => {
            return Err(
                Fault::data("DATA must be ascii, binary or binary_compressed").at(input.place())
            );
        }
    };
    let metadata = Metadata { header_lines, grid, ..Metadata::default() };
    Ok(Opened { metadata, ..opened }.recast(fields))
}

/// The column that packs a color into 32 bits and the number of its channels, unless the file has
/// columns of their names.
fn packed_color(layout: &Layout) -> Option<(usize, usize)> {
    let names = || layout.fields().iter().map(Field::plain_name);
    let (column, name) = names().enumerate().find(|(_, name)| name == "rgb" || name == "rgba")?;
    let is_channel =
        |own: String| CHANNELS[..name.len()].iter().any(|(channel, _)| *channel == own);
    (layout.scalar(column).size == 4 && !names().any(is_channel)).then_some((column, name.len()))
}

/// Chooses the columns to decode, and the fields to make of them. The channels of a packed color are
/// numbered after the file's own columns, and stand in its place among all fields.
fn choose(
    layout: &Layout,
    color: Option<(usize, usize)>,
    options: &ReadOptions,
) -> Attempt<(Choice, Vec<Recast>)> {
    let mut choice =
        vertices::choose(layout, &ReadOptions { fields: Vec::new(), ..options.clone() })?;
    let (own, (packed, channels)) = (layout.fields().len(), color.unwrap_or((usize::MAX, 0)));
    let copy = |field: &Field| Field { name: field.name.clone(), kind: field.kind };
    let channel = |&(name, _): &(&str, u32)| Field::named(name, ColumnKind::Integer);
    let all = Vec::from_iter(
        layout.fields().iter().map(copy).chain(CHANNELS[..channels].iter().map(channel)),
    );
    let is_padding =
        |column: usize| all[column].list().or(all[column].name.as_deref()) == Some("_");
    let mut wanted: Vec<usize> = std::mem::take(&mut choice.fields)
        .into_iter()
        .filter(|&column| !is_padding(column))
        .flat_map(|column| if column == packed { own..all.len() } else { column..column + 1 })
        .collect();
    for name in options.fields.iter().filter(|_| !choice.keys_only) {
        let mut named = columns::find(&all, name)?;
        named.retain(|column| !wanted.contains(column));
        wanted.extend(named);
    }
    let mut sources = HashMap::new();
    let fields =
        wanted.iter().zip(columns::distinct_labels(&all, &wanted)).map(|(&column, name)| {
            let (column, cast) = match column.checked_sub(own) {
                Some(channel) => (packed, Cast::Byte(CHANNELS[channel].1)),
                None => (column, Cast::Same),
            };
            let source = *sources.entry(column).or_insert_with(|| {
                choice.fields.push(column);
                choice.fields.len() - 1
            });
            Recast { name, source, cast }
        });
    let fields = fields.collect();
    Ok((choice, fields))
}

struct PcdHeader {
    /// The rest of each line, by its keyword.
    entries: HashMap<&'static str, String>,
    comments: HeaderComments,
}

impl PcdHeader {
    fn read(input: &mut Input) -> Attempt<Self> {
        let (mut entries, mut comments) = (HashMap::new(), HeaderComments::default());
        while !entries.contains_key("DATA") {
            let line =
                input.line()?.ok_or_else(|| Fault::data("the PCD header has no DATA line"))?;
            let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((&line, ""));
            // FIELDS was called COLUMNS at first.
            let word = if word == "COLUMNS" { "FIELDS" } else { word };
            if let Some(keyword) =
                KEYWORDS.into_iter().find(|keyword| keyword.eq_ignore_ascii_case(word))
            {
                entries.insert(keyword, rest.to_owned());
            } else if line.starts_with('#') {
                if !line.starts_with("# .PCD v") {
                    comments.add(&line);
                }
            } else if !line.is_empty() {
                let cause = format!("{} is not a valid PCD header line", excerpt(line.as_bytes()));
                return Err(Fault::data(cause).at(input.place()));
            }
        }
        Ok(Self { entries, comments })
    }

    fn words(&self, keyword: &str) -> Vec<&str> {
        self.entries.get(keyword).map_or_else(Vec::new, |rest| rest.split_whitespace().collect())
    }

    fn numbers(&self, keyword: &str) -> Attempt<Vec<u32>> {
        let numbers: Result<_, _> = self.words(keyword).into_iter().map(str::parse).collect();
        numbers
            .map_err(|_| Fault::data(format!("{keyword} in the PCD header must be whole numbers")))
    }

    /// The number of points, and their width and height if they form an image.
    fn count(&self) -> Attempt<(u64, Option<[u64; 2]>)> {
        let first =
            |keyword| self.numbers(keyword).map(|numbers| numbers.first().copied().map(u64::from));
        let (points, width, height) = (first("POINTS")?, first("WIDTH")?, first("HEIGHT")?);
        // Old files have a height of 0, and perhaps a width of 0, if they are no image.
        let width = width.filter(|&width| width > 0 || height != Some(0) || points.is_none());
        let height =
            if points.is_some() { height.unwrap_or(1).max(1) } else { height.unwrap_or(1) };
        let count = match (points, width.map(|width| width * height)) {
            (Some(points), Some(grid)) if points != grid => {
                Err(Fault::data(format!("POINTS is {points}, but WIDTH times HEIGHT is {grid}")))
            }
            (points, grid) => {
                points.or(grid).ok_or_else(|| Fault::data("the PCD header has no POINTS line"))
            }
        };
        Ok((count?, width.filter(|_| height > 1).map(|width| [width, height])))
    }

    /// The record, and the bytes of each field as a whole.
    fn layout(&self) -> Attempt<(Layout, Vec<usize>)> {
        let (names, mut types) = (self.words("FIELDS"), self.words("TYPE"));
        let (mut sizes, mut counts) = (self.numbers("SIZE")?, self.numbers("COUNT")?);
        // Old headers lack these lines, since every field was one float.
        if sizes.is_empty() {
            sizes = vec![4; names.len()];
        }
        if types.is_empty() && sizes.iter().all(|&size| size == 4) {
            types = vec!["F"; names.len()];
        }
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
            if scalar.kind() == ColumnKind::Other {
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
