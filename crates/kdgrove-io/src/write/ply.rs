//! PLY: the points as the `vertex` element of a little-endian binary file.

use super::cloud::ColumnEncoder;
use super::cloud_columns::CloudColumns;
use super::number::{Class, NumberType};
use super::output::Output;
use super::records::{Property, RecordPlan, image_size, one_line};
use crate::Metadata;

const SIGNATURE: &str = "comment written by kdgrove";

pub(super) fn create(
    output: Output,
    columns: CloudColumns,
    metadata: &Metadata,
) -> Box<dyn ColumnEncoder> {
    let mut plan = RecordPlan::new(columns, metadata, "PLY");
    let mut comments = String::new();
    let kept = metadata.header_lines.iter().filter(|line| line.trim() != SIGNATURE);
    for line in kept.chain(&plan.comments) {
        let line = one_line(line);
        // Whatever else a header kept, such as the viewpoint of a PCD file, becomes a comment.
        let is_ply = matches!(line.split(' ').next(), Some("comment" | "obj_info"));
        let keyword = if is_ply { "" } else { "comment " };
        comments += &format!("{keyword}{}\n", line.trim_start_matches(['#', ' ']));
    }
    let mut properties = String::new();
    for Property { name, number, .. } in &mut plan.properties {
        // PLY has no 64-bit integers. A double holds them up to 2^53.
        if number.size == 8 {
            *number = NumberType::F64;
        }
        properties += &format!("property {} {name}\n", type_name(*number));
    }
    let grid = metadata.grid;
    plan.start(output, move |count| {
        let start = format!("ply\nformat binary_little_endian 1.0\n{SIGNATURE}");
        // PCL's way to give the size of an organized cloud.
        let size = image_size(grid, count).map_or_else(String::new, |[width, height]| {
            format!("obj_info num_cols {width}\nobj_info num_rows {height}\n")
        });
        let text =
            format!("{start}\n{comments}{size}element vertex {count}\n{properties}end_header\n");
        Ok((text, start.len()))
    })
}

fn type_name(number: NumberType) -> &'static str {
    match (number.class, number.size) {
        (Class::Signed, 1) => "char",
        (Class::Signed, 2) => "short",
        (Class::Signed, 4) => "int",
        (Class::Unsigned, 1) => "uchar",
        (Class::Unsigned, 2) => "ushort",
        (Class::Unsigned, 4) => "uint",
        (_, 4) => "float",
        _ => "double",
    }
}
