//! What reading PLY and PCD share: a header declares typed columns, whose rows may be text.

use std::collections::HashSet;

use arrow_schema::{DataType, Field, Schema};

use super::binary::Layout;
use super::columns::{self, Choice, Convention};
use super::input::Input;
use super::text::{Grammar, Role};
use super::{ReadOptions, limits, single};
use crate::error::{Attempt, Fault};

/// Chooses the columns, and doubts them if the file has none that are named as coordinates.
pub(super) fn choose(layout: &Layout, options: &ReadOptions) -> Attempt<Choice> {
    let choice = layout.choose(Convention::Xyz, options)?;
    let fields = layout.fields();
    // Under this convention, only columns taken for want of usual names get such a note.
    if !choice.notes.iter().any(|note| note.starts_with("took columns")) {
        return Ok(choice);
    }
    if choice.names.iter().any(|name| name == "packed_position") {
        return Err(Fault::unsupported(
            "the vertices are compressed Gaussian splats, with packed_position and no x, y and z; \
             export them as an uncompressed PLY file",
        ));
    }
    // One list is a descriptor, such as a histogram, and is all there is to search.
    if choice.axes.iter().any(|&axis| fields[axis].list().is_none()) {
        let taken = columns::listing(fields, &choice.axes);
        choice.warnings.add(format!(
            "the points have no x and y, so {taken} were taken as coordinates; settle it with --columns"
        ));
    }
    Ok(choice)
}

/// The grammar of `count` rows of text. A column declared as f32 becomes f64 if its text needs that,
/// unless it is the one of `packed` bits.
pub(super) fn grammar(
    input: &mut Input,
    (layout, roles): (&Layout, Vec<Role>),
    mut choice: Choice,
    count: u64,
    packed: Option<usize>,
    options: &ReadOptions,
) -> Attempt<Grammar> {
    let axes = choice.axes.iter().filter(|_| choice.single && !choice.keys_only);
    let is_single = |&column: &usize| layout.scalar(column).data_type() == DataType::Float32;
    let watched = axes.chain(&choice.fields).copied().filter(is_single);
    let watched = Vec::from_iter(watched.filter(|&column| Some(column) != packed));
    let misfits = HashSet::<usize>::from_iter(single::misfits(input, &roles, &watched, count)?);
    choice.single &= !choice.axes.iter().any(|axis| misfits.contains(axis));
    let names = columns::distinct_labels(layout.fields(), &choice.fields);
    let fields = choice.fields.iter().zip(names).map(|(&column, name)| {
        let is_double = misfits.contains(&column);
        Field::new(
            name,
            if is_double { DataType::Float64 } else { layout.scalar(column).data_type() },
            true,
        )
    });
    let schema = Schema::new(Vec::from_iter(fields));
    let mut grammar = Grammar::new(choice, roles.into_iter());
    grammar.declare_fields(&schema);
    grammar.set_decimal(options.decimal);
    Ok(grammar)
}

/// The comments of a header, as far as they fit in the limit of a record.
#[derive(Default)]
pub(super) struct HeaderComments {
    lines: Vec<String>,
    bytes: usize,
}

impl HeaderComments {
    pub(super) fn add(&mut self, line: &str) {
        self.bytes = self.bytes.saturating_add(line.len());
        if self.bytes <= limits::RECORD_BYTES {
            self.lines.push(line.into());
        }
    }

    pub(super) fn into_lines(self, choice: &Choice, options: &ReadOptions) -> Vec<String> {
        if self.bytes > limits::RECORD_BYTES && options.all_fields {
            choice.warnings.add("only the first 1 MiB of the header's comments is kept");
        }
        self.lines
    }
}
