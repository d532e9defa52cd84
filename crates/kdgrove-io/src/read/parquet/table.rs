//! The columns of a Parquet file as a flat table to choose from, and the fields that they make.

use std::ops::Range;

use arrow_schema::DataType;
use parquet::arrow::parquet_to_arrow_schema;
use parquet::basic::{ConvertedType, LogicalType};
use parquet::schema::types::{SchemaDescriptor, Type};

use super::file::File;
use super::source::{ColumnSource, list_length};
use crate::error::Attempt;
use crate::read::columns::{self, Choice, ColumnKind, Field};
use crate::read::{ReadOptions, arrays};

/// A source, and one of the values in each of its rows.
pub(super) type SourceValue = (ColumnSource, usize);

/// Every leaf is a column, or one for each element if it is a list of numbers.
#[derive(Default)]
pub(super) struct ParquetTable {
    pub(super) columns: Vec<Field>,
    pub(super) origins: Vec<SourceValue>,
    pub(super) roots: Vec<Root>,
}

/// A top-level column, which may be nested.
pub(super) struct Root {
    pub(super) name: String,
    pub(super) leaves: Range<usize>,
    pub(super) columns: Range<usize>,
    /// The further columns that its geometry is decoded into.
    pub(super) ordinates: Range<usize>,
}

impl Root {
    fn whole(&self) -> (String, SourceValue) {
        (self.name.clone(), (ColumnSource::Whole(self.leaves.clone()), 0))
    }
}

impl ParquetTable {
    pub(super) fn new(file: &File, options: &ReadOptions) -> Attempt<Self> {
        let (mut table, schema) = (Self::default(), file.schema());
        for leaf in 0..schema.num_columns() {
            let first = table.columns.len();
            if leaf == 0 || schema.get_column_root_idx(leaf - 1) != schema.get_column_root_idx(leaf)
            {
                let name = schema.get_column_root(leaf).name().into();
                table.roots.push(Root {
                    name,
                    leaves: leaf..leaf,
                    columns: first..first,
                    ordinates: 0..0,
                });
            }
            table.push_leaf(file, leaf, options)?;
            if let Some(root) = table.roots.last_mut() {
                (root.leaves.end, root.columns.end) = (leaf + 1, table.columns.len());
            }
        }
        Ok(table)
    }

    fn push_leaf(&mut self, file: &File, leaf: usize, options: &ReadOptions) -> Attempt<()> {
        let column = file.schema().column(leaf);
        let is_list = column.max_rep_level() == 1;
        let kind = match column.max_rep_level() {
            0 => kind(file, leaf, options),
            1 if !has_map(file.schema().get_column_root(leaf)) => kind(file, leaf, options),
            _ => ColumnKind::Other,
        };
        let length = if is_list && kind != ColumnKind::Other {
            file.probe(leaf, list_length)?
        } else {
            None
        };
        let wrapper = |part: &&String| {
            is_list && ["list", "element", "item", "array", "bag"].contains(&part.as_str())
        };
        let path = column.path().parts();
        let parts = path.iter().take(1).chain(path.iter().skip(1).filter(|part| !wrapper(part)));
        let name = parts.cloned().collect::<Vec<_>>().join(".");
        let width = length.unwrap_or(1);
        columns::check_name(&name)?;
        columns::check_width(self.columns.len() + width)?;
        for element in 0..width {
            self.columns.push(match length {
                Some(_) => Field::named(format!("{name}[{element}]"), kind),
                None => Field::named(&name, if is_list { ColumnKind::Other } else { kind }),
            });
            self.origins.push((ColumnSource::Leaf { leaf, width }, element));
        }
        Ok(())
    }

    /// The names and origins of the fields. A top-level column stays whole, unless coordinates are
    /// taken from it or a part is asked for by name.
    pub(super) fn fields(
        &self,
        file: &File,
        choice: &Choice,
        options: &ReadOptions,
    ) -> Attempt<Vec<(String, SourceValue)>> {
        let mut fields = Vec::new();
        let has_axis =
            |columns: &Range<usize>| choice.axes.iter().any(|axis| columns.contains(axis));
        for root in self.roots.iter().filter(|_| options.all_fields) {
            match [&root.columns, &root.ordinates].into_iter().find(|columns| has_axis(columns)) {
                None => fields.push(root.whole()),
                Some(_) if options.with_axes => {
                    fields.push(root.whole());
                    let ordinates =
                        root.ordinates.clone().filter(|column| choice.axes.contains(column));
                    fields.extend(ordinates.filter_map(|column| self.field(file, column)));
                }
                Some(columns) => {
                    let others = columns.clone().filter(|column| !choice.axes.contains(column));
                    fields.extend(others.filter_map(|column| self.field(file, column)));
                }
            }
        }
        for name in &options.fields {
            match self.root(name).filter(|&root| self.is_nested(file, &self.roots[root])) {
                Some(root) => fields.push(self.roots[root].whole()),
                None => {
                    let columns = columns::find(&self.columns, name)?;
                    fields
                        .extend(columns.into_iter().filter_map(|column| self.field(file, column)));
                }
            }
        }
        let mut seen = std::collections::HashSet::new();
        fields.retain(|(_, origin)| seen.insert(origin.clone()));
        Ok(fields)
    }

    /// The top-level column of this name, or else of this name in another letter case.
    pub(super) fn root(&self, name: &str) -> Option<usize> {
        let (name, roots) = (name.trim(), || self.roots.iter());
        let exact = roots().position(|root| root.name == name);
        exact.or_else(|| roots().position(|root| root.name.to_lowercase() == name.to_lowercase()))
    }

    fn is_nested(&self, file: &File, root: &Root) -> bool {
        let first = file.schema().column(root.leaves.start);
        first.path().parts().len() > 1 || first.max_rep_level() > 0
    }

    fn field(&self, file: &File, column: usize) -> Option<(String, SourceValue)> {
        let (field, origin) = (&self.columns[column], &self.origins[column]);
        let leaf = origin.0.leaves().start;
        let root = self.roots.iter().find(|root| root.leaves.contains(&leaf))?;
        // Only a list of numbers has been split into elements.
        let is_unsplit = file.schema().column(leaf).max_rep_level() > 0 && field.list().is_none();
        Some(if root.columns.contains(&column) && (is_unsplit || !self.is_nested(file, root)) {
            root.whole()
        } else {
            (field.name.clone()?, origin.clone())
        })
    }
}

/// The Arrow type of the values of a leaf, if they have one.
pub(super) fn leaf_type(file: &File, leaf: usize) -> Option<DataType> {
    let alone = vec![file.schema().column(leaf).self_type_ptr()];
    let alone = Type::group_type_builder("leaf").with_fields(alone).build().ok()?;
    let schema = parquet_to_arrow_schema(&SchemaDescriptor::new(alone.into()), None).ok()?;
    Some(match schema.fields().first()?.data_type() {
        DataType::List(element) => element.data_type().clone(),
        other => other.clone(),
    })
}

/// Times that only the older converted type or Arrow's schema marks as such are numbers only for a
/// caller who names the columns.
fn kind(file: &File, leaf: usize, options: &ReadOptions) -> ColumnKind {
    let Some(stored) = leaf_type(file, leaf) else { return ColumnKind::Other };
    let is_time = stored.is_temporal() && !matches!(stored, DataType::Interval(_))
        || stored.is_integer()
            && file.declared(leaf).is_some_and(|root| root.data_type().is_temporal());
    let column = file.schema().column(leaf);
    let is_integer = column.logical_type_ref().is_none()
        && column.physical_type() != parquet::basic::Type::INT96;
    match is_time {
        true if is_integer && options.columns.is_some() => ColumnKind::Integer,
        true => ColumnKind::Other,
        false => arrays::kind(&stored),
    }
}

/// The keys and the values of a map can only be read together.
fn has_map(node: &Type) -> bool {
    let info = node.get_basic_info();
    matches!(info.converted_type(), ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE)
        || matches!(info.logical_type_ref(), Some(LogicalType::Map))
        || node.is_group() && node.get_fields().iter().any(|child| has_map(child))
}
