//! Taking points out of a tree, to build with them again.

use rayon::prelude::*;

use super::{Cell, Tree};
use crate::kernel::Scalar;
use crate::kernel::memory::zeroed;
use crate::rows::Rows;

/// The most rows that one thread copies at a time.
const GRAIN: usize = 1 << 14;

enum Source<'a, T: Scalar> {
    Cell(&'a Cell<T>),
    Rows(Rows<'a, T>),
}

impl<T: Scalar> Source<'_, T> {
    fn len(&self) -> usize {
        match self {
            Self::Cell(cell) => cell.len(),
            Self::Rows(rows) => rows.len(),
        }
    }

    fn copy_to(&self, mut values: &mut [T], mut ids: &mut [u64]) {
        let cell = match self {
            Self::Cell(cell) => cell,
            Self::Rows(rows) => {
                values.copy_from_slice(&rows.values);
                return ids.iter_mut().enumerate().for_each(|(row, id)| *id = rows.ids.get(row));
            }
        };
        let width = cell.slots.width();
        for run in cell.runs(0) {
            for column in 0..width {
                let rows = values.chunks_exact_mut(width);
                let from = &cell.slots.column(column)[run.clone()];
                rows.zip(from).for_each(|(row, &value)| row[column] = value);
            }
            ids[..run.len()].copy_from_slice(&cell.slots.ids()[run.clone()]);
            (values, ids) = (&mut values[run.len() * width..], &mut ids[run.len()..]);
        }
    }
}

impl<T: Scalar> Tree<T> {
    /// The points under the `nodes` of the canopy and then the `incoming` ones, as rows.
    pub(crate) fn gather(&self, nodes: &[usize], incoming: &[Rows<'_, T>]) -> Rows<'static, T> {
        let cells = nodes.iter().flat_map(|&node| self.cells_under(node));
        let mut sources: Vec<_> = cells.map(|cell| Source::Cell(self.cell(cell))).collect();
        for rows in incoming {
            let run = |start: usize| Source::Rows(rows.slice(start..rows.len().min(start + GRAIN)));
            sources.extend((0..rows.len()).step_by(GRAIN).map(run));
        }
        let (count, width) = (sources.iter().map(Source::len).sum::<usize>(), self.shape.width);
        let (mut values, mut ids) = (zeroed(count * width), zeroed(count));
        let mut free = (&mut values[..], &mut ids[..]);
        let parts = sources.iter().map(|source| {
            let values = free.0.split_off_mut(..source.len() * width);
            (source, values.zip(free.1.split_off_mut(..source.len())).expect("they were counted"))
        });
        let copy = |(source, (values, ids)): (&Source<'_, T>, _)| source.copy_to(values, ids);
        if count <= GRAIN {
            parts.for_each(copy);
        } else {
            parts.collect::<Vec<_>>().into_par_iter().for_each(copy);
        }
        Rows::listed(values, width, ids)
    }
}
