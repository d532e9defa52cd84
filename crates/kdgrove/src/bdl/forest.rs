//! Which static trees there are, and how updates merge them.
//!
//! The tree of level `i` is built for `X << i` points, where `X` is the size of the buffer. With a
//! bit for each level that has a tree, inserting `m` buffers' worth adds `m` to that mask: trees
//! whose bits go are dismantled, and trees whose bits come are built. A removal leaves a tree's
//! other points in place and contracts the splits that lose a side.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::filter::{BloomFilter, fingerprints};
use super::halve::Table;
use super::static_tree::TreeBuilder;
use super::{Construction, SplitRule};
use crate::build::{CellBuilder, Cut};
use crate::error::Result;
use crate::kernel::Scalar;
use crate::kernel::block::Arena;
use crate::kind::Recipe;
use crate::memory::CheckedCollect;
use crate::parallel;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::tree::sieve::Grouped;
use crate::tree::{Cell, Nodes, Shape, Split, Tree};
use crate::update::locate::{self, Found};
use crate::update::{CanopyEdit, CellEdit, GRAIN, ParentLinks, Structure, Updater};

/// The paper's size of the buffer.
const BUFFER: usize = 1024;

/// The structure of a [`BdlTree`](super::BdlTree).
#[derive(Clone)]
pub(crate) struct Forest {
    rule: SplitRule,
    construction: Construction,
    /// The trees that have points, in the order of the canopy: largest first, and the buffer last.
    members: Vec<Member>,
}

#[derive(Clone)]
struct Member {
    /// The bit of its level, or 0 for the buffer.
    bit: usize,
    filter: BloomFilter,
}

/// The points that the buffer never reaches. It is one cell.
fn buffer_size(shape: &Shape) -> usize {
    BUFFER.min(shape.cell)
}

impl Forest {
    pub(crate) fn new(recipe: Recipe) -> Self {
        Self {
            rule: SplitRule::from_recipe(recipe),
            construction: Construction::from_recipe(recipe),
            members: Vec::new(),
        }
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
        writer: &mut Updater<'_, T, Self>,
        incoming: &[Rows<'_, T>],
        meter: &Meter<'_>,
    ) -> Result<()> {
        let (canopy, shape) = (&writer.tree.canopy, writer.tree.shape);
        let (unit, members) = (buffer_size(&shape), std::mem::take(&mut writer.structure.members));
        let members: Vec<_> = members.into_iter().zip(canopy.roots()).collect();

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
        let (mut bits, mut tables) = (Vec::new(), Vec::new());
        for (bit, count) in shares(next & !mask, pool.len(), loose % unit) {
            let (share, rest) = pool.split_at(count);
            bits.push(bit);
            tables.push(share);
            pool = rest;
        }
        let (builder, forest) = (TreeBuilder { shape, arena: &arena, meter }, &writer.structure);
        let grown = builder.grow_all(tables, forest.cut(), forest.construction)?;
        let members = bits.into_iter().map(|bit| Member { bit, filter: BloomFilter::default() });
        trees.extend(members.zip(grown.into_iter().map(CanopyEdit::New)));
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
        let writer = &mut Updater::new(self, &mut tree, parents, id_map);
        Self::merge(writer, &[rows.slice(0..rows.len())], meter)?;
        Ok(tree)
    }

    fn insert<T: Scalar>(writer: &mut Updater<'_, T, Self>, rows: Rows<'_, T>) {
        let Tree { canopy, shape, .. } = &*writer.tree;
        let last = writer.structure.members.iter().zip(canopy.roots()).last();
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
    fn remove_points<T: Scalar>(writer: &mut Updater<'_, T, Self>, rows: Rows<'_, f64>) {
        let (tree, prints) = (&*writer.tree, fingerprints(&rows));
        let (is_large, answers) = (rows.len() >= GRAIN, RemovalMatches::new(rows.len()));
        let members = writer.structure.members.iter_mut().zip(tree.canopy.roots());
        let of_trees = parallel::map_if(is_large, members, |(member, root)| {
            let passed =
                if member.bit == 0 { None } else { member.filter.pass(tree, root, &prints) };
            let suspects = passed.map_or(rows.slice(0..rows.len()), |passed| {
                rows.select_in_parallel(&passed, |&row| row)
            });
            search(tree, root, suspects, &answers)
        });

        let settled = |found: Vec<(usize, Vec<Found>)>| {
            let of_cell = |(cell, found): (usize, Vec<Found>)| {
                let settled = found.iter().filter(|found| answers.is_settled(found.row));
                (cell, settled.map(Found::occupant).checked_collect())
            };
            parallel::map_if(is_large, found, of_cell)
        };
        let leaving = parallel::map_if(is_large, of_trees, settled).into_iter().flatten();
        writer.remove_from_cells(leaving.filter(|(_, leaving)| !leaving.is_empty()));
        let doubtful = answers.doubtful();
        writer.remove_doubtful(doubtful.into_iter().map(|row| rows.row(row)).checked_collect());
    }

    fn repair<T: Scalar>(writer: &mut Updater<'_, T, Self>, leaves: &[usize]) {
        let Tree { canopy, shape, .. } = &*writer.tree;
        let is_depleted = |(member, root): (&Member, usize)| {
            2 * canopy[root].count() < member.bit * buffer_size(shape)
        };
        if leaves.iter().any(|&leaf| canopy[leaf].count() == 0)
            || writer.structure.members.iter().zip(canopy.roots()).any(is_depleted)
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

/// For each row of a removal, what the trees have found of it.
struct RemovalMatches(Vec<AtomicU8>);

impl RemovalMatches {
    const FOUND: u8 = 1;
    /// It was found twice, or one tree could not tell.
    const DOUBTFUL: u8 = 2;

    fn new(rows: usize) -> Self {
        Self((0..rows).map(|_| AtomicU8::new(0)).checked_collect())
    }

    fn record(&self, row: usize, answer: u8) {
        if self.0[row].fetch_or(answer, Relaxed) != 0 {
            self.0[row].fetch_or(Self::DOUBTFUL, Relaxed);
        }
    }

    fn is_settled(&self, row: usize) -> bool {
        self.0[row].load(Relaxed) == Self::FOUND
    }

    fn doubtful(&self) -> Vec<usize> {
        let is_doubtful = |row: usize| self.0[row].load(Relaxed) & Self::DOUBTFUL != 0;
        parallel::filter_map(self.0.len(), 1 << 14, |row| is_doubtful(row).then_some(row))
    }
}

/// What each cell under `root` holds of `rows`, which it names by their ids.
fn search<T: Scalar>(
    tree: &Tree<T>,
    root: usize,
    rows: Rows<'_, f64>,
    answers: &RemovalMatches,
) -> Vec<(usize, Vec<Found>)> {
    /// The most rows that one thread looks up in a cell, since a small tree may get them all.
    const LOOKUPS: usize = 1 << 11;
    let Grouped { rows, groups } =
        Grouped::under(&tree.canopy, root, rows, &Meter::silent()).expect("nothing cancels");
    let in_cell = |(leaf, range): (usize, Range<usize>)| {
        let (cell, rows) = (tree.canopy[leaf].link(), rows.slice(range));
        let in_part = |part: Range<usize>| {
            let rows = rows.slice(part);
            let (mut found, doubtful) =
                locate::in_cell(tree.shape.isa, (&tree.canopy, root), tree.cell(cell), &rows);
            let name = |row: usize| rows.ids.get(row) as usize;
            found.iter_mut().for_each(|found| found.row = name(found.row));
            found.iter().for_each(|found| answers.record(found.row, RemovalMatches::FOUND));
            doubtful
                .into_iter()
                .for_each(|row| answers.record(name(row), RemovalMatches::DOUBTFUL));
            found
        };
        if rows.len() <= LOOKUPS {
            return (cell, in_part(0..rows.len()));
        }
        let parts = parallel::map(parallel::ranges(rows.len(), LOOKUPS), in_part);
        let mut found = parts.into_iter().flatten().checked_collect();
        found.sort_unstable_by_key(|found| (found.occupant(), found.row));
        found.dedup_by(|later, first| {
            let repeats = later.occupant() == first.occupant();
            if repeats {
                answers.record(later.row, RemovalMatches::DOUBTFUL);
            }
            repeats
        });
        (cell, found)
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
        tree.canopy.roots().map(|root| tree.canopy[root].count()).collect()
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
