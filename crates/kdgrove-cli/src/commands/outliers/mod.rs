//! `kdgrove outliers`.

mod scores;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use clap::ArgGroup;
use kdgrove::Metric;
use kdgrove::neighborhood::{Job, Moments, OutlierRule};
use kdgrove_io::{Column, ColumnType};

use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::knn::{KnnArgs, Loading, Question, Results};
use crate::options::{Length, value};
use crate::output::{Edit, Shape, Table};
use crate::plot::Paint;
use scores::Scores;

#[derive(clap::Args)]
#[command(mut_arg("kind", |kind| kind.hide(true)))]
#[command(group = ArgGroup::new("judging").multiple(true).args(["sigma", "radius", "drop", "set_class"]))]
#[command(
    after_help = "Writes id,score, or with --queries query,score. With --sigma or --radius a column `outlier`
follows, which is 1 or 0. Rows ascend, or with --top go from the highest score down.

Examples:
  kdgrove outliers scan.laz -k 10 -o scores.parquet
  kdgrove outliers scan.laz -r 0.5 --min-neighbors 4 --set-class 7 -o marked.laz
  kdgrove outliers tiles/ --sigma 2 --drop --memory 256M -o 'clean/{name}.laz'
  kdgrove outliers stars.parquet --columns u,g,r,i,z --standardize --top 100 --memory 1G"
)]
pub(super) struct Args {
    /// The score is the mean distance to so many neighbors
    #[arg(short, default_value = "10", value_parser = value::neighbors, allow_negative_numbers = true)]
    k: usize,

    /// A point is an outlier if its score is above the mean by this many standard deviations
    /// [default with --drop or --set-class: 2]
    #[arg(long, value_name = "S", value_parser = value::finite, allow_negative_numbers = true)]
    sigma: Option<f64>,

    /// The score is instead the number of other points within this distance
    #[arg(short, long, value_name = "R", value_parser = value::distance, allow_negative_numbers = true)]
    #[arg(requires = "min_neighbors", conflicts_with_all = ["sigma", "k"])]
    radius: Option<Length>,

    /// A point is an outlier if it has fewer than this many within --radius
    #[arg(long, value_name = "N", value_parser = value::count, requires = "radius", allow_negative_numbers = true)]
    min_neighbors: Option<usize>,

    /// Leave the outliers out. A cloud gets no new fields
    #[arg(long)]
    drop: bool,

    /// Give the outliers of a cloud this classification, such as 7 for noise, and no new fields
    #[arg(long, value_name = "C", conflicts_with = "drop")]
    set_class: Option<u8>,

    /// Write only the N highest scores
    #[arg(long, value_name = "N", value_parser = value::neighbors, conflicts_with = "judging")]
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
    fn rule(&self, metric: Metric) -> Result<Option<OutlierRule>> {
        let sigma = self.sigma.or((self.drop || self.set_class.is_some()).then_some(2.0));
        let radius = self.radius.map(|radius| radius.under(metric, "--radius")).transpose()?;
        Ok(match radius.zip(self.min_neighbors) {
            Some((radius, min_neighbors)) => Some(OutlierRule::Radius { radius, min_neighbors }),
            None => sigma.map(|sigma| OutlierRule::Statistical { k: self.k, sigma }),
        })
    }

    pub(super) fn run(mut self, console: &Console) -> Result {
        self.search.share_resources();
        if self.set_class.is_some() && !self.search.destination.is_cloud() {
            return Err(Failure::Call(
                "--set-class needs a cloud to write, such as -o out.laz".into(),
            ));
        }
        let loading = Loading { standardize: self.standardize, ..Loading::default() };
        let (searcher, mut other) = (self.search.load(Shape::Values, loading, console)?, None);
        let rule = self.rule(searcher.index.metric)?;
        let job = rule.map_or(Ok(Job::MeanDistance(self.k)), OutlierRule::job)?;
        let results = searcher.search(Question::Job(job), f64::INFINITY, &mut other, console)?;
        let heading = if self.search.queries.files().is_some() { "query" } else { "id" };
        match rule {
            Some(rule) => self.judge(rule, results, heading, console),
            None => self.score(results, heading, console),
        }
    }

    fn score<'a>(&self, mut results: Results<'a>, heading: &'a str, console: &Console) -> Result {
        let destination = &self.search.destination;
        let mut table =
            results.table(heading, ("score", ColumnType::F64), self.top.unwrap_or(usize::MAX))?;
        // Scores are not negative, so they order as their bits do. The root is the last of the top.
        let (mut top, mut drawn) = (BinaryHeap::new(), Vec::new());
        results.for_each_batch(|queries, scores| {
            drawn.extend(scores.iter().take_while(|_| destination.plot.is_wanted()));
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
        })?;
        let mut top = top.into_sorted_vec();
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
            Paint::Values("mean distance to the neighbors".into(), drawn),
        )?;
        table.finish()?;
        console.summary(format_args!("scored {search} by {}", counted(self.k, "neighbor")));
        Ok(())
    }

    fn judge<'a>(
        &'a self,
        rule: OutlierRule,
        mut results: Results<'a>,
        heading: &'a str,
        console: &Console,
    ) -> Result {
        let KnnArgs { destination, resources, .. } = &self.search;
        // No verdict is known before all scores are.
        let mut all = Scores::new(
            resources.budget.is_given().then(|| resources.budget.folder(destination.path())),
        )?;
        let mut moments = Moments::default();
        results.for_each_batch(|(_, ids), scores| {
            moments.add(scores.iter().copied());
            all.push(ids, scores)
        })?;
        let threshold = rule.threshold(moments);

        let edit = self
            .set_class
            .map(Edit::Reclassify)
            .or(self.drop.then_some(Edit::Drop))
            .filter(|_| destination.is_cloud());
        let score =
            ("score", if self.radius.is_some() { ColumnType::I64 } else { ColumnType::F64 });
        let (named, schema) =
            (results.query_column(heading), [score, ("outlier", ColumnType::I64)]);
        let mut table = match edit {
            Some(edit) => Table::edit(destination, named, edit)?,
            None => Table::create(destination, &[named], &schema[..2 - usize::from(self.drop)])?,
        };
        let (mut marks, mut found, stage) = (Vec::new(), 0, destination.stage("writing", console));
        all.replay(&stage, |ids, scores| {
            let verdicts = scores.iter().map(|&score| rule.rejects(score, threshold));
            found += verdicts.clone().filter(|&is_outlier| is_outlier).count();
            marks.extend(verdicts.clone().take_while(|_| destination.plot.is_wanted()));
            let is_written = |is_outlier: bool| {
                if edit.is_some() { is_outlier } else { !(self.drop && is_outlier) }
            };
            let rows = ids
                .iter()
                .zip(scores)
                .zip(verdicts)
                .filter(|&(_, is_outlier)| is_written(is_outlier));
            let ((ids, scores), verdicts): ((Vec<u64>, Vec<f64>), Vec<i64>) = rows
                .map(|((&id, &score), is_outlier)| ((id, score), i64::from(is_outlier)))
                .unzip();
            if edit.is_some() {
                return table.write_arrays(&[&ids], &[]);
            }
            let counts =
                self.radius.map(|_| Vec::from_iter(scores.iter().map(|&count| count as i64)));
            let columns = [
                counts.as_deref().map_or(Column::F64(&scores), Column::I64),
                Column::I64(&verdicts),
            ];
            results.with_query_names(&ids, |names| {
                table.write(&[(names, &ids)], &columns[..2 - usize::from(self.drop)])
            })
        })?;
        let verdict =
            format!("{} among {}", counted(found, "outlier"), counted(results.valid, "point"));
        results.draw(verdict.clone(), Paint::Marked(marks, ["inlier", "outlier"]))?;
        table.finish()?;
        drop(stage);
        let side = if self.radius.is_some() { "below" } else { "above" };
        console.summary(format_args!("found {verdict}, with scores {side} {threshold},"));
        Ok(())
    }
}
