//! Opening an index. Nothing in a file is trusted: not its sizes, and not that its tree is one.

use std::sync::Arc;

use super::directory::Directory;
use super::section::Image;
use super::{LAYOUT, Labels};
use crate::error::Result;
use crate::kernel::{Isa, Scalar};
use crate::kind::Recipe;
use crate::metric::Space;
use crate::points::{Points, Typed};
use crate::rows::ID_LIMIT;
use crate::tree::{AnyTree, Archive, Cell, Grove, Nodes, Shape, Slots, Tree, VACANT, verify};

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
    let malformed = || image.damaged("its directory is malformed");
    let directory =
        Directory::decode(image.get(image.directory()?, "the directory")?).ok_or_else(malformed)?;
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
    {
        return Err(malformed());
    }

    let (next_id, value_bytes) = (directory.next_id, directory.value_bytes);
    let labels = Labels::stored(
        directory.columns.clone(),
        directory.key_column.clone(),
        image,
        directory.keys,
    );
    let reader = Reader { image: image.clone(), directory, space };
    let body = match value_bytes {
        4 => reader.body(Typed::F32)?,
        8 => reader.body(Typed::F64)?,
        _ => return Err(malformed()),
    };
    Ok(Opened { body, recipe, next_id, labels })
}

struct Reader {
    image: Image,
    directory: Directory,
    space: Space,
}

impl Reader {
    fn body<T: Scalar>(self, wrap: fn(Tree<T>) -> AnyTree) -> Result<Body> {
        let Directory { layout, leaf, cell, width, .. } = self.directory;
        let shape = Shape { axes: self.space.axes(), width, leaf, cell, isa: Isa::selected()?.1 };
        if layout != LAYOUT || !shape.is_supported() {
            return self.loose::<T>();
        }
        let (count, space) = (self.directory.cells.len(), self.space.clone());
        let canopy = Nodes::from_bytes(self.image.get(self.directory.canopy, "the canopy")?, width);
        let canopy = canopy.filter(|canopy| canopy[0].count() == self.directory.count);
        let homes = canopy.as_ref().and_then(|canopy| verify::canopy(canopy, &shape, count));
        let (canopy, homes) = canopy
            .zip(homes)
            .ok_or_else(|| self.image.damaged("the canopy is not a valid tree"))?;
        let as_saved = canopy.clone();
        let load = move |number: usize| self.cell(number, &shape, (&as_saved, homes[number]));
        let archive = Some(Arc::new(Archive::new(count, width, load)));
        Ok(Body::Mapped(Grove {
            space,
            tree: wrap(Tree { shape, canopy, cells: vec![None; count], archive }),
        }))
    }

    fn slots<T: Scalar>(&self, number: usize) -> Result<Slots<T>> {
        let (entry, what) = (self.directory.cells[number], format!("cell {number}"));
        let slots = Slots::from_block(
            self.image.block(entry.points, &what)?,
            entry.slots,
            self.directory.width,
        );
        let is_known = |&id: &u64| id < self.directory.next_id || id == VACANT;
        let slots = slots.filter(|slots| slots.ids().iter().all(is_known));
        slots.ok_or_else(|| self.image.damaged(format!("{what} is malformed")))
    }

    /// Loads a cell, which must be what its `home` in the canopy says.
    fn cell<T: Scalar>(
        &self,
        number: usize,
        shape: &Shape,
        home: (&Nodes<T>, usize),
    ) -> Result<Cell<T>> {
        let (slots, what) = (self.slots(number)?, format!("the tree of cell {number}"));
        let nodes = Nodes::from_bytes(
            self.image.get(self.directory.cells[number].nodes, &what)?,
            shape.width,
        );
        let cell = nodes
            .map(|nodes| Cell { nodes, slots })
            .filter(|cell| verify::cell(cell, shape, &self.space, home));
        cell.ok_or_else(|| self.image.damaged(format!("{what} does not match its points")))
    }

    /// Reads every point as it was given, without looking at any node.
    fn loose<T: Scalar>(self) -> Result<Body> {
        let Directory { dim, width, count, .. } = self.directory;
        let (mut values, mut ids) = (Vec::<T>::new(), Vec::new());
        // Cells that overlap could make a small file fill the memory.
        let bytes =
            |sum: u64, cell: &super::directory::CellEntry| sum.saturating_add(cell.points.len());
        if self.directory.cells.iter().fold(0, bytes) > self.image.len() {
            return Err(self.image.damaged("its cells are larger than the file"));
        }
        for number in 0..self.directory.cells.len() {
            let slots = self.slots::<T>(number)?;
            for (slot, &id) in slots.ids().iter().enumerate().filter(|(_, id)| **id != VACANT) {
                values.extend(slots.point(slot, width - dim..width));
                ids.push(id);
            }
        }
        if ids.len() != count {
            return Err(self.image.damaged(format!("it holds {} points, not {count}", ids.len())));
        }
        Ok(Body::Loose(self.space, Points::from_vec(values, dim)?, ids))
    }
}
