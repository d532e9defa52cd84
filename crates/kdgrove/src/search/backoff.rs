//! Trying a shortcut less often while it keeps failing.

/// After a failure, 2^n - 1 chances are passed over, where n counts the failures before it.
#[derive(Default)]
pub(super) struct Backoff {
    rest: u32,
    failures: u32,
}

impl Backoff {
    /// Whether to take this chance.
    pub(super) fn is_due(&mut self) -> bool {
        let rest = self.rest;
        self.rest = rest.saturating_sub(1);
        rest == 0
    }

    pub(super) fn record(&mut self, succeeded: bool) {
        let failed = Self { rest: (1 << self.failures) - 1, failures: (self.failures + 1).min(5) };
        *self = if succeeded { Self::default() } else { failed };
    }
}
