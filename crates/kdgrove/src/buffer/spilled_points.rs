//! Points with their ids in a spill file, in the order in which they came.

use std::path::Path;

use crate::error::Result;
use crate::kernel::Scalar;
use crate::memory::Pages;
use crate::progress::Meter;
use crate::rows::Rows;
use crate::store::{BLOCK, SpillFile};

/// Each point is its id and then its values as `f64`.
pub(super) struct SpilledPoints {
    spill: SpillFile,
    pub(super) width: usize,
}

impl SpilledPoints {
    /// A bucket that stays in memory unless it is `bounded`.
    pub(super) fn new(width: usize, scratch: &Path, bounded: bool) -> Self {
        Self { spill: SpillFile::new(scratch, if bounded { BLOCK } else { usize::MAX }), width }
    }

    fn record_bytes(&self) -> usize {
        (1 + self.width) * size_of::<u64>()
    }

    pub(super) fn len(&self) -> usize {
        (self.spill.len() / self.record_bytes() as u64) as usize
    }

    #[inline]
    pub(super) fn push(&mut self, id: u64, point: &[f64]) -> Result<()> {
        self.spill.append(&id.to_le_bytes())?;
        self.spill.append(bytemuck::cast_slice(point))
    }

    pub(super) fn extend(&mut self, rows: &Rows<'_, f64>) -> Result<()> {
        (0..rows.len()).try_for_each(|row| self.push(rows.ids.get(row), rows.row(row)))
    }

    pub(super) fn park(&mut self) -> Result<()> {
        self.spill.park()
    }

    /// Visits all points, some at a time. `meter` only gets the chance to cancel.
    pub(super) fn for_each(
        &self,
        meter: &Meter<'_>,
        visit: &mut dyn FnMut(Rows<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        let size = BLOCK.next_multiple_of(self.record_bytes());
        self.spill.for_each_block(0..self.spill.len(), size, |bytes| {
            meter.advance(0)?;
            visit(self.decode(bytemuck::cast_slice(bytes)))
        })
    }

    /// One point from each of `count` equal strata, which is fair to sorted input.
    pub(super) fn sample(
        &self,
        count: usize,
        random: &mut fastrand::Rng,
    ) -> Result<Rows<'static, f64>> {
        let edge = |stratum: usize| (stratum as u128 * self.len() as u128 / count as u128) as u64;
        let mut words = vec![0; count * (1 + self.width)];
        for (stratum, record) in words.chunks_exact_mut(1 + self.width).enumerate() {
            let row = random.u64(edge(stratum)..edge(stratum + 1));
            self.spill.read(row * self.record_bytes() as u64, bytemuck::cast_slice_mut(record))?;
        }
        Ok(self.decode(&words))
    }

    /// Brings all points into memory, as values of a type that holds them, for `work`.
    pub(super) fn with_all<T: Scalar, R>(
        self,
        meter: &Meter<'_>,
        work: impl FnOnce(&Rows<'_, T>) -> Result<R>,
    ) -> Result<R> {
        let (width, mut done) = (self.width, 0);
        let (mut values, mut ids) =
            (Pages::<T>::new(self.len(), width)?, Pages::new(self.len(), 1)?);
        self.for_each(meter, &mut |rows| {
            let room = values[done * width..].iter_mut();
            room.zip(&*rows.values).for_each(|(to, &value)| *to = T::narrow(value));
            ids[done..].iter_mut().zip(0..rows.len()).for_each(|(to, row)| *to = rows.ids.get(row));
            done += rows.len();
            Ok(())
        })?;
        drop(self);
        work(&Rows::listed(&values[..], width, &ids[..]))
    }

    fn decode(&self, words: &[u64]) -> Rows<'static, f64> {
        let (records, mut values) =
            (words.chunks_exact(1 + self.width), Vec::with_capacity(words.len()));
        for record in records.clone() {
            values.extend(record[1..].iter().copied().map(f64::from_bits));
        }
        Rows::listed(values, self.width, records.map(|record| record[0]).collect::<Vec<_>>())
    }
}
