//! The number of points. Writers that are interrupted or careless leave a wrong one in the header, so
//! it is compared with what the file holds.

use crate::LasHeader;
use crate::error::{Attempt, Fault};
use crate::las::header::at;
use crate::read::warnings::Warnings;

/// How far after the end of one file the next is looked for, since writers may pad.
const PADDING: usize = 64;

/// The bytes that [`refuse_second_file`] needs to see.
pub(super) const SECOND_FILE_BYTES: u64 = PADDING as u64 + 32;

/// The counts in a header. Both are the same unless it has two that differ and are not 0.
#[derive(Clone, Copy)]
pub(super) struct Declared {
    pub(super) count: u64,
    pub(super) legacy: u64,
}

impl Declared {
    pub(super) fn of(header: &LasHeader) -> Self {
        let legacy = u32::from_le_bytes(header.get(at::LEGACY_COUNT)).into();
        match u64::from_le_bytes(header.get(at::COUNT)) {
            0 => Self { count: legacy, legacy },
            count => Self { count, legacy: if legacy == 0 { count } else { legacy } },
        }
    }

    pub(super) fn is_doubtful(self) -> bool {
        self.count == 0 || self.count != self.legacy
    }

    /// The count that passes a test, if either does.
    pub(super) fn find(self, test: impl Fn(&u64) -> bool) -> Option<u64> {
        [self.count, self.legacy].into_iter().find(test)
    }

    /// Warns unless the header agrees with the number of points that are `found`, and will be read.
    pub(super) fn compare(self, found: u64, warnings: &Warnings) {
        let Self { count, legacy } = self;
        if count != legacy {
            warnings.add(format!(
                "the header has a point count of {count} and a legacy count of {legacy}; going by the data, {found} points are read"
            ));
        } else if count != found {
            warnings.add(format!(
                "the header has a point count of {count}, but the file holds {found} points, which are read"
            ));
        }
    }
}

/// Warns that more than padding follows the `count` points that are read.
pub(super) fn warn_of_more(count: u64, warnings: &Warnings) {
    warnings.add(format!(
        "more data follows the header's point count of {count}, and is not read; if the count is too low, repair the header"
    ));
}

/// Refuses a file if the bytes `after` its end begin another.
pub(super) fn refuse_second_file(after: &[u8]) -> Attempt<()> {
    let mut starts = memchr::memmem::find_iter(after, b"LASF").take_while(|&start| start < PADDING);
    if starts.any(|start| after.get(start + at::VERSION) == Some(&1)) {
        return Err(Fault::data(
            "a second LAS file follows the first, whose point count leaves it out; give the files one by one instead of joining their bytes",
        ));
    }
    Ok(())
}
