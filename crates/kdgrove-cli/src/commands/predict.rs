//! `kdgrove predict`.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::Int32Array;
use arrow_schema::{DataType, Field};
use kdgrove::Neighbor;
use kdgrove::learn::Weights;
use kdgrove_io::{Column, ColumnType};

use crate::console::{Console, counted};
use crate::failure::{Failure, Result};
use crate::knn::{KnnArgs, Loading, Question, Searcher};
use crate::options::{WeightsName, value};
use crate::output::{BATCH, Shape, Table};
use crate::plot::Paint;
use crate::queries::rank;
use crate::target::{Kind, Target, whole_number};

#[derive(clap::Args)]
#[command(mut_arg("path", |points| points.value_name("TRAIN").help("The points with their targets: point files, an index file, or - for standard input")))]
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
    search: KnnArgs,
}

/// The decoded targets of some points.
struct Targets {
    /// The points, ascending.
    ids: Vec<u64>,
    /// For each, the bits of its number, which are NaN if it has none, or its place in `classes`.
    values: Vec<u64>,
    /// In the order that breaks ties: names that are numbers as numbers, and then the others.
    classes: Vec<String>,
}

impl Targets {
    fn decode(searcher: &Searcher, ids: Vec<u64>, classify: bool) -> Result<Self> {
        let (mut values, mut codes) =
            (Vec::with_capacity(ids.len()), HashMap::<String, u64>::new());
        for ids in ids.chunks(BATCH) {
            searcher.with_names(ids, |names| {
                for key in names.keys(ids)?.unwrap_or_default() {
                    let unused = codes.len() as u64;
                    values.push(match codes.get(key) {
                        _ if !classify => key.parse().unwrap_or(f64::NAN).to_bits(),
                        Some(&code) => code,
                        None => *codes.entry(key.into()).or_insert(unused),
                    });
                }
                Ok(())
            })?;
        }
        let numbered =
            |(name, code): (String, u64)| (name.parse().unwrap_or(f64::INFINITY), name, code);
        let mut classes: Vec<_> = codes.into_iter().map(numbered).collect();
        classes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then_with(|| a.1.cmp(&b.1)));
        let mut places = vec![0; classes.len()];
        classes.iter().zip(0..).for_each(|(class, place)| places[class.2 as usize] = place);
        values.iter_mut().filter(|_| classify).for_each(|code| *code = places[*code as usize]);
        Ok(Self { ids, values, classes: classes.into_iter().map(|class| class.1).collect() })
    }
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.search.share_resources();
        let mut target = Target {
            column: self.target.clone(),
            kind: self.classify.then_some(Kind::Classes),
            has_names: false,
        };
        let loading =
            Loading { standardize: self.standardize, target: Some(&mut target), any_kind: false };
        let (searcher, mut other) = (self.search.load(Shape::Values, loading, console)?, None);
        let own = self.search.queries.files().is_none();
        if searcher.len() <= usize::from(own) {
            return Err(self.complaint("there are no points to predict from"));
        }
        let mut results =
            searcher.search(Question::Nearest(self.k), f64::INFINITY, &mut other, console)?;
        // The keys of these queries are their targets, which name nothing.
        results.keyed &= !own;
        if target.kind.is_none() {
            let ids = results.first_neighbors()?;
            searcher.with_names(&ids, |names| {
                target.decide(names.keys(&ids)?.into_iter().flatten().map(|key| key.parse().ok()));
                Ok(())
            })?;
        }
        let classes = target.kind == Some(Kind::Classes);
        let column = ("prediction", if classes { ColumnType::Text } else { ColumnType::F64 });
        if !classes {
            target.doubt_mean();
        }
        // Clouds hold numbers but no text.
        let destination = &self.search.destination;
        let as_numbers =
            classes && destination.is_cloud() && !searcher.index.opened && !target.has_names;
        let mut table = if as_numbers {
            let field = Field::new(column.0, DataType::Int32, true);
            Table::create_typed(destination, &[results.query_column("query")], vec![field])?
        } else {
            results.table("query", column, usize::MAX)?
        };
        let (drawn, mut values, mut labels, mut numbers) =
            (self.search.destination.plot.is_wanted(), vec![], vec![], HashMap::new());
        results.reduce(
            1,
            |ids| Targets::decode(&searcher, ids()?, classes),
            |targets, neighbors, emit| self.predict(&searcher, targets, neighbors).map(emit),
            |targets, queries, predicted| {
                if !classes {
                    let predicted: &[f64] = bytemuck::cast_slice(predicted);
                    values.extend(predicted.iter().filter(|_| drawn));
                    return table.write(&[queries], &[Column::F64(predicted)]);
                }
                let predicted =
                    Vec::from_iter(predicted.iter().map(|&at| &*targets.classes[at as usize]));
                for &class in predicted.iter().filter(|_| drawn) {
                    let unused = numbers.len() as i64;
                    labels.push(*numbers.entry(class.to_owned()).or_insert(unused));
                }
                if as_numbers {
                    let numbers = Int32Array::from_iter(predicted.into_iter().map(whole_number));
                    return table.write_arrays(&[queries.1], &[Arc::new(numbers)]);
                }
                table.write(&[queries], &[Column::Text(&predicted)])
            },
        )?;
        let mut names = Vec::from_iter(numbers);
        names.sort_unstable_by_key(|&(_, label)| label);
        let names = names.into_iter().map(|(name, _)| name).collect();
        let paint = if classes {
            Paint::Classes(labels, names)
        } else {
            Paint::Values("prediction".into(), values)
        };
        results.draw(format!("{} from {}", self.target, counted(self.k, "neighbor")), paint)?;
        table.finish()?;
        let what = if classes { "class" } else { "value" };
        console.summary(format_args!(
            "predicted the {what} of {} for {}",
            self.target,
            results.describe()
        ));
        Ok(())
    }

    /// The prediction from `neighbors`, in the form of [`Targets::values`].
    fn predict(
        &self,
        searcher: &Searcher,
        targets: &Targets,
        neighbors: &[Neighbor],
    ) -> Result<u64> {
        let weights = Weights::from(self.weights);
        let values =
            neighbors.iter().map(|neighbor| targets.values[rank(&targets.ids, neighbor.id)]);
        if !targets.classes.is_empty() {
            return Ok(weights.classify(neighbors, values).expect("there are points"));
        }
        let values = values.map(f64::from_bits);
        if let Some(at) = values.clone().position(|value| !value.is_finite()) {
            let id = neighbors[at].id;
            let text = searcher.with_names(&[id], |names| Ok(names.key(0, id)?.to_owned()))?;
            return Err(self.complaint(&format!("the target of point {id}, {text:?}, is not a number; --classify takes the values as classes")));
        }
        Ok(weights.regress(neighbors, values).unwrap_or(f64::NAN).to_bits())
    }

    fn complaint(&self, cause: &str) -> Failure {
        Failure::Data(format!("{}: {cause}", self.search.source.points))
    }
}
