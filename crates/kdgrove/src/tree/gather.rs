//! Taking points out of a tree, to build with them again.

use super::{Cell, Tree};
use crate::kernel::Scalar;
use crate::memory::{CheckedCollect, CheckedVec, zeroed};
use crate::parallel;
use crate::rows::Rows;

/// The most rows that one thread copies at a time.
const GRAIN: usize = 1 << 14;

enum PointSource<'a, T: Scalar> {
    Cell(&'a Cell<T>),
    Rows(Rows<'a, T>),
}

impl<T: Scalar> PointSource<'_, T> {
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
    /// The first `columns` of the points whose id `keep` accepts.
    pub(crate) fn select<U: Scalar>(
        &self,
        columns: usize,
        keep: &(dyn Fn(u64) -> bool + Sync + '_),
    ) -> Rows<'static, U> {
        let (mut values, mut found) = (Vec::new(), Vec::new());
        let of_cells = parallel::map(self.cells_under(0), |number| {
            let (cell, mut values, mut found) = (self.cell(number), Vec::new(), Vec::new());
            for run in cell.runs(0) {
                let occupants = run.clone().zip(&cell.slots.ids()[run]);
                for (slot, &id) in occupants.filter(|&(_, &id)| keep(id)) {
                    let point = cell.slots.point(slot, 0..columns);
                    values.checked_extend(point.map(|value| U::narrow(value.wide())));
                    found.checked_push(id);
                }
            }
            (values, found)
        });
        for of_cell in of_cells {
            values.checked_push(of_cell.0);
            found.checked_push(of_cell.1);
        }
        Rows::listed(parallel::concat(values), columns, parallel::concat(found))
    }

    /// The points under the `nodes` of the canopy and then the `incoming` ones, as rows.
    pub(crate) fn gather(&self, nodes: &[usize], incoming: &[Rows<'_, T>]) -> Rows<'static, T> {
        let cells = nodes.iter().flat_map(|&node| self.cells_under(node));
        let mut parts = cells.map(|cell| PointSource::Cell(self.cell(cell))).checked_collect();
        for rows in incoming {
            let runs = parallel::ranges(rows.len(), GRAIN);
            parts.checked_extend(runs.map(|run| PointSource::Rows(rows.slice(run))));
        }
        let (count, width) = (parts.iter().map(PointSource::len).sum::<usize>(), self.shape.width);
        let (mut values, mut ids) = (zeroed(count * width), zeroed(count));
        let lengths = || parts.iter().map(PointSource::len);
        let places = parallel::split(&mut values, lengths().map(|len| len * width))
            .zip(parallel::split(&mut ids, lengths()));
        parallel::map_if(count > GRAIN, parts.iter().zip(places), |(part, (values, ids))| {
            part.copy_to(values, ids);
        });
        Rows::listed(values, width, ids)
    }
}
