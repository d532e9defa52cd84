//! Which saved files an index is a successor of, and so may replace without losing an update.
//!
//! An index and its snapshots are one line of states, numbered by their updates. A state may replace
//! what an earlier one of its line read or wrote. A snapshot that is updated after its line has
//! moved on starts a line of its own.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::section::{Image, Section};
use crate::error::{Error, Result};
use crate::system::look_up;

#[derive(Clone, Default)]
pub(crate) struct Origin {
    line: Arc<History>,
    state: u64,
}

#[derive(Default)]
struct History {
    latest: AtomicU64,
    files: Mutex<Files>,
}

/// For each file, the state that last read or wrote it and its directory then.
type Files = BTreeMap<PathBuf, (u64, Section)>;

impl Origin {
    /// The origin of an index that is opened from `path`.
    pub(crate) fn new(path: &Path, image: &Image) -> Result<Self> {
        let origin = Self::default();
        let resolved = look_up(path, Path::canonicalize).map_err(Error::io(path))?;
        origin.record(resolved, image.directory()?);
        Ok(origin)
    }

    fn files(&self) -> MutexGuard<'_, Files> {
        self.line.files.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes that the index is being updated.
    pub(crate) fn advance(&mut self) {
        let next = self.state + 1;
        if self.line.latest.compare_exchange(self.state, next, Relaxed, Relaxed).is_err() {
            let mut files = self.files().clone();
            let ahead = files.values_mut().filter(|(state, _)| *state >= next);
            ahead.for_each(|(state, _)| *state = u64::MAX);
            self.line = Arc::new(History { latest: next.into(), files: files.into() });
        }
        self.state = next;
    }

    pub(super) fn record(&self, path: PathBuf, directory: Section) {
        self.files().insert(path, (self.state, directory));
    }

    /// Whether a file whose directory is `now`, or unreadable, holds an update that this state lacks.
    pub(super) fn is_behind(&self, path: &Path, now: Option<Section>) -> bool {
        self.files().get(path).is_some_and(|&(state, then)| state > self.state || now != Some(then))
    }
}
