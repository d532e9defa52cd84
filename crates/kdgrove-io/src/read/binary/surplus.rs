//! Bytes after the records that a header declares, as when its count is too low or files were joined.

use std::io;

use super::{Layout, Packed, Records};
use crate::error::Attempt;
use crate::read::Opened;
use crate::read::columns::Choice;
use crate::read::input::{HEAD_BYTES, Input};
use crate::read::warnings::Warnings;

/// Looks for further records where a file should end.
pub(in crate::read) struct Surplus {
    count: u64,
    size: usize,
    warnings: Warnings,
}

impl Surplus {
    pub(in crate::read) fn new(layout: &Layout, choice: &Choice, count: u64) -> Self {
        Self { count, size: layout.size, warnings: choice.warnings.clone() }
    }

    /// Checks the rest of the input, of which so many bytes are `expected`.
    pub(in crate::read) fn check(&self, input: &mut Input, expected: u64) -> Attempt<()> {
        // Some programs fill up the last block with zeros, or end the file with a line break.
        let head = input.peek(HEAD_BYTES)?;
        let rest = head.get(expected as usize..).filter(|_| head.len() < HEAD_BYTES);
        if rest.is_some_and(|rest| rest.iter().all(|byte| b"\0\r\n".contains(byte))) {
            return Ok(());
        }
        let bytes = input.remaining().map_or_else(|| io::copy(input, &mut io::sink()), Ok)?;
        self.report(bytes.saturating_sub(expected));
        Ok(())
    }

    pub(in crate::read) fn report(&self, bytes: u64) {
        if bytes >= self.size as u64 {
            self.warnings.add(format!(
                "{bytes} bytes follow the {} points that the header declares, and are not read; \
                 correct the count, or give joined files one by one",
                self.count
            ));
        }
    }
}

impl Layout {
    /// As [`open_packed`](Self::open_packed), in a file that ends `expected` bytes after the records.
    pub(in crate::read) fn open_last(
        self,
        choice: Choice,
        count: u64,
        input: Input,
        expected: u64,
    ) -> Attempt<Opened> {
        self.check_count(count, input.remaining())?;
        let (surplus, size) = (Surplus::new(&self, &choice, count), self.size);
        Ok(self.open(choice, count, Last { records: Packed { input, size }, surplus, expected }))
    }
}

struct Last {
    records: Packed,
    surplus: Surplus,
    expected: u64,
}

impl Records for Last {
    fn next_records(&mut self, wanted: usize, pieces: usize) -> Attempt<Vec<Vec<u8>>> {
        self.records.next_records(wanted, pieces)
    }

    fn finish(&mut self) -> Attempt<()> {
        self.surplus.check(&mut self.records.input, self.expected)
    }
}
