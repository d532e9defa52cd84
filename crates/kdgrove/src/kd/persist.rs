//! A tree in and out of its file.

use std::path::Path;
use std::sync::Arc;

use super::KdTree;
use crate::error::{Error, Result};
use crate::store::{Body, Contents, Image, Lock, Opened, Origin, read};

impl KdTree {
    /// Opens an index file by mapping it.
    ///
    /// Only the canopy is read now. A cell is verified when it is first touched, so any later call
    /// may return [`Error::Damaged`]; after a damaged cell, every query does. The first update
    /// verifies every cell, and updates change the file only through
    /// [`save`](crate::SpatialIndex::save).
    ///
    /// kdgrove never changes a file in place, and no other program may while it is mapped: that can
    /// give wrong answers or end the process. Replacing or deleting the file is harmless.
    ///
    /// # Errors
    /// If the file cannot be read, is not an index, is damaged, or is from a newer release.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let image = Image::open(path.as_ref())?;
        Ok(Self { origin: Origin::new(path.as_ref(), &image)?, ..Self::from_image(&image)? })
    }

    /// Reads an index from the bytes of its file, which it copies.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::from_image(&Image::copy(bytes)?)
    }

    /// Opens an index file, applies `change` and saves it, while other writers wait their turn.
    ///
    /// ```no_run
    /// use kdgrove::prelude::*;
    ///
    /// let ids = KdTree::edit("map.kdg", |tree| tree.insert(&[[1.0, 2.0, 3.0]]))?;
    /// # Ok::<(), kdgrove::Error>(())
    /// ```
    ///
    /// `change` must not save to the same file, which would wait for itself. For the same reason,
    /// edit one file from threads of your own and not from jobs of one `rayon` pool.
    ///
    /// # Errors
    /// If opening, `change` or saving fails. The file is then as it was.
    pub fn edit<R, E: From<Error>>(
        path: impl AsRef<Path>,
        change: impl FnOnce(&mut Self) -> Result<R, E>,
    ) -> Result<R, E> {
        let lock = Lock::acquire(path.as_ref())?;
        let mut tree = Self::open(path)?;
        let outcome = change(&mut tree)?;
        lock.replace(&tree.contents()?, &tree.origin)?;
        Ok(outcome)
    }

    pub(super) fn contents(&self) -> Result<Contents<'_>> {
        Contents::new(&self.grove, self.next_id, &self.labels)
    }

    fn from_image(image: &Image) -> Result<Self> {
        let Opened { body, next_id, labels } = read(image)?;
        let tree = match body {
            Body::Mapped(grove) => Self::new(grove, next_id),
            Body::Loose(space, points, ids) => {
                let period = space.period().unwrap_or_else(|| vec![0.0; space.dim]);
                let built =
                    Self::builder().metric(space.metric).period(&period).ids(&ids).build(points);
                built.map_err(|error| image.damaged(error.to_string()))?
            }
        };
        Ok(Self { next_id, labels: Arc::new(labels), ..tree })
    }
}
