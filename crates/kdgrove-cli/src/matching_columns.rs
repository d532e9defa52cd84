//! Reading a file whose columns must be those of an index.

use std::path::Path;

use kdgrove_io::{Error, Reader};

use crate::cloud::Cloud;
use crate::console::{Console, listed};
use crate::failure::{Failure, Result};
use crate::index::Index;
use crate::options::{Reading, doubt, is_position, pass_notes};

impl Reading {
    /// Refuses to choose other columns than an index file was built with.
    pub(crate) fn check_columns_of(&self, index: &Index, path: &Path) -> Result {
        let stored = index.columns();
        let same = |given: &Vec<String>| given.join(",").eq_ignore_ascii_case(&stored.join(","));
        if !index.opened || self.columns.as_ref().is_none_or(same) {
            return Ok(());
        }
        let (name, stored) = (path.display(), listed(&stored));
        Err(Failure::Call(format!(
            "{name}: --columns cannot change the columns of an index, which are {stored}"
        )))
    }

    /// Reads a file whose points are to meet those of `index`, and so should have the same columns
    /// in the same order. `flag` is the option that chooses its columns.
    pub(crate) fn read_like(
        &self,
        index: &Index,
        path: &Path,
        id_column: Option<&str>,
        flag: &str,
        console: &Console,
    ) -> Result<Cloud> {
        Cloud::read(self.open_like(index, path, id_column, flag, console)?, console)
    }

    /// Opens a file as [`read_like`](Self::read_like) reads it.
    pub(crate) fn open_like(
        &self,
        index: &Index,
        path: &Path,
        id_column: Option<&str>,
        flag: &str,
        console: &Console,
    ) -> Result<Reader> {
        let reader = match self.open_by_names(&index.columns(), path, id_column) {
            Some(reader) => {
                let (name, columns) = (reader.name(), listed(reader.columns()));
                console.note(format_args!("{name}: took columns {columns} as coordinates"));
                reader
            }
            None => {
                self.options(id_column).open(path).map_err(|error| self.refer_to(flag, error))?
            }
        };
        pass_notes(&reader, flag, console);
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

    /// Opens a file by the columns `names`, if it has them and the user has chosen no others.
    fn open_by_names(
        &self,
        names: &[String],
        path: &Path,
        id_column: Option<&str>,
    ) -> Option<Reader> {
        // Only a regular file can be opened again if it lacks them.
        let worth_trying = self.columns.is_none()
            && !names.iter().any(|name| is_position(name))
            && path != "-"
            && path.is_file();
        worth_trying.then(|| self.with_columns(Some(names)).options(id_column).open(path).ok())?
    }

    /// Makes a reader's advice name the `flag` that chooses this file's columns.
    fn refer_to(&self, flag: &str, error: Error) -> Failure {
        match error {
            Error::Call { .. } if self.columns.is_some() && flag != "--columns" => {
                Failure::Call(format!("{error}; {flag} chooses the coordinates of this file"))
            }
            Error::Ambiguous { .. } => Failure::Data(error.to_string().replace("--columns", flag)),
            other => other.into(),
        }
    }
}
