//! The zd-tree: its searches on the paper's distributions, and its updates by batch size.

use anyhow::Result;
use kdgrove::generate::Distribution::{self, Kuzmin, OnSphere, Plummer, Uniform};
use kdgrove::prelude::*;
use kdgrove::{Neighbors, Search, SearchStart, ZdTree};

use super::{Panel, Scale, by_batch_size};
use crate::data::{Set, draw};

pub(super) const PAPER: &str = "zd-tree";

pub(super) fn run(scale: Scale) -> Result<()> {
    searches::<2>(scale, "square", Uniform)?;
    searches::<2>(scale, "Kuzmin", Kuzmin)?;
    searches::<3>(scale, "cube", Uniform)?;
    searches::<3>(scale, "sphere", OnSphere)?;
    searches::<3>(scale, "Plummer", Plummer)?;
    let points = draw::<3>(Uniform, scale.n + scale.n / 4)?;
    by_batch_size(scale, PAPER, ZdTree::build(&points[..scale.n])?, &points[scale.n..])
}

fn searches<const D: usize>(scale: Scale, name: &str, distribution: Distribution) -> Result<()> {
    let Set::<D> { points, others, .. } = Set::generated(distribution, scale.n / 2)?;
    let tree = ZdTree::build(&points)?;
    let race = |panel: Panel, ask: &(dyn Fn(Search<'_>) -> kdgrove::Result<Neighbors> + Sync)| {
        panel.race(
            name,
            &[
                ("from the root", &|| ask(tree.search_from(SearchStart::Root))),
                ("from the leaf", &|| ask(tree.search_from(SearchStart::Leaf))),
                ("in groups", &|| ask(tree.search())),
            ],
        )
    };
    race(scale.panel(PAPER, "Graph, k = 1", ["", "seconds"]), &|search| search.knn_graph(1))?;
    race(scale.panel(PAPER, "New queries, k = 1", ["", "seconds"]), &|search| {
        search.knn(&others, 1)
    })
}
