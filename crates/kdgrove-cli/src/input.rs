//! The POINTS of a command that works on all of them at once, and needs no tree.

use kdgrove::prelude::*;
use kdgrove_io::Frame;

use crate::cloud::{self, Cloud};
use crate::console::Console;
use crate::failure::Result;
use crate::index::{self, Index};
use crate::options::{Distance, Source, doubt};
use crate::output::Names;
use crate::plot::{Place, Projection};

/// The valid points of a point file or an index file, in the order of their ids.
///
/// The library names them by their positions, which [`id`](Self::id) turns back into ids.
pub(crate) struct Input {
    origin: Origin,
    /// The ids and the points, unless they are simply the rows of a file.
    chosen: Option<(Vec<u64>, Points<'static>)>,
    pub(crate) metric: Metric,
    pub(crate) period: Option<Vec<f64>>,
}

enum Origin {
    File(Cloud),
    Index(Index),
}

impl Input {
    /// Work that is Euclidean by its definition passes no `distance`.
    pub(crate) fn load(
        source: &Source,
        distance: Option<&Distance>,
        console: &Console,
    ) -> Result<Self> {
        let input = Self::read(source, distance, console)?;
        if distance.is_none() && !source.reading.is_plane_scaled() {
            let angles = match Frame::of(&input.columns()) {
                Frame::Sky => Some("right ascension and declination"),
                _ => input.is_geographic(source).then_some("longitude and latitude"),
            };
            if let Some(angles) = angles {
                console.note(format_args!(
                    "{angles} are taken as a plane, so lengths and areas are in degrees"
                ));
            }
        }
        Ok(input)
    }

    fn read(source: &Source, distance: Option<&Distance>, console: &Console) -> Result<Self> {
        let asked = distance.map(Distance::metric).transpose()?.flatten();
        let period = |dim| distance.and_then(|distance| distance.period(dim));
        if let Some(tree) = index::open(&source.points)? {
            index::check_fixed(&tree, source, period(tree.dim()))?;
            let index = Index { metric: asked.unwrap_or(tree.metric()), ..tree.into() };
            source.reading.check_columns_of(&index, &source.points)?;
            let (metric, period) =
                distance.map(|_| (index.metric, index.tree.period())).unwrap_or_default();
            let chosen = Some(index.all_points()?);
            return Ok(Self { origin: Origin::Index(index), chosen, metric, period });
        }
        let cloud = Cloud::read(&source.points, source.open(asked, console)?, console)?;
        if let Some(doubt) = distance.and_then(|_| doubt(&cloud.columns, cloud.frame, asked)) {
            console.note(doubt);
        }
        let (metric, period) = (asked.unwrap_or_default(), period(cloud.columns.len()));
        let skipped = cloud.invalid_rows(metric, source.skip_invalid)?;
        cloud.note_left_out(cloud.len() - skipped.len(), console);
        let mut chosen = None;
        if !skipped.is_empty() {
            let ids = cloud::kept(0..cloud.len(), &skipped).map(|row| row as u64).collect();
            chosen = Some((ids, cloud::without(&cloud.points()?, &skipped)?));
        }
        Ok(Self { origin: Origin::File(cloud), chosen, metric, period })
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

    /// Whether the first two coordinates are a latitude and a longitude, in either order.
    pub(crate) fn is_geographic(&self, source: &Source) -> bool {
        let are_named = match &self.columns()[..] {
            [a, b, ..] => [[a, b], [b, a]]
                .iter()
                .any(|pair| Frame::of(&pair.map(String::clone)) == Frame::Earth),
            _ => false,
        };
        let unit = source.points.crs().and_then(|crs| crs.horizontal_unit.as_deref());
        are_named || unit == Some("degree")
    }

    pub(crate) fn projection(&self) -> Projection {
        match &self.origin {
            Origin::File(cloud) if self.metric == Metric::Earth => {
                Projection::new(&cloud.columns, Frame::Earth)
            }
            Origin::File(cloud) => Projection::new(&cloud.columns, cloud.frame),
            Origin::Index(index) => index.projection(),
        }
    }

    /// The points as a picture shows them.
    pub(crate) fn places(&self) -> Result<Vec<Place>> {
        Ok(self.projection().apply(&self.points()?))
    }
}
