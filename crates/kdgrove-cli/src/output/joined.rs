//! A table of results with fields of the points that it names, as `--with` asks.

use std::path::PathBuf;

use arrow_array::ArrayRef;
use arrow_schema::Field;
use kdgrove_io::{Points, TableWriter};

use super::copy::{append_fields, finish_table, table_writer};
use super::second_pass::SecondPass;
use super::{Destination, IdColumn};
use crate::dataset::Part;
use crate::failure::Result;

pub(super) struct JoinedTable<'a> {
    path: PathBuf,
    writer: TableWriter,
    /// Where the fields of each id column come from.
    sources: Vec<JoinedFields<'a>>,
}

enum JoinedFields<'a> {
    None,
    Streamed(Box<SecondPass<'a>>),
    /// For ids that come in no order.
    Held(&'a Points),
}

impl<'a> JoinedTable<'a> {
    /// The `columns` begin with those that are `named`. If there are several such, each gives its
    /// name to its fields, as in `neighbor_intensity`.
    pub(super) fn create(
        destination: &'a Destination,
        part: Part,
        named: &[IdColumn<'a>],
        mut columns: Vec<Field>,
    ) -> Result<Self> {
        let mut sources = Vec::new();
        for &(name, _, dataset) in named {
            if dataset.carried.get().is_none_or(Vec::is_empty) {
                sources.push(JoinedFields::None);
            } else if named.len() == 1 {
                let source = SecondPass::open(dataset, part, destination)?;
                append_fields(&mut columns, "", &source.header().fields);
                sources.push(JoinedFields::Streamed(source.into()));
            } else {
                if dataset.held.get().is_none() {
                    let source = SecondPass::open(dataset, None, destination)?;
                    let all = (source.header().fields.clone(), source.read_all()?);
                    dataset.held.get_or_init(|| all);
                }
                let (schema, rows) = dataset.held.wait();
                append_fields(&mut columns, &format!("{name}_"), schema);
                sources.push(JoinedFields::Held(rows));
            }
        }
        let path = destination.path_to_write(named[0].2, part)?;
        Ok(Self { writer: table_writer(destination, &path, columns)?, path, sources })
    }

    pub(super) fn write(&mut self, ids: &[&[u64]], mut columns: Vec<ArrayRef>) -> Result {
        for (source, ids) in self.sources.iter_mut().zip(ids) {
            let rows = match source {
                JoinedFields::None => continue,
                JoinedFields::Streamed(source) => source.gather(ids)?,
                JoinedFields::Held(all) => {
                    all.take(&Vec::from_iter(ids.iter().map(|&id| id as usize)))
                }
            };
            columns.extend_from_slice(rows.fields());
        }
        Ok(self.writer.write_arrays(&columns)?)
    }

    pub(super) fn finish(self) -> Result {
        finish_table(&self.path, self.writer)
    }
}
