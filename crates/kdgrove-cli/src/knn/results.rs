//! The results of a kNN search, by ascending query: as tables, or reduced to one value a query.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use kdgrove::buffer::{self, Answers};
use kdgrove::neighborhood::Job;
use kdgrove::{BufferTree, Neighbor, Search};
use kdgrove_io::ColumnType;
use rayon::prelude::*;

use super::{KnnArgs, Searcher, empty_index_like};
use crate::blocks::{self, Block, Layout};
use crate::cloud::{Chunks, without};
use crate::console::{Console, Stage};
use crate::failure::Result;
use crate::output::{BATCH, IdColumn, Names, Table, ranges};
use crate::plot::{Paint, Plot};
use crate::queries::{Queries, describe, rank};

pub(crate) struct Results<'a> {
    searcher: &'a Searcher<'a>,
    console: &'a Console,
    k: usize,
    job: Option<Job>,
    max_distance: f64,
    source: ResultSource<'a>,
    /// The number of valid queries, and of rows with the skipped ones of a point file.
    pub(crate) valid: usize,
    pub(crate) rows: usize,
    /// Whether the queries go by keys.
    pub(crate) keyed: bool,
}

/// What is asked about each query.
pub(crate) enum Question {
    Nearest(usize),
    Job(Job),
}

type Reduce<'a> = dyn Fn(&[Neighbor], &mut dyn FnMut(u64)) -> Result + Sync + 'a;

#[allow(clippy::large_enum_variant, reason = "a command has only one")]
enum ResultSource<'a> {
    /// Searched for when their results are asked for.
    InMemory(Queries),
    /// Under `--memory`: results that are sorted on disk, and their next block.
    Streamed(Answers<'a>, Option<buffer::Block>),
}

impl Searcher<'_> {
    /// Reads the queries. `other` gets them if they are an index file that is read within a budget.
    pub(crate) fn search<'a>(
        &'a self,
        question: Question,
        max_distance: f64,
        other: &'a mut Option<BufferTree>,
        console: &'a Console,
    ) -> Result<Results<'a>> {
        let (KnnArgs { queries, resources, source, .. }, index) = (self.args, &self.index);
        let own = queries.files().is_none();
        let (k, job) = match question {
            Question::Nearest(k) => (k, None),
            Question::Job(job @ Job::MeanDistance(k)) => (k, Some(job)),
            Question::Job(job) => (1, Some(job)),
        };
        if resources.wants_gpus() && !self.options().uses_devices(k.saturating_add(own.into())) {
            console.note("the processor searches instead: a GPU serves no period, Minkowski exponent or k above 255");
        }
        let results = |source, valid, rows, keyed| {
            let job = job.clone();
            Ok(Results {
                searcher: self,
                console,
                k,
                job,
                max_distance,
                source,
                valid,
                rows,
                keyed,
            })
        };
        if let Some(search) = self.options().in_memory() {
            let all = queries.read(index, &search, source, console)?;
            let (valid, rows, keyed) = (all.valid(), all.len(), all.names().are_keys());
            return results(ResultSource::InMemory(all), valid, rows, keyed);
        }

        // The bar of the search appears when that of reading has gone.
        let stage = Arc::new(OnceLock::<Stage>::new());
        let (shown, start) = (stage.clone(), || drop(stage.set(console.stage("searching"))));
        let search = job.iter().cloned().fold(self.options(), buffer::BufferSearch::job);
        let search = search.max_distance(max_distance).progress(move |progress| {
            shown.get().map_or_else(Stage::hidden, Stage::clone).hook()(progress)
        });
        *other = queries.files().map_or(Ok(None), |files| self.args.open_within_budget(files))?;
        let (mut answers, skipped, keyed) = match (queries.files(), &*other) {
            (None, _) => {
                start();
                (search.knn_graph(k)?, 0, self.tree.key_column().is_some())
            }
            (Some(files), Some(other)) => {
                queries.check_index(index, &empty_index_like(other)?, files)?;
                start();
                (search.knn_join(other, k)?, 0, other.key_column().is_some())
            }
            (Some(files), None) => {
                let (mut stream, mut skipped) = (search.stream(k)?, 0);
                let reading = queries.reading(source).within(&resources.budget);
                let reader = reading.open_like(index, files, queries.id_column(), console)?;
                source.points.compare_crs(files);
                let name = reader.name().to_owned();
                let mut chunks = Chunks::new(files, reader, console.stage("reading"));
                while let Some(cloud) = chunks.next()? {
                    skipped += cloud.invalid_rows(index.metric, source.skip_invalid)?.len();
                    let pushed = match cloud.keys() {
                        Some(keys) => {
                            stream.push_with_keys(cloud.points()?, &Vec::from_iter(keys.iter()))
                        }
                        None => stream.push(cloud.points()?),
                    };
                    pushed.map_err(|error| cloud.explain(error))?;
                }
                let tally = chunks.finish();
                tally.note(&name, tally.rows - skipped, console);
                start();
                (stream.finish()?, skipped, queries.id_column().is_some())
            }
        };
        let (valid, first) = (answers.remaining(), answers.next().transpose()?);
        results(ResultSource::Streamed(answers, first), valid, valid + skipped, keyed)
    }
}

impl<'a> Results<'a> {
    /// The queries, unless they are streamed.
    pub(crate) fn queries(&self) -> Option<&Queries> {
        if let ResultSource::InMemory(queries) = &self.source { Some(queries) } else { None }
    }

    fn search(&self, stage: Stage) -> Search<'a> {
        let search = self.searcher.options().max_distance(self.max_distance).progress(stage.hook());
        search.in_memory().expect("queries are held only beside a tree in memory")
    }

    /// The neighbors of the first valid query.
    pub(crate) fn first_neighbors(&self) -> Result<Vec<u64>> {
        let queries = match &self.source {
            ResultSource::Streamed(_, next) => {
                return Ok(next.as_ref().map_or(Vec::new(), |next| next.found.row(0).ids.into()));
            }
            ResultSource::InMemory(queries) => queries,
        };
        let Some(row) = queries.valid_rows(0..self.rows).next() else { return Ok(Vec::new()) };
        Ok(queries.knn(&self.search(Stage::hidden()), row..row + 1, self.k)?.row(0).ids.into())
    }

    /// Visits the neighbors in blocks. Skipped queries may lack their empty rows, unless `all_rows`.
    pub(crate) fn for_each_block(
        &mut self,
        all_rows: bool,
        mut visit: impl FnMut(&Block) -> Result + Send,
    ) -> Result {
        let (Searcher { args, index, .. }, searcher) = (self.searcher, self.searcher);
        if let ResultSource::InMemory(queries) = &self.source {
            let stage = args.destination.stage("searching", self.console);
            let (k, search) = (self.k.min(searcher.len()), |stage| self.search(stage));
            let step = blocks::knn_rows(queries, k, searcher.tree.dim());
            let padded = self.max_distance.is_finite() || self.valid < self.rows;
            return blocks::nearest(index, queries, (k, step, padded), search, stage, visit);
        }
        let (keyed, rows, mut next) = (self.keyed, self.rows as u64, 0);
        let (fill, padded) = (all_rows && self.valid < self.rows, self.max_distance.is_finite());
        let mut emit = |answers: &Answers, queries: &[u64], block: Block| {
            with_query_names(answers, keyed, queries, |query_names| {
                visit(&Block { queries, query_names, ..block })
            })
        };
        let gap = |rows: std::ops::Range<u64>| {
            let pieces = ranges(rows.start as usize..rows.end as usize, 1 << 14);
            pieces.map(|rows| Vec::from_iter(rows.map(|row| row as u64)))
        };
        let empty = Block::empty(index.names());
        self.stream(|answers, buffer::Block { queries, found, .. }| {
            searcher.with_names(&found.ids, |names| {
                let (layout, mut start) = (Layout::Table { width: found.width, padded }, 0);
                for run in queries.chunk_by(|a, b| !fill || a + 1 == *b) {
                    if fill {
                        gap(next..run[0]).try_for_each(|rows| emit(answers, &rows, empty))?;
                        next = run[run.len() - 1] + 1;
                    }
                    let span = start..start + run.len() * found.width;
                    start = span.end;
                    let (ids, distances) =
                        (&found.ids[span.clone()], &found.distances[span.clone()]);
                    let names = names.slice(span);
                    emit(answers, run, Block { ids, distances, names, layout, ..empty })?;
                }
                Ok(())
            })
        })?;
        match &self.source {
            ResultSource::Streamed(answers, _) if fill => {
                gap(next..rows).try_for_each(|rows| emit(answers, &rows, empty))
            }
            _ => Ok(()),
        }
    }

    /// Visits the valid queries in batches, with their rows of the job.
    pub(crate) fn for_each_batch(
        &mut self,
        mut visit: impl FnMut((Names, &[u64]), &[f64]) -> Result,
    ) -> Result {
        let (ResultSource::InMemory(queries), Some(job)) = (&self.source, &self.job) else {
            let keyed = self.keyed;
            return self.stream(|answers, buffer::Block { queries, values, .. }| {
                with_query_names(answers, keyed, queries, |names| visit((names, queries), values))
            });
        };
        let points = (!queries.are_own()).then(|| queries.points(0..self.rows)).transpose()?;
        let values = self.search(self.console.stage("searching")).run_job(job, points)?;
        self.visit_rows(queries, (bytemuck::cast_slice(&values), job.width()), |queries, bits| {
            visit(queries, bytemuck::cast_slice(bits))
        })
    }

    /// Has `value` emit `width` words from the neighbors of each valid query, and visits queries and
    /// words in batches.
    ///
    /// `prepare` makes what `value` needs to know of the points. It can ask for their ascending ids:
    /// all of them once, or under `--memory` those of each block. In memory, no table is made.
    pub(crate) fn reduce<T: Sync>(
        &mut self,
        width: usize,
        prepare: impl Fn(&dyn Fn() -> Result<Vec<u64>>) -> Result<T>,
        value: impl Fn(&T, &[Neighbor], &mut dyn FnMut(u64)) -> Result + Sync,
        mut visit: impl FnMut(&T, (Names, &[u64]), &[u64]) -> Result,
    ) -> Result {
        let ResultSource::InMemory(queries) = &self.source else {
            let keyed = self.keyed;
            return self.stream(|answers, buffer::Block { queries, found, .. }| {
                let known = prepare(&|| {
                    let mut ids = found.ids.clone();
                    ids.par_sort_unstable();
                    ids.dedup();
                    Ok(ids)
                })?;
                let mut values = Vec::new();
                for row in found.iter() {
                    value(&known, &Vec::from_iter(row), &mut |word| values.push(word))?;
                }
                with_query_names(answers, keyed, queries, |names| {
                    visit(&known, (names, queries), &values)
                })
            });
        };
        let known = prepare(&|| Ok(self.search(Stage::hidden()).ids()?))?;
        let values =
            self.values(queries, width, &|neighbors, emit| value(&known, neighbors, emit))?;
        self.visit_rows(queries, (&values, width), |queries, values| visit(&known, queries, values))
    }

    /// Visits the valid `queries` in batches, given so many `values` for each of them all.
    fn visit_rows(
        &self,
        queries: &Queries,
        (values, width): (&[u64], usize),
        mut visit: impl FnMut((Names, &[u64]), &[u64]) -> Result,
    ) -> Result {
        let stage = self.searcher.args.destination.stage("writing", self.console);
        for rows in ranges(0..self.rows, BATCH * (4 / width).max(1)) {
            stage.reach(rows.start as f64 / self.rows as f64);
            let (ids, values) = queries.without_skipped(rows, values, width);
            self.with_query_names(&ids, |names| visit((names, &ids), &values))?;
        }
        Ok(())
    }

    /// The words of each row, or the failure of the first row that has one.
    fn values(&self, queries: &Queries, width: usize, value: &Reduce) -> Result<Vec<u64>> {
        let values: Vec<_> =
            (0..self.rows * width).into_par_iter().map(|_| AtomicU64::new(0)).collect();
        let (failed, stage) = (Mutex::new(None), self.console.stage("searching"));
        let store = |row: usize, neighbors: &[Neighbor]| {
            let mut words = values[row * width..][..width].iter();
            let emit = &mut |word| words.next().into_iter().for_each(|to| to.store(word, Relaxed));
            if let Err(failure) = value(neighbors, emit) {
                let mut failed = failed.lock().unwrap_or_else(PoisonError::into_inner);
                failed.take_if(|(first, _)| row < *first);
                failed.get_or_insert((row, failure));
            }
        };
        if queries.are_own() {
            let ids = queries.ids(0..self.rows);
            let store = |id, neighbors: &[Neighbor]| store(rank(&ids, id), neighbors);
            self.search(stage).for_each_in_knn_graph(self.k, store)?;
        } else {
            self.search(stage).for_each_knn(queries.points(0..self.rows)?, self.k, store)?;
        }
        match failed.into_inner().unwrap_or_else(PoisonError::into_inner) {
            Some((_, failure)) => Err(failure),
            None => Ok(values.into_iter().map(AtomicU64::into_inner).collect()),
        }
    }

    /// Visits the blocks of a streamed search.
    fn stream(&mut self, mut visit: impl FnMut(&Answers, &buffer::Block) -> Result) -> Result {
        let ResultSource::Streamed(answers, next) = &mut self.source else { return Ok(()) };
        let stage = self.searcher.args.destination.stage("writing", self.console);
        while let Some(block) = next.take() {
            visit(answers, &block)?;
            // The budget has room for one block.
            drop(block);
            stage.reach(1.0 - answers.remaining() as f64 / self.valid as f64);
            *next = answers.next().transpose()?;
        }
        Ok(())
    }

    /// Calls `work` with the names of the queries `ids`.
    pub(crate) fn with_query_names(
        &self,
        ids: &[u64],
        work: impl FnOnce(Names) -> Result,
    ) -> Result {
        match &self.source {
            ResultSource::Streamed(answers, _) => with_query_names(answers, self.keyed, ids, work),
            ResultSource::InMemory(_) if !self.keyed => work(Names::Ids),
            ResultSource::InMemory(queries) if queries.are_own() => {
                self.searcher.with_names(ids, work)
            }
            ResultSource::InMemory(queries) => work(queries.names()),
        }
    }

    pub(crate) fn query_type(&self) -> ColumnType {
        if self.keyed { ColumnType::Text } else { ColumnType::I64 }
    }

    /// The column that names the queries, under this heading.
    pub(crate) fn query_column(&self, heading: &'a str) -> IdColumn<'a> {
        let KnnArgs { queries, source, .. } = self.searcher.args;
        (heading, self.query_type(), queries.subject(source))
    }

    /// Starts a table with a row for each valid query, or for `most` of them.
    pub(crate) fn table(
        &self,
        first: &'a str,
        second: (&str, ColumnType),
        most: usize,
    ) -> Result<Table<'a>> {
        let destination = &self.searcher.args.destination;
        Ok(Table::create(destination, &[self.query_column(first)], &[second])?
            .rows(self.valid.min(most)))
    }

    /// Draws the valid queries, if a picture is wanted.
    pub(crate) fn draw(&self, title: String, paint: Paint) -> Result {
        let Searcher { args, index, streamed, places, .. } = self.searcher;
        args.destination.plot.draw(self.console, || {
            let places = match self.queries().filter(|queries| !(*streamed && queries.are_own())) {
                Some(queries) => {
                    let valid = without(&queries.points(0..self.rows)?, queries.skipped())?;
                    index.projection().apply(&valid)
                }
                None => places.clone(),
            };
            Ok(Plot::new(title, index.projection()).dots(places, paint))
        })
    }

    /// The queries and the points in words.
    pub(crate) fn describe(&self) -> String {
        describe(self.searcher.args.queries.files().map(|_| self.valid), self.searcher.len())
    }
}

fn with_query_names(
    answers: &Answers,
    keyed: bool,
    ids: &[u64],
    work: impl FnOnce(Names) -> Result,
) -> Result {
    let keys = keyed.then(|| answers.query_keys(ids)).transpose()?;
    work(keys.as_deref().map_or(Names::Ids, Names::Listed))
}
