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

    /// Adds a warning, unless one with the same `advice` has been given.
    pub(crate) fn add_once(&self, advice: &str, warning: String) {
        if !self.all().iter().any(|given| given.ends_with(advice)) {
            self.add(warning);
        }
    }

    pub(crate) fn all(&self) -> Vec<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
