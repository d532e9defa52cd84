//! `kdgrove outliers`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use kdgrove::learn::mean_distance;
use kdgrove_io::{Column, ColumnType};

use crate::console::{Console, counted};
use crate::failure::Result;
use crate::knn::{KnnArgs, Loading};
use crate::options::value;
use crate::output::Shape;
use crate::plot::Paint;

#[derive(clap::Args)]
#[command(mut_arg("kind", |kind| kind.hide(true)))]
#[command(
    after_help = "Writes id,score, or with --queries query,score. Rows ascend, or with --top go from the highest score down.

Examples:
  kdgrove outliers scan.laz -k 10 -o scores.parquet
  kdgrove outliers tiles/ --memory 2G -o 'scored/{name}.laz'
  kdgrove outliers stars.parquet --columns u,g,r,i,z --standardize --top 100 --memory 1G"
)]
pub(super) struct Args {
    /// The number of neighbors
    #[arg(short, default_value = "10", value_parser = value::neighbors, allow_negative_numbers = true)]
    k: usize,

    /// Write only the N highest scores
    #[arg(long, value_name = "N", value_parser = value::neighbors)]
    top: Option<usize>,

    /// Scale each coordinate to a mean of 0 and a standard deviation of 1 over POINTS
    #[arg(long)]
    standardize: bool,

    #[command(flatten)]
    search: KnnArgs,
}

/// The scores that are named and written at a time.
const PIECE: usize = 1 << 14;

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.search.share_resources();
        let loading = Loading { standardize: self.standardize, ..Loading::default() };
        let (searcher, mut other) = (self.search.load(Shape::Values, loading, console)?, None);
        let mut results = searcher.search((self.k, f64::INFINITY), &mut other, console)?;
        let first = if self.search.queries.files().is_some() { "query" } else { "id" };
        let mut table =
            results.table(first, ("score", ColumnType::F64), self.top.unwrap_or(usize::MAX))?;
        // Scores are not negative, so they order as their bits do. The root is the last of the top.
        let (mut top, mut drawn) = (BinaryHeap::new(), Vec::new());
        let score =
            |(): &(), neighbors: &[_]| Ok(mean_distance(neighbors).unwrap_or(f64::NAN).to_bits());
        results.reduce(
            |_| Ok(()),
            score,
            |(), queries, bits| {
                let scores: &[f64] = bytemuck::cast_slice(bits);
                if self.search.destination.plot.is_wanted() {
                    drawn.extend(scores);
                }
                let Some(most) = self.top else {
                    return table.write(&[queries], &[Column::F64(scores)]);
                };
                for (score, &id) in scores.iter().zip(queries.1) {
                    let entry = (Reverse(score.to_bits()), id);
                    if top.len() < most {
                        top.push(entry);
                    } else if let Some(mut last) = top.peek_mut().filter(|last| entry < **last) {
                        *last = entry;
                    }
                }
                Ok(())
            },
        )?;
        let (mut top, destination) = (top.into_sorted_vec(), &self.search.destination);
        if destination.is_cloud() || destination.is_per_file() {
            top.sort_unstable_by_key(|&(_, id)| id);
        }
        // Fields are found in one pass over the files for each piece.
        for piece in top.chunks(if destination.carries_fields() { usize::MAX } else { PIECE }) {
            let (scores, ids): (Vec<f64>, Vec<u64>) =
                piece.iter().map(|&(score, id)| (f64::from_bits(score.0), id)).unzip();
            results.with_query_names(&ids, |names| {
                table.write(&[(names, &ids)], &[Column::F64(&scores)])
            })?;
        }
        let search = results.describe();
        results.draw(
            format!("Outlier scores of {search}"),
            Paint::Values("mean distance to the neighbors", drawn),
        )?;
        table.finish()?;
        console.summary(format_args!("scored {search} by {}", counted(self.k, "neighbor")));
        Ok(())
    }
}
