//! What only the papers' experiments in `kdgrove-bench` need. None of it is a stable interface.

pub use crate::parallel::measure::{Cost, SequentialPart, measure};
pub use crate::tree::Knobs;
use crate::{KdTree, Points, Result, Search};

impl Knobs {
    /// A tree that is built and updated with these parameters.
    pub fn build<'p>(self, points: impl Into<Points<'p>>) -> Result<KdTree> {
        let mut builder = KdTree::builder();
        builder.options.knobs = self;
        builder.build(points)
    }
}

/// The same search by the plain traversal, even where buffering would be faster.
pub fn unbuffered(mut search: Search<'_>) -> Search<'_> {
    search.choice = crate::search::EngineChoice::FastestUnbuffered;
    search
}
