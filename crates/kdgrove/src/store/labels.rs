//! Text that travels with an index: the names of its columns, and users' own keys.

use std::fmt;
use std::sync::OnceLock;

use super::section::{Fields, Image, Record, Section};
use crate::error::Result;
use crate::memory::{self, CheckedCollect, CheckedVec};

/// The names of an index's coordinates, and a text key for any of its points.
///
/// Searches ignore labels. They are saved with the index, except for the keys of removed points.
///
/// ```
/// use kdgrove::prelude::*;
///
/// let mut tree = KdTree::build(&[[59.9, 10.8], [48.9, 2.4]])?;
/// tree.labels_mut().columns = vec!["lat".into(), "lon".into()];
/// tree.labels_mut().set_keys([(0, "Oslo"), (1, "Paris")])?;
///
/// let copy = KdTree::from_bytes(&tree.to_bytes()?)?;
/// assert_eq!(copy.labels().key(1)?, Some("Paris"));
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Labels {
    /// The name of each coordinate, or none.
    pub columns: Vec<String>,
    /// The name of the column that the keys came from.
    pub key_column: Option<String>,
    keys: OnceLock<PackedKeys>,
    /// Where the keys are read from when first needed.
    source: Option<(Image, Section)>,
}

/// Keys end to end, by ascending id.
#[derive(Clone, Default)]
struct PackedKeys {
    ids: Vec<u64>,
    ends: Vec<usize>,
    text: String,
}

impl PackedKeys {
    fn get(&self, at: usize) -> &str {
        &self.text[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }

    fn iter(&self) -> impl Iterator<Item = (u64, &str)> {
        self.ids.iter().enumerate().map(|(at, &id)| (id, self.get(at)))
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let mut fields = Fields(bytes);
        let (ids, ends, text) =
            (fields.list(Fields::word)?, fields.list(Fields::size)?, fields.text()?);
        let sound = ids.is_sorted_by(|a, b| a < b) && ids.len() == ends.len() && ends.is_sorted();
        let mut keys = Self { ids, ends, text: String::new() };
        push_str(&mut keys.text, text);
        (sound && keys.ends.iter().all(|&end| text.is_char_boundary(end))).then_some(keys)
    }
}

fn push_str(text: &mut String, more: &str) {
    if more.len() > text.capacity() - text.len() {
        memory::allocate(text.len() + more.len(), || text.try_reserve(more.len()).is_ok());
    }
    text.push_str(more);
}

impl<'a> FromIterator<(u64, &'a str)> for PackedKeys {
    fn from_iter<I: IntoIterator<Item = (u64, &'a str)>>(entries: I) -> Self {
        let mut keys = Self::default();
        for (id, key) in entries {
            push_str(&mut keys.text, key);
            keys.ids.checked_push(id);
            keys.ends.checked_push(keys.text.len());
        }
        keys
    }
}

impl Labels {
    pub(super) fn stored(
        columns: Vec<String>,
        key_column: Option<String>,
        image: &Image,
        keys: Section,
    ) -> Self {
        Self { columns, key_column, keys: OnceLock::new(), source: Some((image.clone(), keys)) }
    }

    fn keys(&self) -> Result<&PackedKeys> {
        let keys = match (self.keys.get(), &self.source) {
            (Some(keys), _) => return Ok(keys),
            (None, None) => PackedKeys::default(),
            (None, Some((image, section))) => memory::catch(|| {
                Ok(PackedKeys::decode(&image.get(*section, "the table of keys")?))
            })?
            .ok_or_else(|| image.damaged("the table of keys is malformed"))?,
        };
        Ok(self.keys.get_or_init(|| keys))
    }

    /// The key of the point `id`, if it has one. The first call reads all keys from the file.
    ///
    /// # Errors
    /// If the file is damaged.
    pub fn key(&self, id: u64) -> Result<Option<&str>> {
        let keys = self.keys()?;
        // Ids nearly always count up from the first, which saves the search.
        let likely = keys.ids.first().map(|&first| id.wrapping_sub(first) as usize);
        let at = likely
            .filter(|&at| keys.ids.get(at) == Some(&id))
            .or_else(|| keys.ids.binary_search(&id).ok());
        Ok(at.map(|at| keys.get(at)))
    }

    /// Gives points keys, in place of any that they had. Takes time linear in all the keys, so give
    /// many in one call. An id may be one that the next insert will issue.
    ///
    /// # Errors
    /// If the file is damaged.
    pub fn set_keys<'k>(&mut self, keys: impl IntoIterator<Item = (u64, &'k str)>) -> Result<()> {
        let keys: PackedKeys = memory::catch(|| {
            let mut entries = self.keys()?.iter().enumerate().checked_collect();
            keys.into_iter().for_each(|entry| entries.checked_push((entries.len(), entry)));
            entries.sort_unstable_by_key(|&(order, (id, _))| (id, order));
            Ok(entries.chunk_by(|a, b| a.1.0 == b.1.0).map(|same| same[same.len() - 1].1).collect())
        })?;
        self.keys = keys.into();
        Ok(())
    }

    /// These labels without the keys of `ids`, if any of those has one.
    pub(crate) fn without(&self, ids: &[u64]) -> Result<Option<Self>> {
        let keys = self.keys()?;
        let mut dropped =
            ids.iter().filter(|id| keys.ids.binary_search(id).is_ok()).checked_collect();
        dropped.sort_unstable();
        Ok((!dropped.is_empty()).then(|| Self {
            columns: self.columns.clone(),
            key_column: self.key_column.clone(),
            keys: PackedKeys::from_iter(
                keys.iter().filter(|(id, _)| dropped.binary_search(&id).is_err()),
            )
            .into(),
            source: None,
        }))
    }

    /// The record of the keys of the ids that `live` lists in order. It is only called if needed.
    pub(super) fn encode_keys(&self, live: impl FnOnce() -> Result<Vec<u64>>) -> Result<Vec<u8>> {
        let (all, mut record) = (self.keys()?, Record::default());
        let mut live = if all.ids.is_empty() { Vec::new() } else { live()? }.into_iter().peekable();
        let is_live = |&(id, _): &(u64, &str)| {
            while live.next_if(|&other| other < id).is_some() {}
            live.peek() == Some(&id)
        };
        let keys: PackedKeys = all.iter().filter(is_live).collect();
        record.list(&keys.ids, |record, &id| record.word(id));
        record.list(&keys.ends, |record, &end| record.size(end));
        record.text(&keys.text);
        Ok(record.0)
    }
}

impl fmt::Debug for Labels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Labels")
            .field("columns", &self.columns)
            .field("key_column", &self.key_column)
            .finish_non_exhaustive()
    }
}
