//! Fields from text: working out the type of a column, and parsing its values into an array.

mod builder;
mod infer;

use std::sync::{Arc, OnceLock};

use arrow_schema::{DataType, Schema};

pub(in crate::read) use builder::Builder;
pub(in crate::read) use infer::Evidence;

use super::number::Style;
use crate::guard::Unguard;
use crate::read::columns::{self, Choice};
use crate::read::warnings::Warnings;

/// The most values in one chunk. Rows that leave out most of a wide table still take memory for it.
const CHUNK_VALUES: usize = 1 << 20;

/// What a row has for a field.
#[derive(Clone, Copy)]
pub(in crate::read) enum Value<'a> {
    Missing,
    /// Text that may also be a number, a truth value or a word for "missing".
    Untyped(&'a [u8]),
    /// Text whatever it looks like, as a JSON string is.
    Text(&'a [u8]),
    Number(f64),
}

/// A field to decode.
pub(in crate::read) struct Column {
    pub(in crate::read) name: String,
    /// `None` until a first pass has seen every value, unless the file declares it.
    pub(in crate::read) data_type: Option<DataType>,
    /// Whether the file declares the type. NaN is then a value like any other.
    pub(in crate::read) declared: bool,
    pub(in crate::read) unguard: Option<Unguard>,
}

/// The fields to decode from a file.
pub(in crate::read) struct Columns {
    pub(in crate::read) list: Vec<Column>,
    pub(in crate::read) style: Style,
    warnings: Warnings,
    blank: Arc<OnceLock<Vec<String>>>,
}

impl Columns {
    /// No fields.
    pub(in crate::read) fn none(choice: &Choice) -> Self {
        Self {
            list: Vec::new(),
            style: Style::PLAIN,
            warnings: choice.warnings.clone(),
            blank: choice.blank.clone(),
        }
    }

    /// The chosen fields among the columns of a file, as yet without types.
    pub(in crate::read) fn untyped(all: &[columns::Field], choice: &Choice) -> Self {
        let column = |name| Column { name, data_type: None, declared: false, unguard: None };
        let list = columns::distinct_labels(all, &choice.fields).into_iter().map(column).collect();
        Self { list, ..Self::none(choice) }
    }

    pub(in crate::read) fn need_types(&self) -> bool {
        self.list.iter().any(|column| column.data_type.is_none())
    }

    /// Gives each field without a type the one that holds all its values.
    pub(in crate::read) fn settle(&mut self, evidence: impl IntoIterator<Item = Evidence>) {
        let mut blank = Vec::new();
        for (column, evidence) in self.list.iter_mut().zip(evidence) {
            if column.data_type.is_none() && evidence.is_blank() {
                blank.push(column.name.clone());
            }
            if column.data_type.is_none() && evidence.is_text_by_its_marks() {
                self.warnings.add(format!(
                    "column {} is read as text, since its decimal mark is in doubt; settle it with --decimal",
                    column.name
                ));
            }
            column.data_type.get_or_insert(evidence.data_type());
        }
        self.blank.get_or_init(|| blank);
    }

    pub(in crate::read) fn schema(&self) -> Schema {
        let field = |column: &Column| {
            let data_type = column.data_type.clone().unwrap_or(DataType::Utf8);
            arrow_schema::Field::new(&column.name, data_type, true)
        };
        Schema::new(Vec::from_iter(self.list.iter().map(field)))
    }

    pub(in crate::read) fn builders(&self) -> Vec<Builder<'_>> {
        self.list.iter().map(|column| Builder::new(column, self)).collect()
    }

    /// The most rows that a chunk should have.
    pub(in crate::read) fn chunk_rows(&self) -> usize {
        CHUNK_VALUES.checked_div(self.list.len()).map_or(usize::MAX, |rows| rows.max(1))
    }
}
