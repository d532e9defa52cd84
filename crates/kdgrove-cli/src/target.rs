//! The column that `predict` learns. It is stored as the keys of the points.

use std::fmt::Display;

use kdgrove::SpatialIndex;
use kdgrove_io::{Keys, Reader};

use crate::cloud::Cloud;
use crate::console::warn;
use crate::failure::{Failure, Result};
use crate::index::Index;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Numbers,
    Classes,
}

pub(crate) struct Target {
    pub(crate) column: String,
    /// The user's choice, or else that of the first value.
    pub(crate) kind: Option<Kind>,
    /// Whether a class has been read that is not a whole number, as a LAS file would write it.
    pub(crate) has_names: bool,
}

impl Target {
    /// The targets of a chunk, with numbers written plainly whatever the file's custom. One that is
    /// missing is refused, or is empty if such rows are to be skipped.
    pub(crate) fn read(&mut self, cloud: &Cloud, reader: &Reader, skip: bool) -> Result<Keys> {
        let given = cloud.keys().expect("the target was read as keys");
        self.decide(
            (0..)
                .zip(given.iter())
                .filter(|&(row, _)| cloud.is_selected(row))
                .map(|(_, text)| reader.number(text)),
        );
        let mut keys = Keys::default();
        for (row, text) in given.iter().enumerate() {
            if !cloud.is_selected(row) {
                keys.push("");
                continue;
            }
            let refuse = |cause: &str| cloud.complaint(row, &self.column, cause);
            let key = match (self.kind, reader.number(text)) {
                (Some(Kind::Classes), _) => text.to_owned(),
                (_, Some(number)) if number.is_finite() => format!("{number:e}"),
                (_, Some(_)) => String::new(),
                (_, None) => {
                    return Err(refuse(&format!(
                        "{text:?} is not a number; --classify takes the values as classes"
                    )));
                }
            };
            if key.is_empty() && !skip {
                return Err(refuse(
                    "the value is missing or infinite; --skip-invalid leaves such rows out",
                ));
            }
            self.has_names |= !key.is_empty() && whole_number(&key).is_none();
            keys.push(&key);
        }
        Ok(keys)
    }

    /// Checks that an index file holds the target.
    pub(crate) fn find_in(&self, index: &Index, name: impl Display) -> Result {
        if index.tree.labels().key_column.as_ref() != Some(&self.column) {
            let column = &self.column;
            return Err(Failure::Call(format!(
                "{name}: the index was not built with --id-column {column}, and so lacks the target"
            )));
        }
        Ok(())
    }

    /// Warns if the target is to be averaged, though its name says that its numbers are codes.
    pub(crate) fn doubt_mean(&self) {
        let column = &self.column;
        match column.to_lowercase().trim_start_matches("scalar_") {
            "rgb" | "rgba" => warn(format_args!(
                "{column} is a packed colour, whose mean is no colour; `kdgrove transfer` averages each channel, and --classify takes the most common"
            )),
            name if holds_codes(name) => warn(format_args!(
                "{column} seems to hold codes, but they are averaged; --classify takes the most common"
            )),
            _ => {}
        }
    }

    /// Goes by the first of some values that is not missing, unless the kind is known.
    pub(crate) fn decide(&mut self, mut numbers: impl Iterator<Item = Option<f64>>) {
        let kind = |first: Option<f64>| if first.is_some() { Kind::Numbers } else { Kind::Classes };
        self.kind =
            self.kind.or_else(|| numbers.find(|number| !number.is_some_and(f64::is_nan)).map(kind));
    }
}

/// Whether the name of a column says that its numbers are codes.
pub(crate) fn holds_codes(column: &str) -> bool {
    const CODES: [&str; 8] = [
        "classification",
        "class",
        "label",
        "category",
        "point_source_id",
        "user_data",
        "type",
        "id",
    ];
    CODES.contains(&column.to_lowercase().trim_start_matches("scalar_"))
}

/// The number that a class is, if writing it gives the same text.
pub(crate) fn whole_number(class: &str) -> Option<i32> {
    class.parse().ok().filter(|number: &i32| number.to_string() == class)
}
