//! A tree from points that come in pieces.

use std::fmt;
use std::io::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::out_of_core_build::{Room, SubtreeBuilder};
use super::out_of_core_search::check_keys;
use super::spilled_points::SpilledPoints;
use super::{BufferTree, Storage};
use crate::build::build;
use crate::error::{Error, Result};
use crate::kernel::{Isa, Scalar};
use crate::kind::{IndexKind, Recipe};
use crate::memory;
use crate::metric::Scaler;
use crate::metric::{Metric, Space};
use crate::points::{Points, Precision, Typed, typed};
use crate::progress::{Hook, Meter, Progress};
use crate::rows::{AnyRows, Ids, Rows};
use crate::store::{
    BLOCK, Heading, KeyTable, KeyWriter, Labels, Lock, SaveWarning, SpillFile, TreeWriter,
};
use crate::tree::{Grove, Nodes, Shape, Tree};

/// The options of a build from points that come in pieces, from [`BufferTree::builder`].
#[derive(Default)]
#[must_use]
pub struct BufferTreeBuilder<'a> {
    metric: Metric,
    period: Option<Vec<f64>>,
    memory: Option<usize>,
    scratch: Option<PathBuf>,
    skip_invalid: bool,
    standardize: bool,
    labels: Labels,
    hook: Option<Hook<'a>>,
    /// The sizes of a leaf, a cell and a bucket that is built in memory, where tests need small
    /// ones.
    pub(crate) tuning: Option<(usize, usize, usize)>,
}

impl<'a> BufferTreeBuilder<'a> {
    /// Measures distance by `metric`. The default is Euclidean.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// Makes space wrap around, with one length for each axis, or 0 for an open axis.
    pub fn period(self, period: &[f64]) -> Self {
        Self { period: Some(period.into()), ..self }
    }

    /// Holds at most `bytes` in memory, in the build and in each search, and the rest in files.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Puts temporary files in `folder`; see [`BufferTree::temp_dir`]. A build needs room there for
    /// twice its points and ids, at 8 bytes a value.
    pub fn temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch: Some(folder.into()), ..self }
    }

    /// Leaves out points with an invalid coordinate instead of refusing them. The others keep their
    /// ids.
    pub fn skip_invalid(self, skip: bool) -> Self {
        Self { skip_invalid: skip, ..self }
    }

    /// Shifts and scales each coordinate to a mean of 0 and a standard deviation of 1 over the
    /// points, and every query by the same amounts. A constant coordinate is only shifted.
    ///
    /// Such a tree cannot be saved, have a period, or lie on a sphere.
    pub fn standardize(self, standardize: bool) -> Self {
        Self { standardize, ..self }
    }

    /// Names the coordinates.
    pub fn columns(mut self, names: &[String]) -> Self {
        self.labels.columns = names.into();
        self
    }

    /// Names the column that the keys come from.
    pub fn key_column(mut self, name: &str) -> Self {
        self.labels.key_column = Some(name.into());
        self
    }

    /// Reports the [`Progress`] of the build to `hook`, which may cancel it. Until the last point
    /// has come, its total is 0.
    pub fn progress(self, hook: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a) -> Self {
        Self { hook: Some(Box::new(hook)), ..self }
    }

    /// Starts to take points of `dim` coordinates.
    ///
    /// # Errors
    /// If an option is invalid, or the budget is too small for any number of points.
    pub fn stream(self, dim: usize) -> Result<PointStream<'a>> {
        let space = Space::new(dim, self.metric, self.period.as_deref())?;
        if self.standardize && !space.is_plain() {
            return Err(Error::argument(
                "standardize",
                "does not go with a period, or the earth and sky metrics",
            ));
        }
        let width = if space.axes() == dim { dim } else { space.axes() + dim };
        self.plan::<f64>(&space, width, 0)?;
        let (scratch, bounded) = (self.folder(), self.memory.is_some());
        let (bucket, keys) =
            (SpilledPoints::new(dim, &scratch, bounded), KeyWriter::new(&scratch, bounded));
        Ok(PointStream { options: self, space, bucket, keys, rows: 0, single: None, kept: true })
    }

    fn folder(&self) -> PathBuf {
        self.scratch.clone().unwrap_or_else(std::env::temp_dir)
    }

    fn plan<T>(&self, space: &Space, width: usize, count: usize) -> Result<(Shape, Room)> {
        let mut shape = Shape::new::<T>(space.axes(), width, Isa::selected()?.1);
        let mut room = Room::within::<T>(self.memory.unwrap_or(usize::MAX), &shape, count)?;
        if let Some(tuning) = self.tuning {
            (shape.leaf, shape.cell, room.points) = tuning;
        }
        Ok((shape, room))
    }
}

impl fmt::Debug for BufferTreeBuilder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BufferTreeBuilder")
            .field("metric", &self.metric)
            .field("memory", &self.memory)
            .finish_non_exhaustive()
    }
}

/// Takes the points of a tree in pieces, from [`BufferTreeBuilder::stream`]. Ids count from 0.
pub struct PointStream<'a> {
    options: BufferTreeBuilder<'a>,
    space: Space,
    bucket: SpilledPoints,
    keys: KeyWriter,
    rows: u64,
    /// Whether all points so far were `f32`.
    single: Option<bool>,
    /// Whether all points so far were their own projections.
    kept: bool,
}

impl PointStream<'_> {
    /// Adds points.
    ///
    /// # Errors
    /// If a point is invalid, which is named by its row in this call and adds none of them; or if a
    /// temporary file cannot be written or the hook cancels, after which the stream is of no use.
    pub fn push<'p>(&mut self, points: impl Into<Points<'p>>) -> Result<()> {
        self.add(points.into(), &[])
    }

    /// Adds points with a key for each.
    ///
    /// # Errors
    /// As for [`push`](Self::push), or if there are more or fewer keys than points.
    pub fn push_with_keys<'p>(
        &mut self,
        points: impl Into<Points<'p>>,
        keys: &[&str],
    ) -> Result<()> {
        let points = points.into();
        check_keys(keys, &points)?;
        self.add(points, keys)
    }

    fn add(&mut self, points: Points<'_>, keys: &[&str]) -> Result<()> {
        memory::catch(|| {
            let (first, count, single) =
                (self.rows, points.len() as u64, points.precision() == Precision::F32);
            let rows = AnyRows::admit(
                "points",
                points,
                Ids::Counting(first),
                &self.space,
                self.options.skip_invalid,
            )?;
            self.single = Some(single && self.single != Some(false));
            self.kept &= rows.are_kept_by(&self.space);
            self.rows += count;
            let (meter, mut point) = (Meter::new(self.options.hook.as_ref(), 0), Vec::new());
            typed!(&rows, rows => for row in 0..rows.len() {
                if row % BLOCK == 0 {
                    meter.advance(0)?;
                }
                let id = rows.ids.get(row);
                point.clear();
                point.extend(rows.row(row).iter().copied().map(Scalar::wide));
                self.bucket.push(id, &point)?;
                keys.get((id - first) as usize).map_or(Ok(()), |key| self.keys.push(id, key))?;
            });
            Ok(())
        })
    }

    /// The number of points so far, without those that were skipped.
    pub fn len(&self) -> usize {
        self.bucket.len()
    }

    /// Whether there are no points so far.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Builds an ordinary index file, which takes the place of an old one only once it is whole.
    ///
    /// # Errors
    /// If the budget is too small for so many points, a file cannot be written, or the hook
    /// cancels.
    pub fn save(self, path: impl AsRef<Path>) -> Result<()> {
        self.save_with_warnings(path).map(drop)
    }

    /// Like [`save`](Self::save), and returns what the file system could not guarantee, such as a
    /// lock.
    ///
    /// # Errors
    /// As for [`save`](Self::save).
    pub fn save_with_warnings(self, path: impl AsRef<Path>) -> Result<Vec<SaveWarning>> {
        memory::catch(|| {
            if self.options.standardize {
                return Err(Error::argument(
                    "standardize",
                    "an index file cannot hold a standardized tree",
                ));
            }
            let (pending, bucket) = self.close()?;
            Lock::acquire(path.as_ref())?.write(|out, path| pending.write(bucket, out, path))
        })
    }

    /// Builds the tree: in a temporary file if there is a budget, and else in memory.
    ///
    /// # Errors
    /// As for [`save`](Self::save).
    pub fn finish(self) -> Result<BufferTree> {
        memory::catch(|| {
            let (pending, bucket) = self.close()?;
            let scratch = pending.options.folder();
            let tree = if let Some(memory) = pending.options.memory {
                let mut spill = SpillFile::new(&scratch, BLOCK);
                let path = spill.path().to_owned();
                pending.write(bucket, &mut spill, &path)?;
                BufferTree::read(spill, memory)?
            } else {
                let tree = if pending.single {
                    Typed::F32(pending.build(bucket)?)
                } else {
                    Typed::F64(pending.build(bucket)?)
                };
                BufferTree::of(
                    Grove { space: pending.space, tree },
                    Storage::Built(pending.options.labels, pending.keys),
                )
            };
            Ok(BufferTree { scaler: pending.scaler, scratch, ..tree })
        })
    }
}

impl<'a> PointStream<'a> {
    /// Turns the points into the rows that are stored.
    fn close(self) -> Result<(PendingTree<'a>, SpilledPoints)> {
        let Self { options, space, mut bucket, keys, rows, single, kept } = self;
        let meter = Meter::new(options.hook.as_ref(), bucket.len());
        let convert = |bucket: &SpilledPoints,
                       width: usize,
                       convert: &dyn Fn(Rows<'_, f64>) -> Rows<'_, f64>| {
            let mut converted =
                SpilledPoints::new(width, &options.folder(), options.memory.is_some());
            bucket
                .for_each(&meter, &mut |rows| converted.extend(&convert(rows)))
                .map(|()| converted)
        };
        let mut scaler = options.standardize.then(|| Scaler::new(space.dim));
        if let Some(scaler) = &mut scaler {
            bucket.for_each(&meter, &mut |rows| {
                scaler.observe(&rows.values);
                Ok(())
            })?;
            bucket = convert(&bucket, space.dim, &|mut rows| {
                scaler.apply(rows.values.to_mut());
                rows
            })?;
        }
        let kept = kept && space.axes() == space.dim;
        if !kept {
            bucket =
                convert(&bucket, space.axes() + space.dim, &|rows| rows.project(&space, true))?;
        }
        let single = single == Some(true) && kept && scaler.is_none();
        Ok((
            PendingTree { options, space, keys: keys.finish(), next_id: rows, single, scaler },
            bucket,
        ))
    }
}

impl fmt::Debug for PointStream<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PointStream").field("len", &self.len()).finish_non_exhaustive()
    }
}

/// Everything about a future tree but its points.
struct PendingTree<'a> {
    options: BufferTreeBuilder<'a>,
    space: Space,
    keys: KeyTable,
    next_id: u64,
    single: bool,
    scaler: Option<Scaler>,
}

impl PendingTree<'_> {
    fn build<T: Scalar>(&self, bucket: SpilledPoints) -> Result<Tree<T>> {
        let (shape, _) = self.options.plan::<T>(&self.space, bucket.width, bucket.len())?;
        let meter = Meter::new(self.options.hook.as_ref(), bucket.len());
        bucket.with_all(&meter, |rows| build(rows, shape, &meter))
    }

    fn write(&self, bucket: SpilledPoints, out: &mut dyn Write, path: &Path) -> Result<()> {
        let writer = TreeWriter::new(out, path)?;
        if self.single {
            self.write_as::<f32>(bucket, writer)
        } else {
            self.write_as::<f64>(bucket, writer)
        }
    }

    fn write_as<T: Scalar>(&self, bucket: SpilledPoints, writer: TreeWriter<'_>) -> Result<()> {
        let (shape, room) = self.options.plan::<T>(&self.space, bucket.width, bucket.len())?;
        let (scratch, meter) =
            (&self.options.folder(), &Meter::new(self.options.hook.as_ref(), bucket.len()));
        let mut builder = SubtreeBuilder {
            shape,
            room,
            scratch,
            meter,
            canopy: Nodes::<T>::new(bucket.width),
            writer,
        };
        builder.grow(bucket, 0)?;
        let recipe = Recipe { kind: IndexKind::Kd, variant: 0 };
        let heading = Heading {
            recipe,
            space: &self.space,
            next_id: self.next_id,
            labels: &self.options.labels,
        };
        builder
            .writer
            .finish(&builder.canopy.scrubbed(), &shape, &heading, |put| self.keys.encode(put))
            .map(drop)
    }
}
