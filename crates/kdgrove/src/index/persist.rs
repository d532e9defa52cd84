//! An index in and out of its file, which holds one plain k-d tree whatever the kind.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use super::builder::BuildOptions;
use super::{IndexState, Prepare};
use crate::build::build;
use crate::error::{Error, Result};
use crate::kind::IndexKind;
use crate::memory;
use crate::points::Typed;
use crate::progress::Meter;
use crate::store::{Body, Contents, Image, Lock, Opened, Origin, SaveWarning, read};
use crate::tree::Grove;

impl IndexState {
    pub(crate) fn open(path: &Path, prepare: Prepare) -> Result<Self> {
        Self::from_file(&Image::open(path)?, path, prepare)
    }

    /// Opens `path`, which `lock` holds.
    pub(crate) fn open_locked(lock: &Lock, path: &Path, prepare: Prepare) -> Result<Self> {
        Self::from_file(&lock.image(path)?, path, prepare)
    }

    fn from_file(image: &Image, path: &Path, prepare: Prepare) -> Result<Self> {
        let mut state = Self::from_image(image, prepare)?;
        state.origin = Origin::new(path, image)?;
        Ok(state)
    }

    pub(crate) fn from_bytes(bytes: &[u8], prepare: Prepare) -> Result<Self> {
        Self::from_image(&Image::copy(bytes)?, prepare)
    }

    fn from_image(image: &Image, prepare: Prepare) -> Result<Self> {
        memory::catch(|| {
            let Opened { body, recipe, next_id, labels } = read(image)?;
            let structure = prepare.0(recipe);
            let mut state = match body {
                Body::Mapped(grove) => {
                    structure.check(&grove.space)?;
                    let mut state = Self::new(grove, structure, next_id);
                    state.foreign = [recipe, state.structure.recipe()]
                        .iter()
                        .any(|recipe| recipe.kind != IndexKind::Kd);
                    state
                }
                Body::Loose(space, points, ids) => {
                    structure.check(&space)?;
                    let period = space.period();
                    let (metric, period, ids) = (space.metric, period.as_deref(), Some(&ids[..]));
                    let built = BuildOptions { metric, period, ids, ..BuildOptions::default() }
                        .build(points, structure);
                    built.map_err(|error| match error {
                        Error::OutOfMemory { .. } => error,
                        _ => image.damaged(error.to_string()),
                    })?
                }
            };
            (state.next_id, state.labels) = (next_id, Arc::new(labels));
            Ok(state)
        })
    }

    /// Replaces the file that `lock` holds, which is only asked for once there is something to
    /// write.
    pub(crate) fn save(&self, lock: impl FnOnce() -> Result<Lock>) -> Result<Vec<SaveWarning>> {
        memory::catch(|| {
            let grove = self.storable()?;
            let contents = self.contents(&grove)?;
            lock()?.replace(&contents, &self.origin)
        })
    }

    pub(super) fn to_bytes(&self) -> Result<Vec<u8>> {
        memory::catch(|| self.contents(&*self.storable()?)?.to_bytes())
    }

    fn contents<'a>(&'a self, grove: &'a Grove) -> Result<Contents<'a>> {
        Contents::new(grove, self.structure.recipe(), self.next_id, &self.labels)
    }

    /// The tree, or else a plain one of the same points.
    fn storable(&self) -> Result<Cow<'_, Grove>> {
        self.grove.intact()?;
        if self.foreign || self.structure.is_storable(&self.grove.tree) {
            return Ok(Cow::Borrowed(&self.grove));
        }
        let (shape, meter) = (*self.grove.shape(), &Meter::silent());
        let tree = match self.grove.gather() {
            Typed::F32(rows) => Typed::F32(build(&rows, shape, meter)?),
            Typed::F64(rows) => Typed::F64(build(&rows, shape, meter)?),
        };
        Ok(Cow::Owned(Grove { space: self.grove.space.clone(), tree }))
    }
}
