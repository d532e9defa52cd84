//! `kdgrove insert`.

use std::path::PathBuf;

use kdgrove::AnyIndex;
use kdgrove::prelude::*;

use crate::cloud::Cloud;
use crate::console::{Console, counted};
use crate::dataset::Dataset;
use crate::failure::{Failure, Result};
use crate::index::{self, Index};
use crate::options::{Length, Reading, value};

#[derive(clap::Args)]
#[command(mut_arg("path", |path| path.value_name("FILE").help("Point files, a folder or a quoted pattern of them, or - for standard input")))]
#[command(after_help = "The new points get the next ids, in the order of their rows.

Examples:
  kdgrove insert scan.kdg more.laz
  kdgrove insert map.kdg sweep.pcd --spacing 0.1")]
pub(super) struct Args {
    /// The index file to change
    #[arg(value_name = "INDEX.kdg")]
    index: PathBuf,

    #[command(flatten)]
    files: Dataset,

    /// Leave out each point that is closer than this to one of the index, or to an earlier new one
    #[arg(long, value_name = "D", value_parser = value::distance, allow_negative_numbers = true)]
    spacing: Option<Length>,

    /// The column of the new points' keys [default: the one that the index was built with]
    #[arg(long, value_name = "COLUMN")]
    id_column: Option<String>,

    /// Leave out rows with a missing, infinite or out-of-range coordinate
    #[arg(long)]
    skip_invalid: bool,

    #[command(flatten)]
    reading: Reading,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        // The file is read before the lock is taken, so that a slow pipe holds up no other writer.
        let cloud = self.read(console)?;
        let (first, added, total, metric) = index::edit(&self.index, console, |tree| {
            let (first, before, points) = (tree.next_id(), tree.len(), cloud.points()?);
            let skip = cloud.needs_skipping(tree.metric(), self.skip_invalid)?;
            let spacing = self.spacing.map(|spacing| spacing.under(tree.metric(), "--spacing"));
            let spaced = match spacing.transpose()? {
                Some(spacing) => tree.insert_spaced(points, spacing, skip).map(Some),
                None if skip => tree.insert_valid(points).map(|_| None),
                None => tree.insert(points).map(|_| None),
            };
            let spaced = spaced.map_err(|error| cloud.explain(error))?;
            if let Some(keys) = cloud.keys() {
                let is_added =
                    |id| spaced.as_ref().is_none_or(|ids| ids[(id - first) as usize] == id);
                tree.labels_mut()
                    .set_keys((first..).zip(keys.iter()).filter(|&(id, _)| is_added(id)))?;
            }
            Ok((first, tree.len() - before, tree.len(), tree.metric()))
        })?;
        let mut valid = added;
        if let Some(spacing) = self.spacing {
            valid = cloud.len() - cloud.invalid_rows(metric, self.skip_invalid)?.len();
            let close = counted(valid - added, "point");
            console.note(format_args!("left out {close} closer than {spacing} to another"));
        }
        cloud.note_left_out(valid, console);
        let (added, total) = (counted(added, "point"), counted(total, "point"));
        console.summary(format_args!("inserted {added} from id {first} on, making {total},"));
        Ok(())
    }

    fn read(&self, console: &Console) -> Result<Cloud> {
        let index = Index::from(AnyIndex::open(&self.index)?);
        let key_column = index.tree.labels().key_column.as_deref();
        if key_column.is_none() && self.id_column.is_some() {
            let name = self.index.display();
            return Err(Failure::Call(format!("{name}: the index was built without --id-column")));
        }
        let id_column = self.id_column.as_deref().or(key_column);
        self.reading.read_like(&index, &self.files, id_column, console)
    }
}
