//! The picture of a join: the rows of LEFT over those of RIGHT, and the links between them.

use kdgrove::join::{How, Joined};
use kdgrove::{Metric, Points};

use super::sides::Side;
use crate::plot::{Color, MAX_LINKS, Paint, Place, Plot, Projection, stays_in_front};

pub(super) struct Picture {
    projection: Projection,
    left: Vec<Place>,
    right: Vec<Place>,
    /// For each left row, the distance to its nearest match.
    distances: Vec<f64>,
    /// For each left row, whether the table has it.
    written: Vec<bool>,
    /// The pairs, until they are too many.
    links: Option<Vec<[Place; 2]>>,
}

impl Picture {
    pub(super) fn new(left: &Side, right: &Points) -> Self {
        let projection = left.projection();
        let right = projection.apply(right);
        let (left, distances, written) = Default::default();
        Self { projection, left, right, distances, written, links: Some(Vec::new()) }
    }

    /// Takes the next left `points`, and what they were `joined` with.
    pub(super) fn add(&mut self, points: &Points, joined: &Joined) {
        self.left.extend(self.projection.apply(points));
        self.distances.resize(self.left.len(), f64::NAN);
        self.written.resize(self.left.len(), false);
        for (at, &rank) in joined.ranks.iter().enumerate() {
            let row = joined.left[at] as usize;
            self.written[row] = true;
            if rank == 1 {
                self.distances[row] = joined.distances[at];
            }
            if let Some(links) = self.links.as_mut().filter(|_| rank > 0) {
                links.push([self.left[row], self.right[joined.right[at] as usize]]);
            }
            self.links.take_if(|links| links.len() > MAX_LINKS);
        }
    }

    pub(super) fn plot(
        self,
        title: String,
        how: How,
        metric: Metric,
        period: Option<&[f64]>,
    ) -> Plot {
        let mut links = self.links.unwrap_or_default();
        links.retain(stays_in_front(metric, period, &self.projection));
        let plot = Plot::new(title, self.projection);
        if how == How::Anti {
            return plot.dots(self.left, Paint::Marked(self.written, ["matched", "unmatched"]));
        }
        plot.dots(self.right, Paint::Solid(Color::Background))
            .lines(links, Color::Link)
            .dots(self.left, Paint::Values("distance to the nearest match".into(), self.distances))
    }
}
