//! The POINTS of a command that works on all of them at once, and needs no tree.

use kdgrove::prelude::*;

use crate::cloud::{self, Cloud, note_skipped};
use crate::console::Console;
use crate::failure::Result;
use crate::index::{self, Index};
use crate::options::Source;
use crate::output::Names;
use crate::plot::{Place, Projection};

/// The valid points of a point file or an index file, in the order of their ids.
///
/// The library names them by their positions, which [`id`](Self::id) turns back into ids.
pub(crate) struct Sites {
    origin: Origin,
    /// The ids and the points, unless they are simply the rows of a file.
    chosen: Option<(Vec<u64>, Points<'static>)>,
}

enum Origin {
    File(Cloud),
    Index(Index),
}

impl Sites {
    pub(crate) fn load(source: &Source, console: &Console) -> Result<Self> {
        if let Some(tree) = index::open(&source.path)? {
            index::check_fixed(&tree, source, None)?;
            return Self::of_index(Index::from(tree), source);
        }
        let cloud = Cloud::read(source.open(console)?, console)?;
        let skipped = cloud.invalid_rows(Metric::Euclidean, source.skip_invalid)?;
        note_skipped(console, &cloud.name, skipped.len());
        let mut chosen = None;
        if !skipped.is_empty() {
            let kept = (0..cloud.len()).filter(|row| skipped.binary_search(row).is_err());
            let ids = kept.map(|row| row as u64).collect();
            chosen = Some((ids, cloud::without(&cloud.points()?, &skipped)?));
        }
        Ok(Self { origin: Origin::File(cloud), chosen })
    }

    /// The points of an `index` that was loaded from `source`.
    pub(crate) fn of_index(index: Index, source: &Source) -> Result<Self> {
        source.reading.check_columns_of(&index, &source.path)?;
        Ok(Self { chosen: Some(index.all_points()?), origin: Origin::Index(index) })
    }

    pub(crate) fn index(&self) -> Option<&Index> {
        if let Origin::Index(index) = &self.origin { Some(index) } else { None }
    }

    pub(crate) fn points(&self) -> Result<Points<'_>> {
        match (&self.chosen, &self.origin) {
            (Some((_, points)), _) => Ok(points.into()),
            (None, Origin::File(cloud)) => cloud.points(),
            (None, Origin::Index(index)) => Ok(index.all_points()?.1),
        }
    }

    /// The id of the point at `position`.
    pub(crate) fn id(&self, position: u64) -> u64 {
        self.chosen.as_ref().map_or(position, |(ids, _)| ids[position as usize])
    }

    pub(crate) fn names(&self) -> Names<'_> {
        match &self.origin {
            Origin::File(cloud) => cloud.keys().map_or(Names::Ids, Names::Rows),
            Origin::Index(index) => index.names(),
        }
    }

    pub(crate) fn columns(&self) -> Vec<String> {
        match &self.origin {
            Origin::File(cloud) => cloud.columns.clone(),
            Origin::Index(index) => index.columns(),
        }
    }

    pub(crate) fn projection(&self) -> Projection {
        match &self.origin {
            Origin::File(cloud) => Projection::new(&cloud.columns, cloud.frame),
            Origin::Index(index) => index.projection(),
        }
    }

    /// The points as a picture shows them.
    pub(crate) fn places(&self) -> Result<Vec<Place>> {
        Ok(self.projection().apply(&self.points()?))
    }
}
