//! Reading files whose columns must be those of an index.

use kdgrove_io::Reader;

use crate::cloud::Cloud;
use crate::console::{Console, listed};
use crate::dataset::Dataset;
use crate::failure::{Failure, Result};
use crate::index::Index;
use crate::options::value::Numbers;
use crate::options::{Reading, doubt, is_position};
use crate::scaled_columns;

impl Reading {
    /// Refuses to choose other columns, rows or factors than an index file was built with.
    pub(crate) fn check_columns_of(&self, index: &Index, name: &Dataset) -> Result {
        if !index.opened {
            return Ok(());
        }
        self.check_unfiltered(name)?;
        let (labels, (stored, _)) = (index.columns(), scaled_columns::parse(&index.columns()));
        let differs =
            |given: &Vec<String>| !given.join(",").eq_ignore_ascii_case(&stored.join(","));
        let flag = if self.columns.as_ref().is_some_and(differs) {
            "--columns"
        } else if self.is_scaled() && scaled_columns::label(&stored, self) != labels {
            "--scale"
        } else {
            return Ok(());
        };
        let labels = listed(&labels);
        Err(Failure::Call(format!(
            "{name}: {flag} cannot change the columns of an index, which are {labels}"
        )))
    }

    /// Refuses `--where` for the index file `name`.
    pub(crate) fn check_unfiltered(&self, name: &Dataset) -> Result {
        let cause = || name.respell("an index file has no fields for --where");
        self.filter.as_ref().map_or(Ok(()), |_| Err(Failure::Call(format!("{name}: {}", cause()))))
    }

    /// Reads files whose points are to meet those of `index`, and so should have the same columns
    /// in the same order. They are scaled as the index is, unless the user says otherwise.
    pub(crate) fn read_like(
        &self,
        index: &Index,
        dataset: &Dataset,
        id_column: Option<&str>,
        console: &Console,
    ) -> Result<Cloud> {
        Cloud::read(dataset, self.open_like(index, dataset, id_column, console)?, console)
    }

    /// Opens files as [`read_like`](Self::read_like) reads them.
    pub(crate) fn open_like(
        &self,
        index: &Index,
        dataset: &Dataset,
        id_column: Option<&str>,
        console: &Console,
    ) -> Result<Reader> {
        let (names, factors) = scaled_columns::parse(&index.columns());
        let mut reading = self.for_metric(Some(index.metric));
        if self.scale.is_none() && factors.iter().any(|&factor| factor != 1.0) {
            console.note(format_args!("{dataset}: scaled the coordinates as the index has them"));
            reading.scale = Some(Numbers(factors));
        }
        // A stream could not be opened again if it lacked these columns.
        let try_names = self.columns.is_none()
            && !names.iter().any(|name| is_position(name))
            && dataset.stream().is_none();
        let by_names =
            || dataset.open(&reading.with_columns(Some(&names)), id_column, console).ok();
        let flag = dataset.respell("--columns");
        let reader = match try_names.then(by_names).flatten() {
            Some(reader) => {
                let (name, columns) = (reader.name(), listed(reader.columns()));
                console.note(format_args!("{name}: took columns {columns} as coordinates"));
                reader
            }
            None => {
                dataset.open(&reading, id_column, console).map_err(|failure| match failure {
                    Failure::Call(cause) if self.columns.is_some() && flag != "--columns" => {
                        Failure::Call(format!(
                            "{cause}; {flag} chooses the coordinates of this file"
                        ))
                    }
                    other => other,
                })?
            }
        };
        if let Some(cause) = index.mismatch(reader.columns(), self.columns.is_some()) {
            return Err(Failure::Data(format!(
                "{}: {cause}; settle it with {flag}",
                reader.name()
            )));
        }
        if let Some(doubt) = doubt(reader.columns(), reader.frame(), Some(index.metric)) {
            console.note(format_args!("{}: {doubt}", reader.name()));
        }
        Ok(reader)
    }
}
