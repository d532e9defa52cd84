//! Which static trees there are, and how updates merge them.
//!
//! The tree of level `i` is built for `X << i` points, where `X` is the size of the buffer. With a
//! bit for each level that has a tree, inserting `m` buffers' worth adds `m` to that mask: trees
//! whose bits go are dismantled, and trees whose bits come are built. A removal leaves a tree's
//! other points in place and contracts the splits that lose a side.

use std::ops::Range;
use std::sync::Arc;

use super::filter::{Filter, fingerprints};
use super::halve::Table;
use super::{SplitRule, static_tree};
use crate::build::{CellBuilder, Cut};
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::kind::Recipe;
use crate::memory::{CheckedCollect, CheckedVec, zeroed};
use crate::parallel;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::tree::sieve::Grouped;
use crate::tree::{Cell, Nodes, Shape, Split, Tree};
use crate::update::locate::{self, Found};
use crate::update::{CanopyEdit, CellEdit, GRAIN, ParentLinks, Structure, Writer};

/// The paper's size of the buffer.
const BUFFER: usize = 1024;

/// The structure of a [`BdlTree`](super::BdlTree).
#[derive(Clone)]
pub(crate) struct Forest {
    rule: SplitRule,
    /// The trees that have points, in the order of the canopy: largest first, and the buffer last.
    members: Vec<Member>,
}

#[derive(Clone)]
struct Member {
    /// The bit of its level, or 0 for the buffer.
    bit: usize,
    filter: Filter,
}

/// The points that the buffer never reaches. It is one cell.
fn buffer_size(shape: &Shape) -> usize {
    BUFFER.min(shape.cell)
}

/// The root of each tree in `canopy`.
fn roots<T: Scalar>(canopy: &Nodes<T>) -> impl Iterator<Item = usize> {
    let rest = |&node: &usize| canopy[node].is_join().then(|| canopy[node].link() + 1);
    std::iter::successors(Some(0), rest)
        .map(|node| if canopy[node].is_join() { canopy[node].link() } else { node })
}

impl Forest {
    pub(crate) fn new(recipe: Recipe) -> Self {
        Self { rule: SplitRule::from_recipe(recipe), members: Vec::new() }
    }

    fn cut(&self) -> Cut {
        match self.rule {
            SplitRule::ObjectMedian => Cut::Median,
            SplitRule::SpatialMedian => Cut::Middle(40),
        }
    }

    /// Inserts `incoming` and the points of the trees that are under half full, and drops the cells
    /// that are empty.
    fn merge<T: Scalar>(
        writer: &mut Writer<'_, T, Self>,
        incoming: &[Rows<'_, T>],
        meter: &Meter<'_>,
    ) -> Result<()> {
        let (canopy, shape) = (&writer.tree.canopy, writer.tree.shape);
        let (unit, members) = (buffer_size(&shape), std::mem::take(&mut writer.structure.members));
        let members: Vec<_> = members.into_iter().zip(roots(canopy)).collect();

        let (mut mask, mut loose) = (0, incoming.iter().map(Rows::len).sum::<usize>());
        for (member, root) in &members {
            match canopy[*root].count() {
                count if member.bit == 0 || 2 * count < member.bit * unit => loose += count,
                _ => mask |= member.bit,
            }
        }
        let next = mask + loose / unit;
        let (kept, dismantled): (Vec<_>, Vec<_>) =
            members.into_iter().partition(|(member, _)| member.bit & mask & next != 0);
        let dismantled: Vec<usize> = dismantled.into_iter().map(|(_, root)| root).collect();
        let mut pool = writer.tree.gather(&dismantled, incoming);

        let mut trees: Vec<_> =
            kept.into_iter().map(|(member, root)| (member, CanopyEdit::Old(root))).collect();
        let arena = Arena::new(pool.len() * Shape::row_bytes::<T>(shape.width));
        let mut pool = Table::new(&mut pool);
        for (bit, count) in shares(next & !mask, pool.len(), loose % unit) {
            let (share, rest) = pool.split_at(count);
            let subtree = static_tree::grow(share, writer.structure.cut(), shape, &arena, meter)?;
            trees.push((Member { bit, filter: Filter::default() }, CanopyEdit::New(subtree)));
            pool = rest;
        }
        trees.sort_by_key(|(member, _)| std::cmp::Reverse(member.bit));

        let (members, grafts): (Vec<_>, Vec<_>) = trees.into_iter().unzip();
        let join = |rest, tree| CanopyEdit::Fork(Split::JOIN, Box::new([tree, rest]));
        let forest = grafts.into_iter().rev().reduce(join).expect("there is always a buffer");
        writer.replace_canopy(forest, Nodes::in_van_emde_boas_order);
        writer.structure.members = members;
        if loose.is_multiple_of(unit) {
            writer.structure.members.pop();
        }
        Ok(())
    }
}

/// The bit and the points of each new tree and then of the buffer, when a `pool` of points is to
/// fill the levels `bits` and leave `buffered` over.
///
/// The trees that went into the pool were at least half full, and the new ones are filled equally.
fn shares(mut bits: usize, pool: usize, buffered: usize) -> impl Iterator<Item = (usize, usize)> {
    let mut left = pool - buffered;
    let trees = std::iter::from_fn(move || {
        let bit = 1 << bits.checked_ilog2()?;
        let share = (left as u128 * bit as u128 / bits as u128) as usize;
        (bits, left) = (bits - bit, left - share);
        Some((bit, share))
    });
    trees.chain([(0, buffered)])
}

impl Structure for Forest {
    const STATIC: bool = true;

    fn recipe(&self) -> Recipe {
        self.rule.recipe()
    }

    fn build<T: Scalar>(
        &mut self,
        rows: &Rows<'_, T>,
        shape: Shape,
        meter: &Meter<'_>,
    ) -> Result<Tree<T>> {
        self.members.clear();
        let (mut tree, parents, id_map) =
            (Tree::bare(shape), &mut ParentLinks::default(), &mut Default::default());
        let writer = &mut Writer::new(self, &mut tree, parents, id_map);
        Self::merge(writer, &[rows.slice(0..rows.len())], meter)?;
        Ok(tree)
    }

    fn insert<T: Scalar>(writer: &mut Writer<'_, T, Self>, rows: Rows<'_, T>) {
        let Tree { canopy, shape, .. } = &*writer.tree;
        let last = writer.structure.members.iter().zip(roots(canopy)).last();
        match last.map(|(member, root)| (member.bit, canopy[root])) {
            _ if rows.len() == 0 => {}
            Some((0, buffer)) if buffer.count() + rows.len() < buffer_size(shape) => {
                let edit = CellEdit::inserting(buffer.link(), rows.len(), rows);
                writer.edit(&mut [edit], |editor, cell, rows| {
                    editor.rebuild_all(Arc::make_mut(cell), rows);
                });
            }
            _ => Self::merge(writer, &[rows], &Meter::silent()).expect("nothing cancels"),
        }
    }

    /// Looks for each row in the trees whose filters let it through. Where only one tree has an
    /// answer, that settles it.
    fn remove_points<T: Scalar>(writer: &mut Writer<'_, T, Self>, rows: Rows<'_, f64>) {
        let (tree, prints) = (&*writer.tree, fingerprints(&rows));
        let mut searches = Vec::new();
        for (member, root) in writer.structure.members.iter_mut().zip(roots(&tree.canopy)) {
            let passed =
                if member.bit == 0 { None } else { member.filter.pass(tree, root, &prints) };
            let suspects =
                passed.map_or(rows.slice(0..rows.len()), |passed| rows.select(&passed, |&row| row));
            searches.checked_extend(search(tree, root, suspects));
        }

        // A row that is in doubt counts as if it had two answers.
        let mut answers = zeroed::<u8>(rows.len());
        for CellSearch { found, doubtful, .. } in &searches {
            found
                .iter()
                .for_each(|found| answers[found.row] = answers[found.row].saturating_add(1));
            doubtful.iter().for_each(|&row| answers[row] = u8::MAX);
        }
        let settled = |search: CellSearch| {
            let settled = search.found.iter().filter(|found| answers[found.row] == 1);
            Some((search.cell, settled.map(Found::occupant).checked_collect()))
                .filter(|(_, leaving)| !leaving.is_empty())
        };
        writer.remove_from_cells(searches.into_iter().filter_map(settled));
        let doubtful = (0..rows.len()).filter(|&row| answers[row] > 1);
        writer.remove_doubtful(doubtful.map(|row| rows.row(row)).checked_collect());
    }

    fn repair<T: Scalar>(writer: &mut Writer<'_, T, Self>, leaves: &[usize]) {
        let Tree { canopy, shape, .. } = &*writer.tree;
        let is_depleted = |(member, root): (&Member, usize)| {
            2 * canopy[root].count() < member.bit * buffer_size(shape)
        };
        if leaves.iter().any(|&leaf| canopy[leaf].count() == 0)
            || writer.structure.members.iter().zip(roots(canopy)).any(is_depleted)
        {
            Self::merge(writer, &[], &Meter::silent()).expect("nothing cancels");
        }
    }

    fn rebuild<T: Scalar>(
        &self,
        builder: &mut CellBuilder<T>,
        cell: &mut Cell<T>,
        node: usize,
        slots: Range<usize>,
    ) {
        builder.build_by(self.cut(), cell, node, slots);
    }

    fn memory(&self) -> usize {
        self.members.iter().map(|member| member.filter.memory()).sum()
    }

    /// A file holds neither joins nor the gaps that contraction leaves.
    fn is_storable<T: Scalar>(&self, _: &Tree<T>) -> bool {
        false
    }
}

/// What one cell has to say about the rows of a removal, which it names by their ids.
struct CellSearch {
    cell: usize,
    found: Vec<Found>,
    doubtful: Vec<usize>,
}

fn search<T: Scalar>(tree: &Tree<T>, root: usize, rows: Rows<'_, f64>) -> Vec<CellSearch> {
    let Grouped { rows, groups } =
        Grouped::under(&tree.canopy, root, rows, &Meter::silent()).expect("nothing cancels");
    let in_cell = |(leaf, range): (usize, Range<usize>)| {
        let (cell, rows) = (tree.canopy[leaf].link(), rows.slice(range));
        let (mut found, mut doubtful) =
            locate::in_cell(tree.shape.isa, (&tree.canopy, root), tree.cell(cell), &rows);
        let named = found.iter_mut().map(|found| &mut found.row).chain(&mut doubtful);
        named.for_each(|row| *row = rows.ids.get(*row) as usize);
        CellSearch { cell, found, doubtful }
    };
    parallel::map_if(rows.len() >= GRAIN, groups, in_cell)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::points::Typed;
    use crate::{BdlTree, SpatialIndex};

    fn sizes(tree: &BdlTree) -> Vec<usize> {
        let Typed::F64(tree) = &tree.search().grove.tree else { panic!("the points are f64") };
        roots(&tree.canopy).map(|root| tree.canopy[root].count()).collect()
    }

    fn line(ids: Range<usize>) -> Vec<[f64; 1]> {
        ids.map(|id| [id as f64]).collect()
    }

    #[test]
    fn inserts_merge_trees_as_in_figure_4_2_of_the_paper() {
        let (x, mut tree) = (BUFFER, BdlTree::build(&line(0..BUFFER)).unwrap());
        assert_eq!(sizes(&tree), [x]);
        for (count, expected) in
            [(x + 1, vec![2 * x, 1]), (x + 1, vec![2 * x, x, 2]), (x - 1, vec![4 * x, 1])]
        {
            tree.insert(&line(tree.len()..tree.len() + count)).unwrap();
            assert_eq!(sizes(&tree), expected);
        }
    }

    #[test]
    fn a_tree_is_inserted_again_once_it_is_under_half_full() {
        let (x, mut tree) = (BUFFER, BdlTree::build(&line(0..9 * BUFFER)).unwrap());
        tree.remove_points(&line(0..4 * x)).unwrap();
        assert_eq!(sizes(&tree), [4 * x, x]);
        tree.remove_points(&line(4 * x..5 * x + 1)).unwrap();
        assert_eq!(sizes(&tree), [2 * x, x, x - 1]);
    }

    #[test]
    fn filters_are_built_only_once_removals_would_profit() {
        let mut tree = BdlTree::build(&line(0..12 * BUFFER)).unwrap();
        let before = tree.memory();
        tree.remove_points(&line(0..10)).unwrap();
        assert_eq!(tree.memory(), before);
        assert_eq!(tree.remove_points(&line(0..3 * BUFFER)).unwrap(), 3 * BUFFER - 10);
        assert!(tree.memory() >= before + 4 * BUFFER);
    }
}
