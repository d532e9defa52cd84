//! `kdgrove m3c2`.

use kdgrove::neighborhood::Cylinder;
use kdgrove::prelude::*;
use kdgrove_io::{Column, ColumnType};

use crate::cloud::without;
use crate::console::{Console, counted};
use crate::failure::Result;
use crate::index::{self, Index};
use crate::options::{Distance, Source, value};
use crate::output::{BATCH, Destination, Shape, Table, ranges};
use crate::plot::{Paint, Plot};
use crate::queries::QueryOptions;

#[derive(clap::Args)]
#[command(mut_arg("path", |files| files.value_name("FILE").help("The scan BEFORE, and last the scan AFTER, each as point files or an index file")))]
#[command(mut_arg("queries", |cores| cores.long("cores").help("The points to measure at [default: each of BEFORE]")))]
#[command(mut_arg("kind", |kind| kind.hide(true)))]
#[command(
    override_usage = "kdgrove m3c2 [OPTIONS] --normal-radius <R> --radius <R> --half-length <L> <BEFORE>... <AFTER>"
)]
#[command(
    after_help = "Writes id,distance,uncertainty,significant,normal_x,normal_y,normal_z for each core point. --where
applies to both scans, and the flags that begin with --query to the cores.

Examples:
  kdgrove m3c2 2010.laz 2023.laz --normal-radius 1.5 -r 3 --half-length 5 -o change.laz"
)]
pub(super) struct Args {
    /// The normal is that of the points of BEFORE within this distance
    #[arg(long, value_name = "R", value_parser = value::length, allow_negative_numbers = true)]
    normal_radius: f64,

    /// The radius of the cylinder along the normal
    #[arg(short, long, value_name = "R", value_parser = value::length, allow_negative_numbers = true)]
    radius: f64,

    /// How far the cylinder reaches to either side, which must be more than the change
    #[arg(long, value_name = "L", value_parser = value::length, allow_negative_numbers = true)]
    half_length: f64,

    #[command(flatten)]
    cores: QueryOptions,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result {
        self.cores.check_flags("--cores")?;
        let later = self.source.points.split_last("", "BEFORE and AFTER")?;
        let Self { normal_radius, radius, half_length, destination, source, .. } = &self;
        destination.check_spares(&later)?;
        let (before, cores) =
            self.cores.load(source, &Distance::default(), (destination, Shape::Values), console)?;
        before.check_is_3d("M3C2 needs")?;
        let after = match index::open(&later)?.map(Index::from) {
            Some(after) => {
                source.reading.check_unfiltered(&later)?;
                before.check_matches(&after, &later)?;
                after.tree
            }
            None => {
                let cloud = source.reading.read_like(&before, &later, None, console)?;
                source.points.compare_crs(&later);
                let builder =
                    kdgrove::AnyIndex::builder().progress(console.stage("building").hook());
                let builder = builder
                    .skip_invalid(cloud.needs_skipping(Metric::Euclidean, source.skip_invalid)?);
                let tree = builder.build(cloud.points()?).map_err(|error| cloud.explain(error))?;
                cloud.note_left_out(tree.len(), console);
                tree
            }
        };
        let points = without(&cores.points(0..cores.len())?, cores.skipped())?;
        let cylinder =
            Cylinder { normal_radius: *normal_radius, radius: *radius, half_length: *half_length };
        let search = before.search().progress(console.stage("measuring").hook());
        let changes =
            search.m3c2(&after, (!cores.are_own()).then(|| (&points).into()), cylinder)?;
        drop(search);

        let names = ["distance", "uncertainty", "significant", "normal_x", "normal_y", "normal_z"];
        let schema = names.map(|name| {
            (name, if name == "significant" { ColumnType::I64 } else { ColumnType::F64 })
        });
        let named = [("id", cores.names().column_type(), self.cores.subject(source))];
        let mut table = Table::create(destination, &named, &schema)?.rows(cores.valid());
        let ids = Vec::from_iter(cores.valid_rows(0..cores.len()).map(|row| cores.id(row)));
        for rows in ranges(0..ids.len(), BATCH) {
            let significant =
                Vec::from_iter(changes.significant[rows.clone()].iter().map(|&is| i64::from(is)));
            let [x, y, z] = [0, 1, 2].map(|axis| {
                Vec::from_iter(changes.normals[rows.clone()].iter().map(|normal| normal[axis]))
            });
            let (distances, uncertainty) =
                (&changes.distances[rows.clone()], &changes.uncertainty[rows.clone()]);
            let columns = [
                Column::F64(distances),
                Column::F64(uncertainty),
                Column::I64(&significant),
                Column::F64(&x),
                Column::F64(&y),
                Column::F64(&z),
            ];
            table.write(&[(cores.names(), &ids[rows])], &columns)?;
        }
        let all = counted(ids.len(), "core point");
        destination.plot.draw(console, || {
            let (places, paint) = (
                before.projection().apply(&points),
                Paint::Values("distance".into(), changes.distances.clone()),
            );
            Ok(Plot::new(format!("M3C2 at {all}"), before.projection()).dots(places, paint))
        })?;
        table.finish()?;
        let missing = changes.distances.iter().filter(|distance| distance.is_nan()).count();
        if missing > 0 {
            console.note(format_args!(
                "there is no normal, or an empty cylinder, at {}",
                counted(missing, "core point")
            ));
        }
        let significant =
            counted(changes.significant.iter().filter(|&&is| is).count(), "significant change");
        console.summary(format_args!("found {significant} at {all}"));
        Ok(())
    }
}
