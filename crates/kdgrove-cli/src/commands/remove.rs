//! `kdgrove remove`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::ArgGroup;
use kdgrove::AnyIndex;
use kdgrove::prelude::*;

use crate::console::{Console, counted};
use crate::dataset::Dataset;
use crate::failure::Result;
use crate::id_list::IdList;
use crate::index::{self, Index};
use crate::options::{Corners, Reading};

#[derive(clap::Args)]
#[command(group = ArgGroup::new("which").required(true).args(["ids", "points", "min"]))]
#[command(mut_arg("min", |min| min.required(false).requires("max")))]
#[command(mut_arg("max", |max| max.required(false).requires("min").conflicts_with_all(["ids", "points"])))]
#[command(mut_arg("filter", |filter| filter.conflicts_with_all(["ids", "min"])))]
#[command(mut_arg("scale", |scale| scale.conflicts_with_all(["ids", "min"])))]
#[command(
    override_usage = "kdgrove remove [OPTIONS] <INDEX.kdg> <--ids <FILE> | --points <FILE> | --min <X,Y,...> --max <X,Y,...>>"
)]
#[command(after_help = "The other points keep their ids. What is not in the index is ignored.

Examples:
  kdgrove remove scan.kdg --min -inf,-inf,120 --max inf,inf,inf
  echo JFK | kdgrove remove airports.kdg --ids -")]
pub(super) struct Args {
    /// The index file to change
    #[arg(value_name = "INDEX.kdg")]
    index: PathBuf,

    /// Remove these ids, or keys if the index has keys: one on each line, or a table's column of them
    #[arg(long, value_name = "FILE")]
    ids: Option<PathBuf>,

    /// Remove, for each of these points, the equal point with the smallest id
    #[arg(long, value_name = "FILE", value_parser = Dataset::parser(""))]
    points: Option<Arc<Dataset>>,

    #[command(flatten)]
    corners: Option<Corners>,

    /// The column of --ids to read [default: the one that the index was built with, or `id`]
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["points", "min"])]
    id_column: Option<String>,

    /// Leave out rows of --points with a missing, infinite or out-of-range coordinate
    #[arg(long)]
    skip_invalid: bool,

    #[command(flatten)]
    reading: Reading,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        // Files are read before the lock is taken, so that a slow pipe holds up no other writer.
        let index = Index::from(AnyIndex::open(&self.index)?);
        if let Some(path) = &self.ids {
            let list = IdList::read(path, self.id_column.as_deref(), &self.reading, &index.tree)?;
            self.remove(list.len(), console, |tree| Ok(tree.remove(&list.ids_in(tree)?)?))
        } else if let Some(files) = &self.points {
            let points = self.read_points(files, &index, console)?;
            self.remove(points.len(), console, |tree| Ok(tree.remove_points(&points)?))
        } else if let Some(corners) = &self.corners {
            let [lo, hi] = corners.points(&index.columns(), console)?;
            self.remove(0, console, |tree| Ok(tree.remove_in_box(lo, hi)?))
        } else {
            unreachable!("clap requires one of the three")
        }
    }

    fn read_points(
        &self,
        files: &Dataset,
        index: &Index,
        console: &Console,
    ) -> Result<Points<'static>> {
        let cloud = self.reading.read_like(index, files, None, console)?;
        let skipped = cloud.invalid_rows(index.metric, self.skip_invalid)?;
        cloud.note_left_out(cloud.len() - skipped.len(), console);
        crate::cloud::without(&cloud.points()?, &skipped)
    }

    /// Applies `removal`, which was given `listed` points by name or place.
    fn remove(
        &self,
        listed: usize,
        console: &Console,
        removal: impl FnOnce(&mut AnyIndex) -> Result<usize>,
    ) -> Result {
        let (removed, left) =
            index::edit(&self.index, console, |tree| Ok((removal(tree)?, tree.len())))?;
        if listed > removed {
            console.note(format_args!(
                "ignored {} with no match in the index",
                counted(listed - removed, "row")
            ));
        }
        console.summary(format_args!(
            "removed {}, leaving {},",
            counted(removed, "point"),
            counted(left, "point")
        ));
        Ok(())
    }
}
