//! Users' keys that need not fit in memory, in the three parts that an index file has for them.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::section::{Image, Put, Section};
use super::spill_file::{BLOCK, SpillFile};
use crate::error::{Error, Result};
use crate::memory::{self, CheckedCollect, filled};

const WORD: u64 = size_of::<u64>() as u64;

/// The bytes that a lookup reads at a time. Copying them takes about as long as asking for them.
const PAGE: u64 = 8 << 10;

/// Collects keys by ascending id.
pub(crate) struct KeyWriter {
    ids: SpillFile,
    ends: SpillFile,
    text: SpillFile,
}

impl KeyWriter {
    /// Keys that go to files in `scratch` if memory is `bounded`.
    pub(crate) fn new(scratch: &Path, bounded: bool) -> Self {
        let spill = || SpillFile::new(scratch, if bounded { BLOCK } else { usize::MAX });
        Self { ids: spill(), ends: spill(), text: spill() }
    }

    pub(crate) fn push(&mut self, id: u64, key: &str) -> Result<()> {
        self.text.append(key.as_bytes())?;
        self.ends.append(&self.text.len().to_le_bytes())?;
        self.ids.append(&id.to_le_bytes())
    }

    pub(crate) fn finish(self) -> KeyTable {
        let whole = |spill: SpillFile| Strip { range: 0..spill.len(), spill: Arc::new(spill) };
        KeyTable { ids: whole(self.ids), ends: whole(self.ends), text: whole(self.text) }
    }
}

/// Ascending ids, the byte at which each one's key ends, and all keys end to end.
#[derive(Clone)]
pub(crate) struct KeyTable {
    ids: Strip,
    ends: Strip,
    text: Strip,
}

#[derive(Clone)]
struct Strip {
    spill: Arc<SpillFile>,
    range: Range<u64>,
}

impl Strip {
    fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// Whether each of its words is above the one before.
    fn ascends(&self) -> Result<bool> {
        let (mut last, mut ascends) = (None, true);
        self.spill.for_each_block(self.range.clone(), BLOCK, |block| {
            for &word in bytemuck::cast_slice::<u8, u64>(block) {
                ascends &= last.replace(word) < Some(word);
            }
            Ok(())
        })?;
        Ok(ascends)
    }
}

impl KeyTable {
    /// The table in a `section` of an index file, once its checksum has been verified.
    pub(super) fn stored(image: &Image, spill: &Arc<SpillFile>, section: Section) -> Result<Self> {
        let range = image.verify_in_blocks(spill, section, "the table of keys")?;
        let mut rest = Cursor::new(Strip { spill: Arc::clone(spill), range });
        let mut list = |item: u64| {
            let len = rest.word(0)?.saturating_mul(item);
            let Range { start, end } = rest.strip.range;
            if len > end - start - WORD {
                return Err(malformed(spill.path()));
            }
            let part = |range| Strip { spill: Arc::clone(spill), range };
            rest = Cursor::new(part(start + WORD + len..end));
            Ok(part(start + WORD..start + WORD + len))
        };
        let table = Self { ids: list(WORD)?, ends: list(WORD)?, text: list(1)? };
        if table.ids.len() != table.ends.len() || !table.ids.ascends()? {
            return Err(malformed(spill.path()));
        }
        Ok(table)
    }

    /// Gives `put` the bytes of the table's section in an index file.
    pub(crate) fn encode(&self, put: &mut Put<'_>) -> Result<()> {
        for (strip, item) in [(&self.ids, WORD), (&self.ends, WORD), (&self.text, 1)] {
            put(&(strip.len() / item).to_le_bytes())?;
            strip.spill.for_each_block(strip.range.clone(), BLOCK, &mut *put)?;
        }
        put(&[0; WORD as usize][..(self.text.len().wrapping_neg() % WORD) as usize])
    }

    /// The bytes of an average key.
    pub(crate) fn key_bytes(&self) -> usize {
        (self.text.len() / (self.ids.len() / WORD).max(1)) as usize
    }

    /// The key of each of `ids`, which is empty where there is none.
    ///
    /// They are read in the order of the table, so no page is read twice.
    pub(crate) fn get(&self, ids: &[u64]) -> Result<Vec<String>> {
        let mut wanted: Vec<(u64, usize)> = ids.iter().copied().zip(0..).checked_collect();
        crate::parallel::sort(&mut wanted);
        let [mut listed, mut ends, mut text] =
            [&self.ids, &self.ends, &self.text].map(|strip| Cursor::new(strip.clone()));
        let (count, mut keys) = (self.ids.len() / WORD, filled(ids.len(), String::new()));
        let Some(last) = count.checked_sub(1) else { return Ok(keys) };
        let (first, mut at) = (listed.word(0)?, 0);
        let consecutive = listed.word(last)?.wrapping_sub(first) == last;
        for (id, row) in wanted {
            at = if consecutive { id.wrapping_sub(first) } else { listed.seek(at..count, id)? };
            if at >= count || !consecutive && listed.word(at)? != id {
                continue;
            }
            let start = at.checked_sub(1).map_or(Ok(0), |before| ends.word(before))?;
            let key = str::from_utf8(text.bytes(start..ends.word(at)?)?);
            memory::count_unchecked(key.map_or(0, str::len));
            keys[row] = key.map_err(|_| malformed(self.text.spill.path()))?.into();
        }
        Ok(keys)
    }
}

/// Reads a strip through one page of it.
struct Cursor {
    strip: Strip,
    start: u64,
    page: Vec<u8>,
}

impl Cursor {
    fn new(strip: Strip) -> Self {
        Self { strip, start: 0, page: Vec::new() }
    }

    fn bytes(&mut self, range: Range<u64>) -> Result<&[u8]> {
        if range.start > range.end || range.end > self.strip.len() {
            return Err(malformed(self.strip.spill.path()));
        }
        if range.start < self.start || range.end > self.start + self.page.len() as u64 {
            self.start = range.start / PAGE * PAGE;
            let end = range.end.next_multiple_of(PAGE).min(self.strip.len());
            self.page.resize((end - self.start) as usize, 0);
            self.strip.spill.read(self.strip.range.start + self.start, &mut self.page)?;
        }
        Ok(&self.page[(range.start - self.start) as usize..(range.end - self.start) as usize])
    }

    fn word(&mut self, index: u64) -> Result<u64> {
        self.bytes(index * WORD..(index + 1) * WORD).map(bytemuck::pod_read_unaligned)
    }

    /// The first place `among` ascending words whose word is at least `word`. It gallops, since
    /// that place is usually near the start.
    fn seek(&mut self, among: Range<u64>, word: u64) -> Result<u64> {
        let (Range { mut start, mut end }, mut step) = (among, 1);
        while start < end {
            let probe = (start + step - 1).min(start.midpoint(end));
            if self.word(probe)? < word {
                (start, step) = (probe + 1, 2 * step);
            } else {
                end = probe;
            }
        }
        Ok(start)
    }
}

fn malformed(path: &Path) -> Error {
    Error::Damaged { path: path.into(), reason: "the table of keys is malformed".into() }
}
