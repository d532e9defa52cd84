//! Doubts about a file, which may arise on any thread and at any row.

use std::sync::{Arc, Mutex, PoisonError};

/// Sentences that say why the result may not be what was meant, and name the option that settles it.
/// Clones share one list.
#[derive(Clone, Debug, Default)]
pub(crate) struct Warnings(Arc<Mutex<Vec<String>>>);

impl Warnings {
    /// Adds a warning, unless it has been given already.
    pub(crate) fn add(&self, warning: impl Into<String>) {
        let (mut all, warning) =
            (self.0.lock().unwrap_or_else(PoisonError::into_inner), warning.into());
        if !all.contains(&warning) {
            all.push(warning);
        }
    }

    /// The warnings but for the first `seen`.
    pub(crate) fn after(&self, seen: usize) -> Vec<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)[seen..].to_vec()
    }
}
