//! Refusing a result that cannot fit, long before it has filled the memory.
//!
//! The size of a report is only known once it is complete, and counting first would nearly double
//! the time. So a report runs until it is large, and then a sample of its queries is counted.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::memory::is_available;
use crate::parallel::lock;

/// A report is first checked at this many bytes, and again each time that it has doubled.
const FIRST_CHECK: usize = 64 << 20;

/// The queries of the first sample, which doubles until it is conclusive.
const FIRST_SAMPLE: usize = 256;

/// The standard errors by which an estimate must be too large, for a report to be refused.
const CONFIDENCE: f64 = 6.0;

/// Watches one report as all threads add to it.
pub(super) struct SizeGuard<'a> {
    queries: usize,
    entry_bytes: usize,
    /// The number of entries of a query, by its position.
    count: &'a (dyn Fn(usize) -> f64 + Sync),
    held: AtomicUsize,
    /// The bytes at which the next check is due.
    due: AtomicUsize,
    /// The estimate that has been refused.
    refused: Mutex<Option<u128>>,
}

impl<'a> SizeGuard<'a> {
    pub(super) fn new(
        queries: usize,
        entry_bytes: usize,
        count: &'a (dyn Fn(usize) -> f64 + Sync),
    ) -> Self {
        let (held, due) = (AtomicUsize::new(0), AtomicUsize::new(FIRST_CHECK));
        Self { queries, entry_bytes, count, held, due, refused: Mutex::default() }
    }

    /// Notes more `entries`. Other threads wait here for the one that checks.
    pub(super) fn add(&self, entries: usize) -> Result<()> {
        let bytes = entries * self.entry_bytes;
        let held = self.held.fetch_add(bytes, Relaxed) + bytes;
        if held < self.due.load(Relaxed) {
            return Ok(());
        }
        let mut refused = lock(&self.refused);
        if refused.is_none() && held >= self.due.load(Relaxed) {
            *refused = self.oversize(held);
            self.due.store(if refused.is_none() { 2 * held } else { 0 }, Relaxed);
        }
        refused.map_or(Ok(()), |bytes| Err(Error::OutOfMemory { bytes }))
    }

    /// About the bytes of the whole report, if it will not fit.
    fn oversize(&self, held: usize) -> Option<u128> {
        // A report is held twice while it is put in order.
        let fits = |bytes: f64| is_available((2.0 * bytes - held as f64) as usize);
        let (all, mut sum, mut squares) = (self.queries as f64, 0.0, 0.0);
        for (taken, query) in (1usize..).zip(scattered(self.queries)) {
            let bytes = (self.count)(query) * self.entry_bytes as f64;
            (sum, squares) = (sum + bytes, squares + bytes * bytes);
            if taken >= FIRST_SAMPLE && taken.is_power_of_two() || taken == self.queries {
                let (taken, mean) = (taken as f64, sum / taken as f64);
                let error = ((squares / taken - mean * mean).max(0.0) / taken).sqrt();
                if fits(mean * all) {
                    return None;
                } else if !fits(sum.max((mean - CONFIDENCE * error) * all)) {
                    return Some((mean * all) as u128);
                }
            }
        }
        None
    }
}

/// Each position below `len` once, with their bits reversed, so that any start is evenly spread.
fn scattered(len: usize) -> impl Iterator<Item = usize> {
    let end = len.next_power_of_two().max(2);
    (0..end)
        .map(move |at| at.reverse_bits() >> (end - 1).leading_zeros())
        .filter(move |&at| at < len)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_huge_row_in_the_sample_does_not_condemn_a_result_that_fits() {
        let count = |query: usize| if query == 0 { 1e7 } else { 1.0 };
        assert!(SizeGuard::new(10_000_000, 8, &count).add(10_000_000).is_ok());
    }
}
