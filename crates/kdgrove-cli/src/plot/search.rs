//! The picture of a search: each query colored by a value, and linked to its neighbors.

use kdgrove::prelude::*;

use super::{Color, Paint, Place, Plot, Projection};
use crate::blocks::Block;
use crate::failure::Result;
use crate::index::Index;
use crate::queries::Queries;

/// More links than this would hide the points.
pub(crate) const MAX_LINKS: usize = 15_000;

pub(crate) struct SearchPlot {
    pub(crate) values: Vec<f64>,
    /// The row of a query and the id of its neighbor, until they are too many.
    links: Option<Vec<(usize, u64)>>,
}

impl SearchPlot {
    pub(crate) fn new() -> Self {
        Self { values: Vec::new(), links: Some(Vec::new()) }
    }

    pub(crate) fn of_counts(counts: &[u64]) -> Self {
        Self { values: counts.iter().map(|&count| count as f64).collect(), links: None }
    }

    /// Takes the next queries, each with the `value` of the positions of its neighbors.
    pub(crate) fn add(&mut self, block: &Block, value: impl Fn(&[usize]) -> f64) {
        for positions in block.rows().map(Vec::from_iter) {
            if let Some(links) = &mut self.links {
                links.extend(positions.iter().map(|&at| (self.values.len(), block.ids[at])));
            }
            self.links.take_if(|links| links.len() > MAX_LINKS);
            self.values.push(value(&positions));
        }
    }

    pub(crate) fn plot(
        self,
        index: &Index,
        queries: &Queries,
        title: String,
        legend: &'static str,
    ) -> Result<Plot> {
        let mut places = index.projection().apply(&queries.points(0..queries.len())?);
        queries.skipped().iter().for_each(|&row| places[row] = [f64::NAN; 2]);
        let (rows, ids): (Vec<usize>, Vec<u64>) = self.links.into_iter().flatten().unzip();
        let links = rows
            .iter()
            .zip(index.projection().apply(&index.tree.points(&ids)?))
            .map(|(&row, end)| [places[row], end]);
        let links = links
            .filter(stays_in_front(
                index.metric,
                index.tree.period().as_deref(),
                &index.projection(),
            ))
            .collect();

        let mut plot = Plot::new(title, index.projection());
        if !queries.are_own() {
            plot = plot.dots(index.places()?, Paint::Solid(Color::Background));
        }
        Ok(plot.lines(links, Color::Link).dots(places, Paint::Values(legend.into(), self.values)))
    }
}

/// Rejects a link that goes around the back of the space, and would be drawn across everything.
pub(crate) fn stays_in_front(
    metric: Metric,
    period: Option<&[f64]>,
    projection: &Projection,
) -> impl Fn(&[Place; 2]) -> bool + use<> {
    let period = wrapping(metric, period.unwrap_or_default(), projection);
    move |[from, to]| {
        (0..2)
            .all(|axis| period[axis] == 0.0 || (from[axis] - to[axis]).abs() <= period[axis] / 2.0)
    }
}

/// The length after which each axis of the picture wraps around, or 0.
fn wrapping(metric: Metric, period: &[f64], projection: &Projection) -> Place {
    if matches!(metric, Metric::Earth | Metric::Sky) {
        return [360.0, 0.0];
    }
    projection.axes.map(|axis| period.get(axis).copied().unwrap_or(0.0))
}
