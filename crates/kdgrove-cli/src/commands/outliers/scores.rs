//! Scores that wait for their threshold: in memory, or under `--memory` in a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::PathBuf;

use crate::console::Stage;
use crate::failure::{Failure, Result};

pub(super) struct Scores {
    file: Option<File>,
    /// The ids and the scores of each batch, which are empty if they are in the file, and their number.
    batches: Vec<(Vec<u64>, Vec<f64>, usize)>,
}

fn unspillable(error: io::Error) -> Failure {
    Failure::Data(format!("the temporary file of the scores: {error}"))
}

impl Scores {
    pub(super) fn new(folder: Option<PathBuf>) -> Result<Self> {
        let file = folder.map(tempfile::tempfile_in).transpose().map_err(unspillable)?;
        Ok(Self { file, batches: Vec::new() })
    }

    pub(super) fn push(&mut self, ids: &[u64], scores: &[f64]) -> Result {
        let Some(file) = &mut self.file else {
            self.batches.push((ids.into(), scores.into(), ids.len()));
            return Ok(());
        };
        self.batches.push((Vec::new(), Vec::new(), ids.len()));
        let parts = [bytemuck::cast_slice(ids), bytemuck::cast_slice(scores)];
        parts.into_iter().try_for_each(|bytes| file.write_all(bytes)).map_err(unspillable)
    }

    /// Visits the batches in their order.
    pub(super) fn replay(
        mut self,
        stage: &Stage,
        mut visit: impl FnMut(&[u64], &[f64]) -> Result,
    ) -> Result {
        self.file.as_mut().map_or(Ok(()), File::rewind).map_err(unspillable)?;
        let total = self.batches.len();
        for (done, (mut ids, mut scores, len)) in self.batches.into_iter().enumerate() {
            stage.reach(done as f64 / total as f64);
            if let Some(file) = &mut self.file {
                (ids, scores) = (vec![0; len], vec![0.0; len]);
                let parts =
                    [bytemuck::cast_slice_mut(&mut ids), bytemuck::cast_slice_mut(&mut scores)];
                parts
                    .into_iter()
                    .try_for_each(|bytes| file.read_exact(bytes))
                    .map_err(unspillable)?;
            }
            visit(&ids, &scores)?;
        }
        Ok(())
    }
}
