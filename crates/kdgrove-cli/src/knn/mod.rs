//! The kNN pipeline, on which `knn` and the jobs on neighborhoods sit.
//!
//! ```text
//! KnnArgs::load -> Searcher::search -> Results::for_each_block   tables of neighbors
//!                                   -> Results::for_each_batch   the rows of one of the library's jobs
//!                                   -> Results::reduce           values that need those of the points
//! ```

mod results;

use kdgrove::buffer::BufferSearch;
use kdgrove::prelude::*;
use kdgrove::{AnyIndex, BufferTree};

use crate::cloud::{Cloud, without};
use crate::console::Console;
use crate::dataset::Dataset;
use crate::failure::{Failure, Result};
use crate::index::{self, Index};
use crate::options::{Distance, Length, Resources, Source};
use crate::output::{Destination, Names, Shape};
use crate::plot::{Place, Projection};
use crate::queries::QueryOptions;
use crate::streamed_build::StreamedBuild;
use crate::target::Target;
pub(crate) use results::{Question, Results};

/// The flags of a command that finds nearest neighbors.
#[derive(clap::Args)]
pub(crate) struct KnnArgs {
    #[command(flatten)]
    pub(crate) queries: QueryOptions,
    #[command(flatten)]
    distance: Distance,
    #[command(flatten)]
    pub(crate) resources: Resources,
    #[command(flatten)]
    pub(crate) destination: Destination,
    #[command(flatten)]
    pub(crate) source: Source,
}

/// For a command that takes its queries in another way, or none.
pub(crate) fn hide_query_flags(flag: clap::Arg) -> clap::Arg {
    let id = flag.get_id().as_str();
    if id.starts_with("quer") || id == "kind" { flag.hide(true) } else { flag }
}

/// How a command wants its POINTS loaded.
#[derive(Default)]
pub(crate) struct Loading<'a> {
    /// Whether `--index` may choose the structure.
    pub(crate) any_kind: bool,
    pub(crate) standardize: bool,
    /// The column to load in place of keys.
    pub(crate) target: Option<&'a mut Target>,
}

/// The POINTS of a command, ready to be searched.
pub(crate) struct Searcher<'a> {
    args: &'a KnnArgs,
    tree: BufferTree,
    /// The same points. If `streamed`, it is empty, and has only their columns, metric and period.
    pub(crate) index: Index,
    streamed: bool,
    /// Where streamed points lie in a picture, if they are to be drawn.
    places: Vec<Place>,
}

impl KnnArgs {
    /// Opens or builds the tree.
    pub(crate) fn load(
        &self,
        shape: Shape,
        loading: Loading,
        console: &Console,
    ) -> Result<Searcher<'_>> {
        let Self { queries, distance, resources, destination, source } = self;
        let (Loading { any_kind, standardize, mut target }, budget) = (loading, &resources.budget);
        queries.check(source, destination, shape)?;
        if !any_kind {
            queries.indexing.check_is_kd()?;
            if budget.is_given() && destination.plot.is_wanted() {
                let cause = "--plot holds every point, and so does not go with --memory";
                return Err(Failure::Call(cause.into()));
            }
            budget.start(destination.path())?;
        }
        let (scratch, gpus) = (budget.folder(destination.path()), resources.open_gpus(console)?);
        let streamed = budget.is_given()
            || (standardize || target.is_some()) && index::open(&source.points)?.is_none();
        let mut places = Vec::new();
        let (tree, mut index) = if !streamed {
            let kind = queries.indexing.kind.filter(|_| any_kind);
            let mut index = Index::load(source, Some(distance), kind, console)?;
            // The labels stay with the index alone, which saves a copy of all keys.
            let labels = std::mem::take(index.tree.labels_mut());
            let tree = BufferTree::new(&index.tree);
            *index.tree.labels_mut() = labels;
            (tree, index)
        } else if let Some(tree) = self.open_within_budget(&source.points)? {
            let index = empty_index_like(&tree)?;
            index::check_fixed(&index.tree, source, distance.period(tree.dim()))?;
            (tree, index)
        } else {
            let watch = |cloud: &Cloud, skipped: &[usize]| {
                if destination.plot.is_wanted() && queries.files().is_none() {
                    let projection = Projection::new(&cloud.columns, cloud.frame);
                    places.extend(projection.apply(&without(&cloud.points()?, skipped)?));
                }
                Ok(())
            };
            let build = StreamedBuild { source, distance, budget, standardize };
            let tree = build.read(&scratch, target.take(), console, watch, |all| all.finish())?;
            let index = Index { opened: false, ..empty_index_like(&tree)? };
            (tree, index)
        };
        if queries.files().is_none() {
            source.reading.check_columns_of(&index, &source.points)?;
        }
        let name = &source.points;
        if standardize && index.opened {
            let cause = "--standardize needs a point file, not an index";
            return Err(Failure::Call(format!("{name}: {cause}")));
        }
        target.map_or(Ok(()), |target| target.find_in(&index, name))?;
        index.metric = distance.metric()?.unwrap_or(index.metric);
        let tree = tree.temp_dir(scratch).devices(gpus);
        Ok(Searcher { args: self, tree, index, streamed, places })
    }

    /// Tells the readers and the writer where temporary files go, and the writer its budget.
    pub(crate) fn share_resources(&mut self) {
        let folder = self.resources.budget.temp_dir(self.destination.path());
        self.source.reading.temp_dir.clone_from(&folder);
        self.destination.temp_dir = folder;
        self.destination.memory = self.resources.budget.for_files();
    }

    /// Opens `files` if it is an index file and there is a budget.
    fn open_within_budget(&self, files: &Dataset) -> Result<Option<BufferTree>> {
        let Some(memory) = self.resources.budget.for_tree() else { return Ok(None) };
        index::open_with(files, |path| BufferTree::open(path, memory))
    }
}

/// An index without points, to check other files and flags against `tree`.
fn empty_index_like(tree: &BufferTree) -> Result<Index> {
    let period = tree.period().unwrap_or_else(|| vec![0.0; tree.dim()]);
    let none = Points::from_flat::<f64>(&[], tree.dim())?;
    let mut empty = AnyIndex::builder().metric(tree.metric()).period(&period).build(none)?;
    let labels = empty.labels_mut();
    (labels.columns, labels.key_column) =
        (tree.columns().into(), tree.key_column().map(Into::into));
    Ok(empty.into())
}

impl Searcher<'_> {
    pub(crate) fn len(&self) -> usize {
        self.tree.len()
    }

    /// The value of `--max-distance` as the metric measures, or infinity.
    pub(crate) fn reach(&self, max_distance: Option<Length>) -> Result<f64> {
        max_distance
            .map_or(Ok(f64::INFINITY), |most| most.under(self.index.metric, "--max-distance"))
    }

    /// Calls `work` with the names of the points `ids`. Keys are copied only from a streamed tree.
    pub(crate) fn with_names<R>(
        &self,
        ids: &[u64],
        work: impl FnOnce(Names) -> Result<R>,
    ) -> Result<R> {
        if self.streamed && self.tree.key_column().is_some() {
            return work(Names::Listed(&self.tree.keys(ids)?));
        }
        work(self.index.names())
    }

    fn options(&self) -> BufferSearch<'_> {
        let search = self.tree.search().metric(self.index.metric);
        let skip = self.args.source.skip_invalid || self.args.queries.is_filtered();
        search.method(self.args.resources.method()).skip_invalid(skip)
    }
}
