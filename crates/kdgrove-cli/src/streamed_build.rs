//! Streaming a point file into a build.

use std::path::Path;

use kdgrove::buffer::PointStream;
use kdgrove::{BufferTree, Points};
use kdgrove_io::Keys;

use crate::cloud::{Chunks, Cloud};
use crate::console::{Console, Stage};
use crate::failure::Result;
use crate::options::{Budget, Distance, Source, doubt};
use crate::scaled_columns;
use crate::target::Target;

/// The options of a build that takes POINTS a chunk at a time.
pub(crate) struct StreamedBuild<'a> {
    pub(crate) source: &'a Source,
    pub(crate) distance: &'a Distance,
    pub(crate) budget: &'a Budget,
    pub(crate) standardize: bool,
}

impl StreamedBuild<'_> {
    /// Reads all points, and calls `build` with them. The keys are those of `target` if there is one,
    /// and `watch` sees the points with the rows that are skipped.
    pub(crate) fn read<R>(
        &self,
        scratch: &Path,
        mut target: Option<&mut Target>,
        console: &Console,
        mut watch: impl FnMut(&Cloud, &[usize]) -> Result,
        build: impl FnOnce(PointStream<'_>) -> kdgrove::Result<R>,
    ) -> Result<R> {
        let (source, metric) = (self.source, self.distance.metric()?);
        let key_column =
            target.as_ref().map(|target| target.column.clone()).or(source.id_column.clone());
        let reading = source.reading.within(self.budget).for_metric(metric);
        let reader = source.points.open(&reading, key_column.as_deref(), console)?;
        let (name, dim) = (reader.name().to_owned(), reader.dim());
        doubt(reader.columns(), reader.frame(), metric)
            .into_iter()
            .for_each(|doubt| console.note(doubt));

        let building = std::sync::OnceLock::<Stage>::new();
        let mut builder = BufferTree::builder()
            .metric(metric.unwrap_or_default())
            .period(&self.distance.period(dim).unwrap_or_else(|| vec![0.0; dim]))
            .columns(&scaled_columns::label(reader.columns(), &reading))
            .skip_invalid(true)
            .standardize(self.standardize)
            .temp_dir(scratch)
            .progress(|progress| {
                building.get().map_or_else(Stage::hidden, Stage::clone).hook()(progress)
            });
        if let Some(bytes) = self.budget.for_tree() {
            builder = builder.memory(bytes);
        }
        let builder = key_column
            .as_deref()
            .into_iter()
            .fold(builder, |builder, name| builder.key_column(name));
        let (mut stream, mut chunks) =
            (builder.stream(dim)?, Chunks::new(&source.points, reader, console.stage("reading")));
        while let Some(cloud) = chunks.next()? {
            let mut skipped =
                cloud.invalid_rows(metric.unwrap_or_default(), source.skip_invalid)?;
            let (mut points, mut keys) = (cloud.points()?, cloud.keys());
            let targets = target
                .as_mut()
                .map(|target| target.read(&cloud, chunks.reader(), source.skip_invalid));
            let targets = targets.transpose()?;
            if let Some(targets) = &targets {
                (points, keys) =
                    (without_targetless(points, targets, &mut skipped)?, Some(targets));
            }
            watch(&cloud, &skipped)?;
            match keys {
                Some(keys) => stream.push_with_keys(points, &keys.iter().collect::<Vec<_>>())?,
                None => stream.push(points)?,
            }
        }
        let mut tally = chunks.finish();
        tally.keyless *= usize::from(target.is_none());
        tally.note(&name, stream.len(), console);
        building.get_or_init(|| console.stage("building"));
        Ok(build(stream)?)
    }
}

/// Makes the rows without a target invalid, and adds them to those that are `skipped`.
fn without_targetless<'a>(
    points: Points<'a>,
    targets: &Keys,
    skipped: &mut Vec<usize>,
) -> Result<Points<'a>> {
    if !targets.iter().any(str::is_empty) {
        return Ok(points);
    }
    let (dim, mut values) = (points.dim(), points.into_f64());
    for (row, _) in targets.iter().enumerate().filter(|(_, target)| target.is_empty()) {
        values[row * dim] = f64::NAN;
        skipped.push(row);
    }
    skipped.sort_unstable();
    skipped.dedup();
    Ok(Points::from_vec(values, dim)?)
}
