//! Opening an index. Nothing in a file is trusted: not its sizes, and not that its tree is one.

use std::sync::Arc;

use super::directory::{CellEntry, Directory};
use super::repeats::repeated_id;
use super::section::Image;
use super::{LAYOUT, Labels};
use crate::error::{Error, Result};
use crate::kernel::block::WordBlock;
use crate::kernel::{Isa, Scalar};
use crate::kind::Recipe;
use crate::memory::CheckedVec;
use crate::metric::Space;
use crate::points::{Points, Typed};
use crate::rows::ID_LIMIT;
use crate::tree::{
    AnyTree, Archive, Cell, CellSource, Grove, Nodes, Shape, Slots, Tree, VACANT, verify,
};

pub(crate) struct Opened {
    pub(crate) body: Body,
    pub(crate) recipe: Recipe,
    pub(crate) next_id: u64,
    pub(crate) labels: Labels,
}

pub(crate) enum Body {
    /// A tree that is searched in place.
    Mapped(Grove),
    /// The points and ids of a tree in another layout, which must be built again.
    Loose(Space, Points<'static>, Vec<u64>),
}

pub(crate) fn read(image: &Image) -> Result<Opened> {
    let reader = Reader::new(image)?;
    let (recipe, next_id, labels) = (reader.recipe, reader.directory.next_id, reader.labels());
    let body = match reader.directory.value_bytes {
        4 => reader.body(Typed::F32)?,
        _ => reader.body(Typed::F64)?,
    };
    Ok(Opened { body, recipe, next_id, labels })
}

/// A file whose directory makes sense.
pub(super) struct Reader {
    pub(super) image: Image,
    pub(super) directory: Directory,
    pub(super) space: Space,
    recipe: Recipe,
}

impl Reader {
    pub(super) fn new(image: &Image) -> Result<Self> {
        let malformed = || image.damaged("its directory is malformed");
        let directory = Directory::decode(&image.get(image.directory()?, "the directory")?)
            .ok_or_else(malformed)?;
        let Ok(kind) = directory.kind.parse() else {
            return Err(image.too_new(format!("an index of the kind {:?}", directory.kind)));
        };
        let recipe = Recipe { kind, variant: directory.variant };
        let metric = directory
            .metric()
            .ok_or_else(|| image.too_new(format!("the metric {:?}", directory.metric)))?;
        let period = Some(&directory.period[..]).filter(|period| !period.is_empty());
        let space = Space::new(directory.dim, metric, period).map_err(|_| malformed())?;
        let originals = directory.width == space.axes() + space.dim
            && !space.is_plain()
            && directory.value_bytes == 8;
        if !(originals || directory.width == space.dim && space.axes() == space.dim)
            || directory.next_id > ID_LIMIT
            || directory.count as u64 > directory.next_id.min(image.len() / 8)
            || !matches!(directory.value_bytes, 4 | 8)
        {
            return Err(malformed());
        }
        // Cells that overlap could make a small file fill the memory.
        let bytes = |cell: &CellEntry| u128::from(cell.points.len()) + u128::from(cell.nodes.len());
        if directory.cells.iter().map(bytes).sum::<u128>() > u128::from(image.len()) {
            return Err(image.damaged("its cells are larger than the file"));
        }
        Ok(Self { image: image.clone(), directory, space, recipe })
    }

    pub(super) fn labels(&self) -> Labels {
        let Directory { columns, key_column, keys, .. } = &self.directory;
        Labels::stored(columns.clone(), key_column.clone(), &self.image, *keys)
    }

    /// The shape of the tree, if this release can search it as it is.
    pub(super) fn shape(&self) -> Result<Option<Shape>> {
        let Directory { layout, leaf, cell, width, .. } = self.directory;
        let (axes, isa) = (self.space.axes(), Isa::selected()?.1);
        let shape = Shape { axes, width, leaf, cell, isa, knobs: Default::default() };
        Ok((layout == LAYOUT && shape.is_supported()).then_some(shape))
    }

    /// The canopy, and its leaf for each cell.
    pub(super) fn canopy<T: Scalar>(&self, shape: &Shape) -> Result<(Nodes<T>, Vec<usize>)> {
        let Directory { canopy, count, ref cells, .. } = self.directory;
        let canopy = Nodes::from_bytes(&self.image.get(canopy, "the canopy")?, shape.width);
        let canopy = canopy.filter(|canopy| canopy[0].count() == count);
        let homes = canopy.as_ref().and_then(|canopy| verify::canopy(canopy, shape, cells.len()));
        canopy.zip(homes).ok_or_else(|| self.image.damaged("the canopy is not a valid tree"))
    }

    fn body<T: Scalar>(self, wrap: fn(Tree<T>) -> AnyTree) -> Result<Body> {
        let Some(shape) = self.shape()? else { return self.loose::<T>() };
        let (canopy, homes) = self.canopy(&shape)?;
        let (count, space) = (homes.len(), self.space.clone());
        let loader = Loader { reader: self, shape, canopy: canopy.clone(), homes };
        let archive = Some(Arc::new(Archive::new(count, shape.width, loader)));
        Ok(Body::Mapped(Grove {
            space,
            tree: wrap(Tree { shape, canopy, cells: vec![None; count], archive }),
        }))
    }

    fn points(&self, number: usize) -> Result<WordBlock> {
        self.image.block(self.directory.cells[number].points, &format!("cell {number}"))
    }

    fn slots<T: Scalar>(&self, number: usize, points: WordBlock) -> Result<Slots<T>> {
        let slots =
            Slots::from_block(points, self.directory.cells[number].slots, self.directory.width);
        let is_known = |&id: &u64| id < self.directory.next_id || id == VACANT;
        let slots = slots.filter(|slots| slots.ids().iter().all(is_known));
        slots.ok_or_else(|| self.image.damaged(format!("cell {number} is malformed")))
    }

    /// A cell with these `points`, whose tree has yet to pass [`check`](Self::check).
    pub(super) fn cell<T: Scalar>(&self, number: usize, points: WordBlock) -> Result<Cell<T>> {
        let (slots, what) = (self.slots(number, points)?, format!("the tree of cell {number}"));
        let nodes = self.image.get(self.directory.cells[number].nodes, &what)?;
        let nodes = Nodes::from_bytes(&nodes, self.directory.width);
        Ok(Cell { nodes: nodes.ok_or_else(|| self.mismatch(number))?, slots })
    }

    /// Checks that a cell is a tree of its points, and what its `home` in the canopy says.
    pub(super) fn check<T: Scalar>(
        &self,
        number: usize,
        cell: &Cell<T>,
        shape: &Shape,
        home: (&Nodes<T>, usize),
    ) -> Result<()> {
        if !verify::cell(cell, shape, &self.space, home) {
            return Err(self.mismatch(number));
        }
        self.check_ids(&[cell.slots.ids()])
    }

    fn check_ids(&self, lists: &[&[u64]]) -> Result<()> {
        repeated_id(lists)?.map_or(Ok(()), |id| Err(self.image.repeated(id)))
    }

    fn mismatch(&self, number: usize) -> Error {
        self.image.damaged(format!("the tree of cell {number} does not match its points"))
    }

    /// Reads every point as it was given, without looking at any node.
    fn loose<T: Scalar>(self) -> Result<Body> {
        let Directory { dim, width, count, .. } = self.directory;
        let (mut values, mut ids) = (Vec::<T>::new(), Vec::new());
        for number in 0..self.directory.cells.len() {
            let slots = self.slots::<T>(number, self.points(number)?)?;
            for (slot, &id) in slots.ids().iter().enumerate().filter(|(_, id)| **id != VACANT) {
                values.checked_extend(slots.point(slot, width - dim..width));
                ids.checked_push(id);
            }
        }
        if ids.len() != count {
            return Err(self.image.damaged(format!("it holds {} points, not {count}", ids.len())));
        }
        Ok(Body::Loose(self.space, Points::from_vec(values, dim)?, ids))
    }
}

/// Loads cells, and checks them against the canopy as it was saved.
struct Loader<T> {
    reader: Reader,
    shape: Shape,
    canopy: Nodes<T>,
    /// The leaf of the canopy that each cell hangs from.
    homes: Vec<usize>,
}

impl<T: Scalar> CellSource<T> for Loader<T> {
    fn load(&self, number: usize) -> Result<Cell<T>> {
        let Self { reader, shape, canopy, homes } = self;
        let cell = reader.cell(number, reader.points(number)?)?;
        reader.check(number, &cell, shape, (canopy, homes[number])).map(|()| cell)
    }

    fn check_ids(&self, lists: &[&[u64]]) -> Result<()> {
        self.reader.check_ids(lists)
    }
}
