//! Keeping a spreadsheet from running a key in CSV as a formula, in a way that reading can undo.
//!
//! A formula gets a leading `'`. So does a key that already looks like a guarded formula, which
//! keeps the two apart: `=1` is written as `'=1`, and `'=1` as `''=1`.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Text that begins with one of these may be run as a formula.
const FORMULA_MARKS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// Whether `key` is written with a leading `'`.
pub(crate) fn needs_guard(key: &str) -> bool {
    is_formula(key) || without_guard(key).is_some()
}

fn is_formula(text: &str) -> bool {
    text.starts_with(FORMULA_MARKS) && !text.parse().is_ok_and(f64::is_finite)
}

fn without_guard(field: &str) -> Option<&str> {
    let key = field.strip_prefix('\'')?;
    key.trim_start_matches('\'').starts_with(FORMULA_MARKS).then_some(key)
}

/// The text of `"text"`, or of whatever else has an `opening` and a closing quote.
pub(crate) fn between_quotes<'a>(text: &'a str, opening: &str) -> Option<Cow<'a, str>> {
    let inner = text.strip_prefix(opening)?.strip_suffix('"')?;
    Some(inner.replace("\"\"", "\"").into())
}

/// Takes the guards off the keys of one file. Clones share what they have seen.
#[derive(Clone, Default)]
pub(crate) struct Unguard {
    /// Whether a leading `'` is part of the key.
    literal: bool,
    seen: Arc<Seen>,
}

#[derive(Default)]
struct Seen {
    guarded: AtomicBool,
    unguarded: AtomicBool,
}

impl Unguard {
    /// For a file that has these `fields` among its keys. One with both `=1` and `'=1` was written
    /// without guards.
    pub(crate) fn new<'a>(fields: impl Iterator<Item = &'a str> + Clone) -> Self {
        let guarded: HashSet<&str> = fields.clone().filter_map(without_guard).collect();
        let mut bare = fields.filter(|field| field.starts_with(FORMULA_MARKS));
        Self { literal: bare.any(|field| guarded.contains(field)), seen: Arc::default() }
    }

    /// The key that `field` stands for, which may also be in a spreadsheet's form `="007"`.
    pub(crate) fn key<'a>(&self, field: &'a str) -> Cow<'a, str> {
        // Only reading the flag keeps its cache line shared between threads.
        let raise = |flag: &AtomicBool| _ = flag.load(Relaxed) || flag.swap(true, Relaxed);
        if let Some(key) = between_quotes(field, "=\"") {
            return key;
        }
        if let Some(key) = without_guard(field).filter(|_| !self.literal) {
            raise(&self.seen.guarded);
            return key.into();
        }
        if is_formula(field) {
            raise(&self.seen.unguarded);
        }
        field.into()
    }

    /// Whether guards were taken off in a file where some formulas have none, so that they may have
    /// been part of the keys.
    pub(crate) fn is_doubtful(&self) -> bool {
        self.seen.guarded.load(Relaxed) && self.seen.unguarded.load(Relaxed)
    }
}
