//! The Point Cloud Library's PCD, version 0.7, with `DATA binary`.

use std::collections::HashSet;

use arrow_schema::DataType;

use super::cloud::ColumnEncoder;
use super::cloud_columns::CloudColumns;
use super::number::{Class, NumberType};
use super::output::Output;
use super::records::{Property, RecordPlan, image_size, one_line};
use crate::Metadata;
use crate::error::Fault;

const SIGNATURE: &str = "# .PCD v0.7 - Point Cloud Data file format";

/// At the origin, and not rotated.
const DEFAULT_VIEWPOINT: &str = "VIEWPOINT 0 0 0 1 0 0 0";

/// An entry in each of the lines FIELDS, SIZE, TYPE and COUNT.
struct Entry {
    name: String,
    number: NumberType,
    count: usize,
}

pub(super) fn create(
    output: Output,
    columns: CloudColumns,
    metadata: &Metadata,
) -> Box<dyn ColumnEncoder> {
    let mut plan = RecordPlan::new(columns, metadata, "PCD");
    let color = pack_color(&mut plan);
    let entries = entries(&plan.properties, color);
    let line = |word: fn(&Entry) -> String| Vec::from_iter(entries.iter().map(word)).join(" ");
    let fields = format!(
        "VERSION 0.7\nFIELDS {}\nSIZE {}\nTYPE {}\nCOUNT {}",
        line(|entry| entry.name.clone()),
        line(|entry| entry.number.size.to_string()),
        line(|entry| type_name(entry.number).into()),
        line(|entry| entry.count.to_string()),
    );
    let (mut comments, mut viewpoint) = (String::new(), DEFAULT_VIEWPOINT.to_owned());
    for line in metadata.header_lines.iter().chain(&plan.comments).map(|line| one_line(line)) {
        // A PLY file carries the viewpoint as a comment.
        let text = line.strip_prefix("comment ").unwrap_or(&line);
        if is_viewpoint(text) {
            text.clone_into(&mut viewpoint);
        } else {
            comments += &format!("# {}\n", text.trim_start_matches(['#', ' ']));
        }
    }
    let grid = metadata.grid;
    plan.start(output, move |count| {
        if u32::try_from(count).is_err() {
            return Err(Fault::call("PCD holds fewer than 2^32 points; use .ply or .laz"));
        }
        let [width, height] = image_size(grid, count).unwrap_or([count, 1]);
        let shape = format!("WIDTH {width}\nHEIGHT {height}\n{viewpoint}\nPOINTS {count}");
        Ok((format!("{SIGNATURE}\n{comments}{fields}\n{shape}\nDATA binary\n"), SIGNATURE.len()))
    })
}

/// Whether a line gives a position and a quaternion.
fn is_viewpoint(line: &str) -> bool {
    let numbers = line.strip_prefix("VIEWPOINT ").unwrap_or("").split_ascii_whitespace();
    numbers.clone().count() == 7 && numbers.map(str::parse::<f64>).all(|number| number.is_ok())
}

/// Puts 8-bit red, green, blue and any alpha in the order of the bytes of a packed color. Returns
/// the position of the first, and the entry that stands for all four.
fn pack_color(plan: &mut RecordPlan) -> Option<(usize, Entry)> {
    let RecordPlan { properties, columns, .. } = plan;
    if properties.iter().any(|property| matches!(property.name.as_str(), "rgb" | "rgba")) {
        return None;
    }
    let channel = |name: &str| {
        let is_byte = |column: usize| *columns.fields[column].data_type() == DataType::UInt8;
        (properties.iter())
            .position(|property| property.name == name && property.column.is_some_and(is_byte))
    };
    let (mut channels, alpha) =
        (vec![channel("blue")?, channel("green")?, channel("red")?], channel("alpha"));
    channels.extend(alpha);
    let mut bytes: Vec<_> = channels.iter().map(|&at| properties[at].clone()).collect();
    bytes.resize(4, Property { name: String::new(), number: NumberType::U8, column: None });
    channels.sort_unstable();
    channels.iter().rev().for_each(|&at| drop(properties.remove(at)));
    properties.splice(channels[0]..channels[0], bytes);
    // PCL declares the bits of rgb to be a float, and finds the field only under that type.
    let (name, class) =
        if alpha.is_some() { ("rgba", Class::Unsigned) } else { ("rgb", Class::Float) };
    Some((
        channels[0],
        Entry { name: name.into(), number: NumberType { class, size: 4 }, count: 1 },
    ))
}

/// An entry for each property, but only one for the packed `color` and for `name[0]`, `name[1]` and so on.
fn entries(properties: &[Property], mut color: Option<(usize, Entry)>) -> Vec<Entry> {
    let names: HashSet<&str> = properties.iter().map(|property| property.name.as_str()).collect();
    let (mut entries, mut at) = (Vec::new(), 0);
    while let Some(Property { name, number, .. }) = properties.get(at) {
        if let Some((_, entry)) = color.take_if(|(first, _)| *first == at) {
            entries.push(entry);
            at += 4;
            continue;
        }
        let is_free =
            |list: &&str| !matches!(*list, "" | "_" | "rgb" | "rgba") && !names.contains(list);
        let list = name.strip_suffix("[0]").filter(is_free);
        let is_element = |&(index, next): &(usize, &Property)| {
            list.is_some_and(|list| next.name == format!("{list}[{index}]"))
                && next.number == *number
        };
        let count = properties[at..].iter().enumerate().take_while(is_element).count().max(1);
        let name = list.filter(|_| count > 1).unwrap_or(name).to_owned();
        entries.push(Entry { name, number: *number, count });
        at += count;
    }
    entries
}

fn type_name(number: NumberType) -> &'static str {
    match number.class {
        Class::Float => "F",
        Class::Unsigned => "U",
        Class::Signed | Class::Ticks => "I",
    }
}
