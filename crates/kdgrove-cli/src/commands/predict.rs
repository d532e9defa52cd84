//! `kdgrove predict`.

use std::collections::HashMap;

use clap::ValueEnum;
use kdgrove::buffer::Block;
use kdgrove::learn::{self, Weights};
use kdgrove_io::{Column, ColumnType};

use crate::catalog::{Class, Inquiry, Kind, Target};
use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::options::value;
use crate::plot::Paint;

#[derive(clap::Args)]
#[command(mut_arg("path", |points| points.value_name("TRAIN").help("The points with their targets: a point file, an index file, or - for standard input")))]
#[command(mut_arg("id_column", |column| column.hide(true).conflicts_with("target")))]
#[command(mut_arg("kind", |kind| kind.hide(true)))]
#[command(
    after_help = "Writes query,prediction: the mean of the neighbors' targets, or their most common class.
Without --queries, each point is predicted from the others.

Examples:
  kdgrove predict galaxies.csv --target redshift --columns u,g,r,i,z --queries new.csv -k 20
  kdgrove predict penguins.csv --target species --queries seen.csv --standardize --skip-invalid"
)]
pub(super) struct Args {
    /// The column to predict: by regression if its first value is a number, and else as a class
    #[arg(long, value_name = "COLUMN")]
    target: String,

    /// Take the values of the target as classes, even if they are numbers
    #[arg(long)]
    classify: bool,

    /// The number of neighbors
    #[arg(short, default_value = "10", value_parser = value::neighbors, allow_negative_numbers = true)]
    k: usize,

    /// How much each neighbor counts
    #[arg(long, value_name = "NAME", default_value = "uniform", ignore_case = true)]
    weights: WeightsName,

    /// Scale each coordinate to a mean of 0 and a standard deviation of 1 over TRAIN
    #[arg(long)]
    standardize: bool,

    #[command(flatten)]
    inquiry: Inquiry,
}

#[derive(Clone, Copy, ValueEnum)]
enum WeightsName {
    /// All alike
    Uniform,
    /// By the inverse of its distance
    Distance,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.inquiry.share_temp_dir();
        let mut target =
            Target { column: self.target.clone(), kind: self.classify.then_some(Kind::Classes) };
        let sides = self.inquiry.load(self.standardize, Some(&mut target), console)?;
        let tree = &sides.points.tree;
        if tree.len() <= usize::from(self.inquiry.queries.path().is_none()) {
            return Err(self.complaint("there are no points to predict from"));
        }
        let mut found = sides.search(self.k, f64::INFINITY, console)?;
        // The keys of these queries are their targets, which name nothing.
        found.keyed &= self.inquiry.queries.path().is_some();
        let mut next = found.next(console)?;
        if let Some(block) = next.as_ref().filter(|_| target.kind.is_none()) {
            target.decide(tree.keys(block.found.row(0).ids)?.iter().map(|key| key.parse().ok()));
        }
        let classes = target.kind == Some(Kind::Classes);
        let mut table = found.table(
            "query",
            ("prediction", if classes { ColumnType::Text } else { ColumnType::F64 }),
        )?;
        let (drawn, mut values, mut labels, mut numbers) =
            (self.inquiry.destination.plot.is_wanted(), vec![], vec![], HashMap::new());
        while let Some(block) = next {
            let (targets, keys) = (tree.keys(&block.found.ids)?, found.query_keys(&block.queries)?);
            if classes {
                let predicted = self.classify(&block, &targets);
                table.write_listed(&block.queries, keys.as_deref(), Column::Text(&predicted))?;
                for &class in predicted.iter().filter(|_| drawn) {
                    let unused = numbers.len() as i64;
                    labels.push(*numbers.entry(class.to_owned()).or_insert(unused));
                }
            } else {
                let predicted = self.regress(&block, &targets)?;
                table.write_listed(&block.queries, keys.as_deref(), Column::F64(&predicted))?;
                values.extend(predicted.into_iter().filter(|_| drawn));
            }
            next = found.next(console)?;
        }
        let paint =
            if classes { Paint::Labels(labels) } else { Paint::Values("prediction", values) };
        found.draw(
            format!("{} from {}", self.target, counted(self.k, "neighbor")),
            paint,
            console,
        )?;
        table.finish()?;
        let what = if classes { "class" } else { "value" };
        console.summary(format_args!(
            "predicted the {what} of {} for {}",
            self.target,
            found.subject()
        ));
        Ok(())
    }

    fn weights(&self) -> Weights {
        match self.weights {
            WeightsName::Uniform => Weights::Uniform,
            WeightsName::Distance => Weights::Distance,
        }
    }

    fn classify<'a>(&self, block: &Block, targets: &'a [String]) -> Vec<&'a str> {
        let rows = block.found.iter().zip(targets.chunks(block.found.width));
        let vote = |(row, classes): (_, &'a [String])| {
            learn::classify(row, classes.iter().map(|class| Class(class)), self.weights())
        };
        rows.map(|row| vote(row).map_or("", |Class(class)| class)).collect()
    }

    fn regress(&self, block: &Block, targets: &[String]) -> Result<Vec<f64>> {
        let number = |(text, id): (&String, &u64)| {
            text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| {
                self.complaint(&format!("the target of point {id}, {text:?}, is not a number; --classify takes the values as classes"))
            })
        };
        let targets =
            targets.iter().zip(&block.found.ids).map(number).collect::<Result<Vec<f64>>>()?;
        let rows = block.found.iter().zip(targets.chunks(block.found.width));
        Ok(rows
            .map(|(row, values)| {
                learn::regress(row, values.iter().copied(), self.weights()).unwrap_or(f64::NAN)
            })
            .collect())
    }

    fn complaint(&self, cause: &str) -> Failure {
        Failure::Data(format!("{}: {cause}", self.inquiry.source.path.display()))
    }
}
