//! `kdgrove convert`.

use kdgrove::Precision;
use kdgrove::prelude::*;
use kdgrove_io::ColumnType;

use crate::cloud::{self, Chunks, note_skipped};
use crate::console::{Console, Stage, counted};
use crate::failure::Result;
use crate::index::{self, Index};
use crate::options::Source;
use crate::output::{Destination, Names, PointTable};
use crate::plot::{Plot, Projection};

#[derive(clap::Args)]
#[command(mut_arg("path", |path| path.value_name("FILE")))]
#[command(
    after_help = "Writes the coordinates of every row, after a column `id` for --id-column or an index file.

Examples:
  kdgrove convert scan.laz -o scan.parquet
  kdgrove convert catalog.csv --columns ra,dec --skip-invalid -o catalog.npy"
)]
pub(super) struct Args {
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result {
        self.destination.check([&self.source.path])?;
        let written = match index::open(&self.source.path)? {
            Some(tree) => self.export(&tree.into(), console)?,
            None => self.copy(console)?,
        };
        console.summary(format_args!("wrote {}", counted(written, "point")));
        Ok(())
    }

    fn export(&self, index: &Index, console: &Console) -> Result<usize> {
        let (destination, path) = (&self.destination, &self.source.path);
        index::check_fixed(&index.tree, &self.source, None)?;
        self.source.reading.check_columns_of(index, path)?;
        let (ids, points) = index.all_points()?;
        let table = PointTable::from_index(destination, index, &ids, &points, console)?;
        destination.plot.draw(console, || {
            let projection = index.projection();
            Ok(Plot::of_points(path.display(), projection.apply(&points), projection))
        })?;
        table.finish()?;
        Ok(ids.len())
    }

    fn copy(&self, console: &Console) -> Result<usize> {
        let (destination, skip) = (&self.destination, self.source.skip_invalid);
        let reader = self.source.open(console)?;
        let (name, projection) =
            (reader.name().to_owned(), Projection::new(reader.columns(), reader.frame()));
        let precision = if reader.is_f32() { Precision::F32 } else { Precision::F64 };
        let id = self.source.id_column.is_some().then_some(ColumnType::Text);
        let mut table = PointTable::create(destination, reader.columns(), precision, id)?;
        let (mut written, mut invalid, mut shown) = (0, 0, Vec::new());
        let mut chunks = Chunks::new(reader, destination.stage("writing", console));
        while let Some(chunk) = chunks.next()? {
            let mut points = chunk.points()?;
            let flawed = cloud::invalid_rows(&points, Metric::Euclidean);
            let mut rows: Vec<u64> = (0..points.len() as u64).collect();
            if skip && !flawed.is_empty() {
                points = cloud::without(&points, &flawed)?;
                rows.retain(|&row| flawed.binary_search(&(row as usize)).is_err());
            }
            (written, invalid) = (written + points.len(), invalid + flawed.len());
            if destination.plot.is_wanted() {
                shown.extend(projection.apply(&points));
            }
            table.write(
                &points,
                chunk.keys().map_or(Names::Ids, Names::Rows),
                &rows,
                &Stage::hidden(),
            )?;
        }
        drop(chunks);
        if skip {
            note_skipped(console, &name, invalid);
        } else if invalid > 0 {
            console.note(format_args!(
                "{name}: kept {}; --skip-invalid leaves such rows out",
                counted(invalid, "invalid row")
            ));
        }
        destination.plot.draw(console, || Ok(Plot::of_points(name, shown, projection)))?;
        table.finish()?;
        Ok(written)
    }
}
