//! The buffer k-d tree: huge batches of nearest-neighbor queries, on an index that may be larger
//! than memory, on the processor or on GPUs.
//!
//! | To | Use |
//! |---|---|
//! | Search an index file within a memory budget | [`BufferTree::open`] |
//! | Build one from points that come in pieces | [`BufferTree::builder`], [`PointStream`] |
//! | Search on a GPU | [`BufferTree::devices`], and the crate `kdgrove-gpu` |
//! | Stream queries and results that do not fit either | [`BufferSearch::stream`], [`BufferSearch::knn_graph`] |
//!
//! ```
//! use kdgrove::BufferTree;
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("line.kdg");
//! let mut points = BufferTree::builder().memory(64 << 20).stream(2)?;
//! points.push(&[[0.0, 0.0], [3.0, 4.0]])?;
//! points.push(&[[6.0, 8.0]])?;
//! points.save(&path)?;
//!
//! let tree = BufferTree::open(&path, 64 << 20)?;
//! for block in tree.search().knn_graph(1)? {
//!     let block = block?;
//!     assert_eq!((block.queries, block.found.ids), (vec![0, 1, 2], vec![1, 0, 1]));
//! }
//! # Ok::<(), kdgrove::Error>(())
//! ```

mod builder;
mod external_sort;
mod out_of_core_build;
mod out_of_core_search;
mod paged;
mod search;
mod spilled_points;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use builder::{BufferTreeBuilder, PointStream};
use device::Device;
pub use out_of_core_search::{Answers, Block, QueryStream};
pub use search::{BufferSearch, KnnMethod};

use crate::error::Result;
use crate::memory;
use crate::metric::Scaler;
use crate::search::buffered::Resources;
#[doc(hidden)]
pub use crate::search::buffered::device;
use crate::store::{Filed, KeyTable, Labels, SpillFile};
#[doc(hidden)]
pub use crate::system::return_freed_memory;
use crate::tree::Grove;
use crate::{Metric, Neighbors, Points, Search, SpatialIndex};

/// A fixed set of points that answers batches of nearest-neighbor queries by buffering them at its
/// cells. Its results are those of a [`KdTree`](crate::KdTree), bit for bit.
///
/// ```
/// use kdgrove::BufferTree;
/// use kdgrove::prelude::*;
///
/// let tree = BufferTree::new(&KdTree::build(&[[0.0, 0.0], [3.0, 4.0], [6.0, 8.0]])?);
/// assert_eq!(tree.knn(&[[3.0, 0.0]], 2)?.distances, [3.0, 4.0]);
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub struct BufferTree {
    grove: Grove,
    storage: Storage,
    /// What the points went through, and so the queries must.
    scaler: Option<Scaler>,
    scratch: PathBuf,
    devices: Vec<Arc<dyn Device>>,
}

/// Where the cells and the keys are.
enum Storage {
    Index(Labels),
    Built(Labels, KeyTable),
    File { file: Arc<Filed>, labels: Labels, memory: usize },
}

impl BufferTree {
    /// Searches a snapshot of `index` where it lies, without a budget.
    pub fn new(index: &impl SpatialIndex) -> Self {
        Self::of(index.search().grove.clone(), Storage::Index(index.labels().clone()))
    }

    /// Opens an index file, to be searched within `memory` bytes.
    ///
    /// Only the canopy is read now. A search reads the cells that it needs into two buffers, and
    /// verifies them. It refuses a budget that is too small for it, and names the least that will
    /// do. The budget is that of each call, and leaves out what is passed to it or returned.
    ///
    /// # Errors
    /// If the file cannot be read, is not an index, is damaged, or is from a newer release.
    pub fn open(path: impl AsRef<Path>, memory: usize) -> Result<Self> {
        Self::read(SpillFile::open(path.as_ref())?, memory)
    }

    /// Starts a build from points that come in pieces.
    pub fn builder<'a>() -> BufferTreeBuilder<'a> {
        BufferTreeBuilder::default()
    }

    fn read(spill: SpillFile, memory: usize) -> Result<Self> {
        memory::catch(|| {
            let (file, grove, labels) = Filed::open(spill)?;
            Ok(Self::of(grove, Storage::File { file: Arc::new(file), labels, memory }))
        })
    }

    fn of(grove: Grove, storage: Storage) -> Self {
        Self { grove, storage, scaler: None, scratch: std::env::temp_dir(), devices: Vec::new() }
    }

    /// Puts temporary files in `folder`, and not in the system's, which may be in memory. They have
    /// no names, and go however the process ends.
    #[must_use]
    pub fn temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch: folder.into(), ..self }
    }

    /// Scans cells on these GPUs of the crate `kdgrove-gpu`, which share the queries.
    ///
    /// The processor still serves a period, a Minkowski exponent other than 1, 2 and infinity, and
    /// more than 256 neighbors.
    #[must_use]
    pub fn devices<D: Device + 'static>(self, devices: impl IntoIterator<Item = D>) -> Self {
        Self { devices: devices.into_iter().map(|device| Arc::new(device) as _).collect(), ..self }
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.grove.len()
    }

    /// Whether there are no points.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of coordinates of each point.
    pub fn dim(&self) -> usize {
        self.grove.space.dim
    }

    /// How distance is measured.
    pub fn metric(&self) -> Metric {
        self.grove.space.metric
    }

    /// The period of each axis, with 0 for an open one, if any axis has one.
    pub fn period(&self) -> Option<Vec<f64>> {
        self.grove.space.period()
    }

    /// The name of each coordinate, or none.
    pub fn columns(&self) -> &[String] {
        &self.labels().columns
    }

    /// The name of the column that the keys came from.
    pub fn key_column(&self) -> Option<&str> {
        self.labels().key_column.as_deref()
    }

    /// The key of each of `ids`, which is empty for a point without one. A call may read all the
    /// keys of a file, though it holds only these, so ask for many at a time.
    ///
    /// # Errors
    /// If the file cannot be read or is damaged.
    pub fn keys(&self, ids: &[u64]) -> Result<Vec<String>> {
        memory::catch(|| match &self.storage {
            Storage::Index(labels) => {
                ids.iter().map(|&id| Ok(labels.key(id)?.unwrap_or("").into())).collect()
            }
            Storage::Built(_, keys) => keys.get(ids),
            Storage::File { file, .. } => file.keys()?.get(ids),
        })
    }

    /// Starts a query with options.
    pub fn search(&self) -> BufferSearch<'_> {
        BufferSearch::new(self)
    }

    /// The `k` points nearest to each of `queries`; see [`BufferSearch::knn`].
    pub fn knn<'q>(&self, queries: impl Into<Points<'q>>, k: usize) -> Result<Neighbors> {
        self.search().knn(queries, k)
    }

    fn labels(&self) -> &Labels {
        match &self.storage {
            Storage::Index(labels) | Storage::Built(labels, _) | Storage::File { labels, .. } => {
                labels
            }
        }
    }

    /// A search with all that this tree has, and the default options.
    fn plain_search(&self) -> Search<'_> {
        let mut search = Search::new(&self.grove);
        let Resources { file, devices, scaler, .. } = &mut search.resources;
        (*devices, *scaler) = (&self.devices, self.scaler.as_ref());
        if let Storage::File { file: filed, memory, .. } = &self.storage {
            *file = Some((filed, *memory));
        }
        search
    }

    /// The bytes of an average key that has to be read, with its place in their table.
    fn key_bytes(&self) -> usize {
        let Storage::File { file, .. } = &self.storage else { return 0 };
        (file.key_bytes() / self.len().max(1) as u64) as usize
    }

    fn memory(&self) -> Option<usize> {
        if let Storage::File { memory, .. } = self.storage { Some(memory) } else { None }
    }
}

impl fmt::Debug for BufferTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BufferTree")
            .field("len", &self.len())
            .field("dim", &self.dim())
            .field("memory", &self.memory())
            .field("devices", &self.devices)
            .finish_non_exhaustive()
    }
}
