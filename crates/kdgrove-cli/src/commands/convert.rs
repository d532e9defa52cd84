//! `kdgrove convert`.

use kdgrove::prelude::*;
use kdgrove_io::ColumnType;

use crate::cloud::{self, Chunks, Tally};
use crate::console::{Console, counted, warn};
use crate::dataset::Part;
use crate::failure::Result;
use crate::index::{self, Index};
use crate::options::Source;
use crate::output::{CopyWriter, Destination, Names, PointTable, Shape};
use crate::plot::{Place, Plot, Projection};

#[derive(clap::Args)]
#[command(mut_arg("path", |path| path.value_name("FILE")))]
#[command(
    after_help = "A cloud gets every field. A table gets the coordinates and the fields of --with, after a column
`id` for --id-column or an index file.

Examples:
  kdgrove convert scan.laz --with all -o scan.parquet
  kdgrove convert tiles/ --where 'classification == 2' -o ground.laz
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
        self.destination.check(Shape::Points, &[self.source.input()])?;
        let written = match index::open(&self.source.points)? {
            Some(tree) => self.export(&tree.into(), console)?,
            None => self.copy_all(console)?,
        };
        console.summary(format_args!("wrote {}", counted(written, "point")));
        Ok(())
    }

    fn export(&self, index: &Index, console: &Console) -> Result<usize> {
        let (destination, path) = (&self.destination, &self.source.points);
        destination.prepare(Shape::Points, &[self.source.input()])?;
        index::check_fixed(&index.tree, &self.source, None)?;
        self.source.reading.check_columns_of(index, path)?;
        let (ids, points) = index.all_points()?;
        let table = PointTable::from_index(destination, index, &ids, &points, console)?;
        destination.plot.draw(console, || {
            let projection = index.projection();
            Ok(Plot::of_points(path, projection.apply(&points), projection))
        })?;
        table.finish()?;
        Ok(ids.len())
    }

    /// Copies a part of the files in one pass, and adds its points to those that are `shown`.
    fn copy(
        &self,
        part: Part,
        shown: &mut Shown,
        console: &Console,
    ) -> Result<(usize, CopyWriter)> {
        let (destination, Source { points: files, skip_invalid, .. }) =
            (&self.destination, &self.source);
        let id_column = self.source.id_column.as_deref();
        let options = self.source.reading.options(id_column).scale(&[1.0]);
        let reader = files.inspect(part, &destination.with_fields(options, None))?;
        files.pass_notes(&reader, console);
        let (name, projection) =
            (reader.name().to_owned(), Projection::new(reader.columns(), reader.frame()));
        let (projection, places) = shown.get_or_insert((projection, Vec::new()));
        let id = id_column.map(|_| ColumnType::Text);
        let mut writer = CopyWriter::create(destination, (files, part), reader.header(), id)?;
        let (mut written, mut invalid) = (0, 0);
        let mut chunks = Chunks::new(files, reader, destination.stage("writing", console));
        while let Some(chunk) = chunks.next()? {
            let points = chunk.points()?;
            let mut left_out = cloud::invalid_rows(&points, Metric::Euclidean);
            invalid += left_out.len() - chunk.unselected();
            left_out.retain(|&row| *skip_invalid || !chunk.is_selected(row));
            let rows = Vec::from_iter(cloud::kept(0..chunk.len(), &left_out));
            written += rows.len();
            if destination.plot.is_wanted() {
                places.extend(projection.apply(&cloud::without(&points, &left_out)?));
            }
            let taken = (!left_out.is_empty()).then(|| chunk.rows().take(&rows));
            let ids = Vec::from_iter(rows.iter().map(|&row| row as u64));
            let names = chunk.keys().map_or(Names::Ids, Names::Rows);
            writer.write(taken.as_ref().unwrap_or(chunk.rows()), names, &ids)?;
        }
        Tally { keyless: 0, ..chunks.finish() }.note(&name, written, console);
        if !skip_invalid && invalid > 0 {
            console.note(format_args!(
                "{name}: kept {}; --skip-invalid leaves such rows out",
                counted(invalid, "invalid row")
            ));
        }
        Ok((written, writer))
    }

    fn copy_all(&self, console: &Console) -> Result<usize> {
        if self.source.reading.is_scaled() {
            warn("--scale is only for searches, so the coordinates are written as they are");
        }
        let (mut total, mut shown, mut last) = (0, None, None);
        for part in self.destination.parts(&self.source.points)? {
            last.take().map_or(Ok(()), CopyWriter::finish)?;
            let (written, writer) = self.copy(part, &mut shown, console)?;
            (total, last) = (total + written, Some(writer));
        }
        if let Some((projection, places)) = shown {
            let plot = || Ok(Plot::of_points(&self.source.points, places, projection));
            self.destination.plot.draw(console, plot)?;
        }
        last.map_or(Ok(()), CopyWriter::finish).map(|()| total)
    }
}

/// The picture of the points so far, once a file is open.
type Shown = Option<(Projection, Vec<Place>)>;
