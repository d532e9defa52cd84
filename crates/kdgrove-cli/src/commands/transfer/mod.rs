//! `kdgrove transfer`.

mod fields;

use std::cell::RefCell;

use arrow_array::ArrayRef;
use kdgrove::Neighbor;
use kdgrove_io::Column;

use crate::console::{Console, counted, listed};
use crate::failure::{Failure, Result};
use crate::index;
use crate::knn::{KnnArgs, Loading, Question};
use crate::options::{Length, WeightsName, value};
use crate::output::{Shape, Table, integers};
use crate::plot::Paint;
use fields::{Fields, Rows};

#[derive(clap::Args)]
#[command(mut_args(crate::knn::hide_query_flags))]
#[command(mut_arg("query_columns", |flag| flag.hide(false).help("The coordinates of TARGET, where they differ from --columns")))]
#[command(mut_arg("query_id_column", |flag| flag.hide(false).help("The column whose text stands for a point of TARGET")))]
#[command(mut_arg("query_where", |flag| flag.hide(false).help("Take only the points of TARGET that meet a condition, as --where does for SOURCE")))]
#[command(mut_arg("path", |files| files.value_name("FILE").help("The SOURCE that has the fields, and last the TARGET that gets them")))]
#[command(override_usage = "kdgrove transfer [OPTIONS] --fields <A,B,...> <SOURCE>... <TARGET>")]
#[command(
    after_help = "Writes id and the fields for each point of TARGET. Text and whole numbers are voted on. Other
numbers are averaged, and so are colours and intensities. The picture shows the first field.

Examples:
  kdgrove transfer labelled.laz full.laz --fields classification -k 5 -o full-labelled.laz
  kdgrove transfer photo.ply scan.laz --fields red,green,blue --max-distance 0.1 -o coloured.laz"
)]
pub(super) struct Args {
    /// The fields of SOURCE, or `all`
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', required = true)]
    fields: Vec<String>,

    /// The number of neighbors
    #[arg(short, default_value = "1", value_parser = value::neighbors, allow_negative_numbers = true)]
    k: usize,

    /// Take only neighbors within this distance; without any, values are missing
    #[arg(long, value_name = "D", value_parser = value::distance, allow_negative_numbers = true)]
    #[arg(alias = "within")]
    max_distance: Option<Length>,

    /// How much each neighbor counts
    #[arg(long, value_name = "NAME", default_value = "uniform", ignore_case = true)]
    weights: WeightsName,

    /// Vote on every field
    #[arg(long)]
    classify: bool,

    /// Average every field of numbers, without rounding
    #[arg(long, conflicts_with = "classify")]
    average: bool,

    #[command(flatten)]
    search: KnnArgs,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.search.share_resources();
        let KnnArgs { queries, source, .. } = &mut self.search;
        queries.search_from_last_file(source)?;
        let KnnArgs { source, destination, resources, .. } = &self.search;
        if index::open(&source.points)?.is_some() {
            return Err(Failure::Call(format!("{}: an index file has no fields", source.points)));
        }
        source.points.keep_stream(destination.temp_dir.as_deref())?;
        let (searcher, mut other) =
            (self.search.load(Shape::Values, Loading::default(), console)?, None);
        let spill =
            resources.budget.is_given().then(|| resources.budget.folder(destination.path()));
        let votes = (self.classify || self.average).then_some(self.classify);
        let fields =
            Fields::read(&source.points, &self.fields, (votes, self.weights.into()), spill)?;
        let reach = searcher.reach(self.max_distance)?;
        let mut results = searcher.search(Question::Nearest(self.k), reach, &mut other, console)?;

        let mut table =
            Table::create_typed(destination, &[results.query_column("id")], fields.schema())?;
        let (drawn, unreached) = (RefCell::new(Vec::new()), &mut 0);
        let blend = |rows: &Rows, neighbors: &[Neighbor], emit: &mut dyn FnMut(u64)| {
            fields.blend(rows, neighbors).for_each(|value| emit(value.to_bits()));
            Ok(())
        };
        results.reduce(
            fields.len(),
            |ids| fields.rows(ids),
            blend,
            |_, (names, ids), bits| {
                let rows = bytemuck::cast_slice::<u64, f64>(bits).chunks_exact(fields.len());
                *unreached +=
                    rows.clone().filter(|row| row.iter().all(|value| value.is_nan())).count();
                drawn.borrow_mut().extend(
                    rows.clone().take_while(|_| destination.plot.is_wanted()).map(|row| row[0]),
                );
                let mut columns: Vec<ArrayRef> = Vec::new();
                if !destination.is_cloud() {
                    columns.push(
                        names.keys(ids)?.as_deref().map_or(integers(ids), Column::Text).into(),
                    );
                }
                columns.extend(
                    (0..fields.len()).map(|at| fields.array(at, rows.clone().map(|row| row[at]))),
                );
                table.write_arrays(&[ids], &columns)
            },
        )?;
        let names = Vec::from_iter(fields.schema().iter().map(|field| field.name().clone()));
        let drawn = drawn.into_inner();
        let paint = match fields.class_names(&drawn) {
            Some((labels, classes)) => Paint::Classes(labels, classes),
            None => Paint::Values(names[0].clone(), drawn),
        };
        results.draw(format!("{} from {}", names[0], counted(self.k, "neighbor")), paint)?;
        table.finish()?;
        if *unreached > 0 {
            console.note(format_args!(
                "there is no value within reach of {}",
                counted(*unreached, "point")
            ));
        }
        console.summary(format_args!(
            "gave {} to {}",
            listed(&names),
            counted(results.valid, "point")
        ));
        Ok(())
    }
}
