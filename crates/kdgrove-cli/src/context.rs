//! What the commands for graphs and clusters share: their files, and the way to the library and back.

use kdgrove::graph::{Graph, Options};
use kdgrove::{Error, Metric, Points};
use kdgrove_io::{Column, ColumnType};

use crate::console::{Console, counted, listed};
use crate::dataset::Dataset;
use crate::failure::{Failure, Result};
use crate::input::Input;
use crate::options::{Distance, Source};
use crate::output::{BATCH, Destination, Shape, Table};
use crate::plot::{Paint, Plot, stays_in_front};

#[derive(clap::Args)]
pub(crate) struct Files {
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    source: Source,
}

/// Points that are ready to be worked on.
pub(crate) struct Context<'a> {
    input: Input,
    files: &'a Dataset,
    destination: &'a Destination,
    console: &'a Console,
}

impl Files {
    /// Work that is Euclidean by its definition passes no `distance`.
    pub(crate) fn load<'a>(
        &'a self,
        shape: Shape,
        distance: Option<&Distance>,
        console: &'a Console,
    ) -> Result<Context<'a>> {
        let Self { destination, source } = self;
        destination.prepare(shape, &[source.input()])?;
        Ok(Context {
            input: Input::load(source, distance, console)?,
            files: &source.points,
            destination,
            console,
        })
    }
}

impl Context<'_> {
    pub(crate) fn metric(&self) -> Metric {
        self.input.metric
    }

    /// Runs `work` under a progress bar of this name.
    pub(crate) fn run<T>(
        &self,
        stage: &'static str,
        work: impl FnOnce(Options, Points) -> kdgrove::Result<T>,
    ) -> Result<T> {
        let Input { metric, period, .. } = &self.input;
        let options = Options::new().metric(*metric).progress(self.console.stage(stage).hook());
        let options = period.as_deref().into_iter().fold(options, Options::period);
        work(options, self.input.points()?).map_err(|error| match error {
            Error::Dimension { expected, .. } => Failure::Call(format!(
                "this graph needs {expected} coordinates a point, and the points have {}; choose with --columns",
                listed(&self.input.columns())
            )),
            other => other.into(),
        })
    }

    /// Writes and draws a graph, which its picture calls `name`.
    pub(crate) fn report_graph(&self, name: &str, graph: &Graph) -> Result {
        let (names, stage) = (self.input.names(), self.destination.stage("writing", self.console));
        let ends = ["source", "target"].map(|end| (end, names.column_type(), self.files));
        let mut table = Table::create(self.destination, &ends, &[("length", ColumnType::F64)])?;
        for (done, (edges, lengths)) in
            graph.edges.chunks(BATCH).zip(graph.lengths.chunks(BATCH)).enumerate()
        {
            stage.reach((done * BATCH) as f64 / graph.edges.len() as f64);
            let ids =
                |end: usize| edges.iter().map(|edge| self.input.id(edge[end])).collect::<Vec<_>>();
            table.write(&[(names, &ids(0)), (names, &ids(1))], &[Column::F64(lengths)])?;
        }
        drop(stage);
        let size = format!(
            "{} among {}",
            counted(graph.edges.len(), "edge"),
            counted(graph.vertex_count, "point")
        );
        self.destination.plot.draw(self.console, || {
            let places = self.input.places()?;
            let mut lines: Vec<_> =
                graph.edges.iter().map(|edge| edge.map(|end| places[end as usize])).collect();
            let Input { metric, period, .. } = &self.input;
            lines.retain(stays_in_front(*metric, period.as_deref(), &self.input.projection()));
            Ok(Plot::new(format!("{name}: {size}"), self.input.projection()).graph(places, lines))
        })?;
        table.finish()?;
        // A sum of nothing is -0.
        let total = graph.lengths.iter().sum::<f64>() + 0.0;
        self.console.summary(format_args!("{size}, of total length {total:?},"));
        Ok(())
    }

    /// Writes and draws the `labels` that `method` found, with one more column.
    pub(crate) fn report_clusters(
        &self,
        method: &str,
        (labels, clusters): (&[i64], usize),
        (schema, values): ((&str, ColumnType), Column),
    ) -> Result {
        let (names, stage) = (self.input.names(), self.destination.stage("writing", self.console));
        let named = [("id", names.column_type(), self.files)];
        let ids: Vec<u64> =
            (0..labels.len() as u64).map(|position| self.input.id(position)).collect();
        let mut table =
            Table::create(self.destination, &named, &[("label", ColumnType::I64), schema])?;
        table.write(&[(names, &ids)], &[Column::I64(labels), values])?;
        drop(stage);
        let noise = labels.iter().filter(|&&label| label < 0).count();
        let found = format!(
            "{} and {} among {}",
            counted(clusters, "cluster"),
            counted(noise, "noise point"),
            counted(labels.len(), "point")
        );
        self.destination.plot.draw(self.console, || {
            let plot = Plot::new(format!("{method}: {found}"), self.input.projection());
            Ok(plot.dots(self.input.places()?, Paint::Labels(labels.to_vec())))
        })?;
        table.finish()?;
        self.console.summary(found);
        Ok(())
    }
}
