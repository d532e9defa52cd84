//! `kdgrove outliers`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use kdgrove::learn::outlier_score;
use kdgrove_io::{Column, ColumnType};

use crate::catalog::{Found, Inquiry};
use crate::console::{Console, counted};
use crate::failure::Result;
use crate::options::value;
use crate::output::Table;
use crate::plot::Paint;

#[derive(clap::Args)]
#[command(mut_arg("kind", |kind| kind.hide(true)))]
#[command(
    after_help = "Writes id,score, or with --queries query,score. Rows ascend, or with --top go from the highest score down.

Examples:
  kdgrove outliers scan.laz -k 10 -o scores.parquet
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
    inquiry: Inquiry,
}

/// The scores that are named and written at a time.
const PIECE: usize = 1 << 14;

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.inquiry.share_temp_dir();
        let sides = self.inquiry.load(self.standardize, None, console)?;
        let mut found = sides.search(self.k, f64::INFINITY, console)?;
        let first = if self.inquiry.queries.path().is_some() { "query" } else { "id" };
        let mut table = found.table(first, ("score", ColumnType::F64))?;
        // Scores are not negative, so they order as their bits do. The root is the last of the top.
        let (mut top, mut drawn) = (BinaryHeap::new(), Vec::new());
        while let Some(block) = found.next(console)? {
            let scores: Vec<f64> =
                block.found.iter().map(|row| outlier_score(row).unwrap_or(f64::NAN)).collect();
            if self.inquiry.destination.plot.is_wanted() {
                drawn.extend(&scores);
            }
            let Some(most) = self.top else {
                write(&mut table, &found, &block.queries, &scores)?;
                continue;
            };
            for (score, &id) in scores.iter().zip(&block.queries) {
                let entry = (Reverse(score.to_bits()), id);
                if top.len() < most {
                    top.push(entry);
                } else if let Some(mut last) = top.peek_mut().filter(|last| entry < **last) {
                    *last = entry;
                }
            }
        }
        for piece in top.into_sorted_vec().chunks(PIECE) {
            let (scores, ids): (Vec<f64>, Vec<u64>) =
                piece.iter().map(|&(score, id)| (f64::from_bits(score.0), id)).unzip();
            write(&mut table, &found, &ids, &scores)?;
        }
        let title = format!("Outlier scores of {}", found.subject());
        found.draw(title, Paint::Values("mean distance to the neighbors", drawn), console)?;
        table.finish()?;
        console.summary(format_args!(
            "scored {} by {}",
            found.subject(),
            counted(self.k, "neighbor")
        ));
        Ok(())
    }
}

fn write(table: &mut Table, found: &Found, ids: &[u64], scores: &[f64]) -> Result {
    table.write_listed(ids, found.query_keys(ids)?.as_deref(), Column::F64(scores))
}
