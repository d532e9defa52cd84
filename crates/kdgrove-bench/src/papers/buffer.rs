//! The buffer k-d tree, on the processor: beside its two rivals, and by its number of chunks.

use anyhow::{Result, ensure};
use kdgrove::BufferTree;
use kdgrove::buffer::KnnMethod;
use kdgrove::experiments::unbuffered;
use kdgrove::generate::Distribution::Uniform;
use kdgrove::prelude::*;

use super::Scale;

pub(super) const PAPER: &str = "buffer-kd-tree";

/// A chunk gets about this fraction of a budget.
const CHUNKS_IN_A_BUDGET: usize = 16;

pub(super) fn run(scale: Scale) -> Result<()> {
    let panel = scale.panel(PAPER, "Uniform points, k = 10", ["dimensions", "seconds"]);
    for dim in [3, 5, 8, 12, 16] {
        let tree = KdTree::build(Uniform.generate(scale.n / 20, dim, 1)?)?;
        let (queries, buffered) =
            (Uniform.generate(scale.n / 200, dim, 2)?, BufferTree::new(&tree));
        panel.race(
            dim,
            &[
                ("buffers", &|| buffered.search().method(KnnMethod::Buffer).knn(&queries, 10)),
                ("plain traversal", &|| unbuffered(tree.search()).knn(&queries, 10)),
                ("brute force", &|| buffered.search().method(KnnMethod::Brute).knn(&queries, 10)),
            ],
        )?;
    }

    let panel =
        scale.panel(PAPER, "From a file, uniform 5D, k = 10", ["chunks, roughly", "seconds"]);
    let (tree, queries) = (
        KdTree::build(Uniform.generate(scale.n / 2, 5, 1)?)?,
        Uniform.generate(scale.n / 8, 5, 2)?,
    );
    let (file, counts) = (tempfile::NamedTempFile::new()?.into_temp_path(), [1, 4, 16, 64, 128]);
    tree.save(&file)?;
    for chunks in counts {
        let filed =
            BufferTree::open(&file, (CHUNKS_IN_A_BUDGET * tree.memory() / chunks).max(8 << 20))?;
        let found = panel.time("in chunks", chunks, || filed.knn(&queries, 10))?;
        if [counts[0], counts[4]].contains(&chunks) {
            ensure!(
                found == panel.time("all in memory", chunks, || tree.knn(&queries, 10))?,
                "{chunks} chunks differ"
            );
        }
    }
    Ok(())
}
