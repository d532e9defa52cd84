//! The BDL-tree: its mixed workload beside its baselines, by split rule, construction and search.

use anyhow::Result;
use kdgrove::generate::Distribution::{Uniform, Varden};
use kdgrove::prelude::*;
use kdgrove::{BdlTree, Construction, SplitRule};

use super::Scale;
use crate::data::Set;
use crate::mixed;

pub(super) const PAPER: &str = "bdl-tree";

pub(super) fn run(scale: Scale) -> Result<()> {
    let updates = scale.panel(PAPER, "Mixed workload: updates", ["", "seconds"]);
    let queries = scale.panel(PAPER, "Mixed workload: queries", ["", "seconds"]);
    let searches = scale.panel(PAPER, "Queries by search, k = 10", ["", "seconds"]);
    let builds = scale.panel(PAPER, "Build by construction", ["", "seconds"]);
    for (name, distribution) in [("uniform 3D", Uniform), ("clustered 3D", Varden)] {
        let set = Set::generated(distribution, scale.n)?;
        let object = mixed::once(&set, SplitRule::ObjectMedian)?;
        let spatial = mixed::once(&set, SplitRule::SpatialMedian)?;
        for (series, cost) in [
            ("BDL, object median", object.bdl),
            ("BDL, spatial median", spatial.bdl),
            ("never rebuilding", object.never),
            ("KdTree", object.kd),
        ] {
            updates.plot(series, name, cost.updates);
            queries.plot(series, name, cost.queries);
        }
        updates.plot("always rebuilding", name, object.always.updates);

        for (series, construction) in [
            ("depth first", Construction::DepthFirst),
            ("van Emde Boas order", Construction::VanEmdeBoas),
        ] {
            let build = || BdlTree::builder().construction(construction).build(&set.points);
            builds.time(series, name, build)?;
        }

        let tree = BdlTree::build(&set.points)?;
        let (plain, dual) =
            (|| tree.knn(&set.others, 10), || tree.dual_tree_search().knn(&set.others, 10));
        let by_tree = || tree.tree_by_tree_search().knn(&set.others, 10);
        searches.race(
            name,
            &[("all trees at once", &plain), ("tree by tree", &by_tree), ("dual-tree", &dual)],
        )?;
    }
    Ok(())
}
