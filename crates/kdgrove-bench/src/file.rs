//! Opening a saved index, beside building it.

use anyhow::{Result, ensure};
use kdgrove::prelude::*;

use crate::data::Set;
use crate::timing::Referee;

/// The file has just been written, so it is in the page cache.
pub(crate) fn run(set: &Set<3>, referee: &Referee) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let (path, query) = (folder.path().join("bench.kdg"), &set.others[0]);
    KdTree::build(&set.points)?.save(&path)?;
    let open = || KdTree::open(&path)?.knn(query, 10);
    let (opened, built) =
        referee.contest(("open and one query", "our build"), open, || KdTree::build(&set.points));
    ensure!(opened? == built?.knn(query, 10)?, "the opened tree is wrong");
    Ok(())
}
