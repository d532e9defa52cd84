//! The cells that are at hand at one time, and the two buffers that those of a file are read into.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::budget::Shares;
use super::device::Device;
use super::group::BigLeaf;
use super::hierarchy::WideHierarchy;
use super::offload::Uploaded;
use crate::error::{Error, Result};
use crate::kernel::Scalar;
use crate::memory::{CheckedCollect, map_pages};
use crate::parallel;
use crate::points::{Typed, typed};
use crate::search::Search;
use crate::store::Filed;
use crate::tree::{Cell, Grove, Node, Tree};
use memmap2::Mmap;

/// A tree whose cells can be loaded. Here a cell goes by its place from the left.
pub(crate) struct CellLoader<'a> {
    pub(super) grove: &'a Grove,
    /// Where the cells are, unless `grove` has them.
    pub(super) file: Option<&'a Filed>,
    pub(super) hierarchy: WideHierarchy,
}

pub(super) struct Chunk<'a> {
    /// Ascending.
    places: Vec<usize>,
    pub(super) cells: Vec<BigLeaf<'a>>,
    pub(super) uploaded: Option<Uploaded>,
    buffer: Option<Buffer>,
}

/// Memory that the cells of one chunk after another lie in.
pub(super) struct Buffer(Arc<Mmap>);

impl<'a> CellLoader<'a> {
    pub(crate) fn new(search: &Search<'a>) -> Self {
        let (grove, file) = (search.grove, search.resources.file.map(|(file, _)| file));
        let hierarchy =
            typed!(&grove.tree, tree => WideHierarchy::new(&tree.canopy, tree.shape.axes));
        Self { grove, file, hierarchy }
    }

    pub(super) fn canopy(&self) -> &'a [Node] {
        typed!(&self.grove.tree, tree => &tree.canopy)
    }

    /// The cell that a projected point falls in.
    #[inline]
    pub(crate) fn place_of(&self, point: &[f64]) -> u32 {
        self.hierarchy.home(self.canopy(), point, 0)[0]
    }

    fn leaf(&self, place: usize) -> &'a Node {
        &self.canopy()[self.hierarchy.node(place)]
    }

    /// The bytes that a cell takes on a device.
    fn device_bytes(&self, place: usize) -> usize {
        self.leaf(place).count() * Uploaded::point_bytes(self.grove.shape().axes)
    }

    /// The memory that a cell takes in a chunk.
    pub(super) fn bytes(&self, place: usize, offloaded: bool) -> usize {
        let (number, axes) = (self.leaf(place).link(), self.grove.shape().axes);
        let read = self.file.map_or(0, |file| {
            let nodes = file.node_bytes(number) / (size_of::<Node>() + 2 * axes * size_of::<f32>());
            file.point_bytes(number) + file.node_bytes(number) + WideHierarchy::memory(nodes, axes)
        });
        // The points are converted, staged by the driver, and held by a device that may share
        // memory.
        read + if offloaded { 3 * self.device_bytes(place) } else { 0 }
    }

    /// Cuts `places` into chunks that fit their share of memory and every device.
    pub(super) fn cut<'p>(
        &self,
        mut places: &'p [usize],
        shares: &Shares,
        devices: &[Arc<dyn Device>],
    ) -> Vec<&'p [usize]> {
        let limit = devices.iter().map(|device| device.max_bytes()).min();
        let chunks = std::iter::from_fn(|| {
            let (mut bytes, mut on_device) = (0, 0);
            let fits = |&&place: &&usize| {
                bytes += self.bytes(place, limit.is_some());
                on_device += self.device_bytes(place);
                bytes <= shares.chunk && limit.is_none_or(|limit| on_device <= limit)
            };
            places.split_off(..places.iter().take_while(fits).count().max(1))
        });
        chunks.collect()
    }

    /// Loads the cells `places`, into `buffer` if they are in a file and it is large enough, and
    /// sends them on to `devices`.
    pub(super) fn load(
        &self,
        places: &[usize],
        buffer: Option<Buffer>,
        devices: &[Arc<dyn Device>],
    ) -> Result<Chunk<'a>> {
        let numbers: Vec<usize> =
            places.iter().map(|&place| self.leaf(place).link()).checked_collect();
        let buffer = self.file.map(|file| Buffer::fill(buffer, file, &numbers)).transpose()?;
        let (read, mut end) = (self.file.zip(buffer.as_ref()), 0);
        let lay = |&number: &usize| {
            let start = end;
            end += self.file.map_or(0, |file| file.point_bytes(number));
            (number, start)
        };
        let cells = parallel::try_map(numbers.iter().map(lay), |at| {
            let cell = match &self.grove.tree {
                Typed::F32(tree) => Typed::F32(cell(tree, read, at)?),
                Typed::F64(tree) => Typed::F64(cell(tree, read, at)?),
            };
            Ok(BigLeaf::new(cell, self.grove.shape().axes))
        })?;
        self.grove.intact()?;
        let upload = || Uploaded::new(&cells, self.grove.shape().axes, devices);
        let uploaded = (!devices.is_empty()).then(upload).transpose()?;
        Ok(Chunk { places: places.into(), cells, uploaded, buffer })
    }

    /// Visits every point in the order of the tree, with its id and its values in `columns`.
    pub(crate) fn for_each_point(
        &self,
        columns: Range<usize>,
        visit: &mut dyn FnMut(u64, &[f64]) -> Result<()>,
    ) -> Result<()> {
        let (mut buffer, mut point) = (None, Vec::new());
        for place in 0..self.hierarchy.len() {
            let chunk = self.load(&[place], buffer, &[])?;
            typed!(&chunk.cells[0].cell, cell => for slot in cell.runs(0).flatten() {
                point.clear();
                point.extend(cell.slots.point(slot, columns.clone()).map(Scalar::wide));
                visit(cell.slots.ids()[slot], &point)?;
            });
            buffer = chunk.release();
        }
        Ok(())
    }
}

fn cell<'a, T: Scalar>(
    tree: &'a Tree<T>,
    read: Option<(&Filed, &Buffer)>,
    (number, offset): (usize, usize),
) -> Result<Cow<'a, Cell<T>>> {
    Ok(match read {
        Some((file, Buffer(bytes))) => Cow::Owned(file.cell(tree, number, bytes, offset)?),
        None => Cow::Borrowed(tree.cell(number)),
    })
}

impl Buffer {
    fn fill(old: Option<Self>, file: &Filed, numbers: &[usize]) -> Result<Self> {
        let bytes: usize = numbers.iter().map(|&number| file.point_bytes(number)).sum();
        let old = old.and_then(|Self(old)| Arc::into_inner(old)).filter(|old| old.len() >= bytes);
        let refused = |_| Error::OutOfMemory { bytes: bytes as u128 };
        let mut room = match old {
            Some(old) => old.make_mut().map_err(refused)?,
            None => map_pages(bytes as u128)?,
        };
        file.read(numbers, &mut room)?;
        Ok(Self(Arc::new(room.make_read_only().map_err(refused)?)))
    }
}

impl Chunk<'_> {
    /// From its first cell to its last.
    pub(super) fn window(&self) -> Range<usize> {
        self.places[0]..self.places[self.places.len() - 1] + 1
    }

    /// Where a cell that the chunk has stands in it.
    pub(super) fn position(&self, place: usize) -> usize {
        self.places.binary_search(&place).expect("bounds only fall, so the cell was foreseen")
    }

    pub(super) fn release(self) -> Option<Buffer> {
        self.buffer
    }
}
