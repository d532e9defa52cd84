//! The nearest neighbors of streamed queries: what `knn`, `predict` and `outliers` have in common.

use std::path::Path;

use kdgrove::buffer::{Answers, BufferSearch};

use super::{Catalog, Found, Intake, Target};
use crate::cloud::{Chunks, Cloud, note_keyless, note_skipped, without};
use crate::console::{Console, Stage};
use crate::failure::{Failure, Result};
use crate::index::check_fixed;
use crate::options::{Distance, Resources, Source};
use crate::output::Destination;
use crate::plot::{Place, Projection};
use crate::queries::QueryOptions;

/// The flags of a command that finds nearest neighbors.
#[derive(clap::Args)]
pub(crate) struct Inquiry {
    #[command(flatten)]
    pub(crate) queries: QueryOptions,
    #[command(flatten)]
    pub(crate) distance: Distance,
    #[command(flatten)]
    pub(crate) resources: Resources,
    #[command(flatten)]
    pub(crate) destination: Destination,
    #[command(flatten)]
    pub(crate) source: Source,
}

/// Both sides of a search, before any query has been read.
pub(crate) struct Sides<'a> {
    pub(super) inquiry: &'a Inquiry,
    pub(crate) points: Catalog,
    /// The queries, if they are an index file.
    other: Option<Catalog>,
    /// Where the queries lie in a picture, if one is wanted.
    places: Vec<Place>,
}

impl Inquiry {
    /// Tells the readers and the writer where temporary files go.
    pub(crate) fn share_temp_dir(&mut self) {
        let folder = self.resources.budget.temp_dir(self.destination.path());
        self.source.reading.temp_dir.clone_from(&folder);
        self.destination.temp_dir = folder;
    }

    /// Opens or builds the tree, whose keys are the `target` if there is one.
    pub(crate) fn load(
        &self,
        standardize: bool,
        target: Option<&mut Target>,
        console: &Console,
    ) -> Result<Sides<'_>> {
        let Self { queries, distance, resources, destination, source } = self;
        let budget = &resources.budget;
        queries.check(source, destination)?;
        queries.indexing.check_is_kd()?;
        if budget.is_given() && destination.plot.is_wanted() {
            return Err(Failure::Call(
                "--plot holds every point, and so does not go with --memory".into(),
            ));
        }
        let (scratch, gpus) = (budget.start(destination.path())?, resources.open_gpus(console)?);
        let (drawn, mut places) =
            (destination.plot.is_wanted() && queries.path().is_none(), Vec::new());
        let Catalog { tree, mut index } = match Catalog::open(&source.path, budget.for_tree())? {
            Some(catalog) => {
                self.check_opened(&catalog, standardize, target.as_deref())?;
                places = if drawn { catalog.index.places()? } else { places };
                catalog
            }
            None => {
                let watch = |cloud: &Cloud, skipped: &[usize]| {
                    let projection = Projection::new(&cloud.columns, cloud.frame);
                    if drawn {
                        add_places(&mut places, &projection, cloud, skipped)
                    } else {
                        Ok(())
                    }
                };
                let intake = Intake { source, distance, budget, standardize };
                Catalog::of(
                    intake.read(&scratch, target, console, watch, |stream| stream.finish())?,
                )?
            }
        };
        index.metric = distance.metric()?.unwrap_or(index.metric);
        let other = queries
            .path()
            .map(|path| Catalog::open(path, budget.for_tree()))
            .transpose()?
            .flatten();
        if let Some((other, path)) = other.as_ref().zip(queries.path()) {
            queries.check_index(&index, &other.index, path)?;
            places = if destination.plot.is_wanted() { other.index.places()? } else { places };
        }
        let points = Catalog { tree: tree.temp_dir(scratch).devices(gpus), index };
        Ok(Sides { inquiry: self, points, other, places })
    }

    fn check_opened(
        &self,
        Catalog { tree, index }: &Catalog,
        standardize: bool,
        target: Option<&Target>,
    ) -> Result {
        let (source, name) = (&self.source, self.source.path.display().to_string());
        check_fixed(&index.tree, source, self.distance.period(tree.dim()))?;
        if self.queries.path().is_none() {
            source.reading.check_columns_of(index, &source.path)?;
        }
        if standardize {
            return Err(Failure::Call(format!(
                "{name}: --standardize needs a point file, not an index"
            )));
        }
        target.map_or(Ok(()), |target| target.find_in(tree, &name))
    }
}

impl Sides<'_> {
    pub(crate) fn search(
        &self,
        k: usize,
        max_distance: f64,
        console: &Console,
    ) -> Result<Found<'_>> {
        let (inquiry, Catalog { tree, index }) = (self.inquiry, &self.points);
        let searching = std::sync::Arc::new(std::sync::OnceLock::<Stage>::new());
        let (stage, start) =
            (searching.clone(), || drop(searching.set(console.stage("searching"))));
        let search = (tree.search().metric(index.metric).method(inquiry.resources.method()))
            .max_distance(max_distance)
            .skip_invalid(inquiry.source.skip_invalid)
            .progress(move |progress| {
                stage.get().map_or_else(Stage::hidden, Stage::clone).hook()(progress)
            });
        let own = inquiry.queries.path().is_none();
        if inquiry.resources.wants_gpus() && !search.uses_devices(k.saturating_add(own.into())) {
            console.note("the processor searches instead: a GPU serves no period, Minkowski exponent or k above 255");
        }
        let mut places = self.places.clone();
        let (answers, keyed, rows) = match (inquiry.queries.path(), &self.other) {
            (None, _) => {
                start();
                (search.knn_graph(k)?, tree.key_column().is_some(), None)
            }
            (_, Some(Catalog { tree: other, .. })) => {
                start();
                (search.knn_join(other, k)?, other.key_column().is_some(), None)
            }
            (Some(path), None) => {
                let (answers, rows) = self.stream(path, search, k, &mut places, console, start)?;
                (answers, inquiry.queries.id_column().is_some(), Some(rows))
            }
        };
        Ok(Found {
            sides: self,
            queries: answers.remaining(),
            answers,
            keyed,
            rows,
            places,
            stage: None,
        })
    }

    /// Searches for the rows of a point file, and also returns their number.
    fn stream<'a>(
        &self,
        path: &Path,
        search: BufferSearch<'a>,
        k: usize,
        places: &mut Vec<Place>,
        console: &Console,
        start: impl FnOnce(),
    ) -> Result<(Answers<'a>, usize)> {
        let (Inquiry { queries, source, resources, destination, .. }, index) =
            (self.inquiry, &self.points.index);
        let mut stream = search.stream(k)?;
        let reading = queries.reading(source).within(&resources.budget);
        let reader =
            reading.open_like(index, path, queries.id_column(), "--query-columns", console)?;
        let (name, mut skipped) = (reader.name().to_owned(), 0);

        let mut chunks = Chunks::new(reader, console.stage("reading"));
        while let Some(cloud) = chunks.next()? {
            let invalid = cloud.invalid_rows(index.metric, source.skip_invalid)?;
            skipped += invalid.len();
            if destination.plot.is_wanted() {
                add_places(places, &index.projection(), &cloud, &invalid)?;
            }
            let pushed = match cloud.keys() {
                Some(keys) => {
                    stream.push_with_keys(cloud.points()?, &keys.iter().collect::<Vec<_>>())
                }
                None => stream.push(cloud.points()?),
            };
            pushed.map_err(|error| cloud.explain(error))?;
        }
        let (rows, keyless) = chunks.finish();
        note_keyless(console, &name, keyless);
        note_skipped(console, &name, skipped);
        start();
        Ok((stream.finish()?, rows))
    }
}

fn add_places(
    places: &mut Vec<Place>,
    projection: &Projection,
    cloud: &Cloud,
    skipped: &[usize],
) -> Result {
    places.extend(projection.apply(&without(&cloud.points()?, skipped)?));
    Ok(())
}
