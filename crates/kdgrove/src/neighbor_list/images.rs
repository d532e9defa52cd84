//! The points moved into their cell, and those of their periodic images that lie near it.

use std::array::from_fn;
use std::ops::RangeInclusive;

use super::lattice::Lattice;
use crate::error::{Error, Result};
use crate::kernel::{greater, lesser};
use crate::memory::{CheckedCollect, try_zeroed};
use crate::parallel;
use crate::rows::Rows;
use crate::vector::{Vector, length};

/// The points that one thread takes at a time.
const GRAIN: usize = 1 << 13;

/// A point lies at most so many cells away, and a cutoff reaches as far, so that shifts fit in 32 bits.
const MAX_CELLS: f64 = (1 << 29) as f64;

/// Packs a row and the shift of one of its images into an id. Ids order as (row, shift) does.
#[derive(Clone, Copy)]
pub(super) struct ImageIds {
    /// Shifts run from minus this to this, on each axis.
    most: [i32; 3],
    /// Where the row, and each axis of the shift, starts.
    row_bit: u32,
    bits: [u32; 3],
    masks: [u64; 3],
}

impl ImageIds {
    fn new(rows: usize, most: [i32; 3]) -> Option<Self> {
        let widths = most.map(|most| i32::BITS - (2 * most).leading_zeros());
        let (bits, row_bit) = ([widths[1] + widths[2], widths[2], 0], widths.iter().sum::<u32>());
        let masks = widths.map(|width| (1 << width) - 1);
        (row_bit < rows.leading_zeros()).then_some(Self { most, row_bit, bits, masks })
    }

    #[inline(always)]
    pub(super) fn pack(self, row: usize, shift: [i32; 3]) -> u64 {
        let field = |axis: usize| ((shift[axis] + self.most[axis]) as u64) << self.bits[axis];
        (row as u64) << self.row_bit | field(0) | field(1) | field(2)
    }

    #[inline(always)]
    pub(super) fn unpack(self, id: u64) -> (usize, [i32; 3]) {
        let shift =
            from_fn(|axis| (id >> self.bits[axis] & self.masks[axis]) as i32 - self.most[axis]);
        ((id >> self.row_bit) as usize, shift)
    }
}

/// Points and their images, as far as they can be within a cutoff of each other.
pub(super) struct Images {
    lattice: Lattice,
    /// The shift that takes each point into the cell. It is empty if all lie there.
    wraps: Vec<[i32; 3]>,
    /// The points after that shift.
    pub(super) wrapped: Vec<Vector>,
    /// The box in fractional coordinates that the images fill.
    bounds: [(f64, f64); 3],
    pub(super) ids: ImageIds,
    /// More than rounding can change a distance between wrapped points by.
    pub(super) error: f64,
}

impl Images {
    pub(super) fn new(points: &[Vector], lattice: Lattice, cutoff: f64) -> Result<Self> {
        let cells = |row: usize| lattice.fractional(points[row]);
        let is_far = |&row: &usize| !cells(row).iter().all(|cells| cells.abs() < MAX_CELLS);
        if let Some(row) =
            parallel::reduce(points.len(), GRAIN, |mut rows| rows.find(is_far), Option::or)
        {
            return Err(Error::argument(
                "points",
                format!("row {row} is more than 2^29 cells away"),
            ));
        }
        // A truncation is one instruction, and `floor` may be a call.
        let floor = |value: f64| value as i32 - i32::from(f64::from(value as i32) > value);
        let mut wraps =
            parallel::tabulate(points.len(), GRAIN, |row| cells(row).map(|own| -floor(own)));
        let wrapped =
            parallel::tabulate(points.len(), GRAIN, |row| lattice.shifted(points[row], wraps[row]));

        // The range of each fractional coordinate, and then the greatest coordinate and wrap.
        type Survey = [(f64, f64); 5];
        let unite = |a: Survey, b: Survey| {
            from_fn(|at| (lesser(a[at].0, b[at].0), greater(a[at].1, b[at].1)))
        };
        let of_row = |row: usize| {
            let [a, b, c] = lattice.fractional(wrapped[row]);
            let most = |values: Vector| values.into_iter().map(f64::abs).fold(0.0, greater);
            [a, b, c, most(points[row]), most(wraps[row].map(f64::from))]
                .map(|value| (value, value))
        };
        let first = if points.is_empty() { [(0.0, 0.0); 5] } else { of_row(0) };
        let survey = parallel::reduce(
            points.len(),
            GRAIN,
            |rows| rows.map(of_row).fold(first, unite),
            unite,
        );
        let [.., (_, farthest), (_, most_wraps)] = survey;
        if most_wraps == 0.0 {
            wraps = Vec::new();
        }
        let sides = lattice.vectors().map(length);
        let moved = |cells: Vector| {
            (0..3).map(|axis| (cells[axis] + most_wraps + 2.0) * sides[axis]).sum::<f64>()
        };
        let error =
            64.0 * f64::EPSILON * (farthest + cutoff + moved(lattice.fractional_reach(cutoff)));

        let reach = lattice.fractional_reach(cutoff + 2.0 * error);
        let bounds = from_fn(|axis| (survey[axis].0 - reach[axis], survey[axis].1 + reach[axis]));
        let most: Vector = from_fn(|axis| survey[axis].1 - survey[axis].0 + reach[axis]);
        let fits = most.iter().all(|&most| most < MAX_CELLS);
        let ids = fits.then(|| ImageIds::new(points.len(), most.map(|most| most as i32))).flatten();
        let ids = ids.ok_or_else(|| Error::argument("cutoff", "reaches across too many cells"))?;
        Ok(Self { lattice, wraps, wrapped, bounds, ids, error })
    }

    /// The shifts that keep the wrapped point `row` within the bounds.
    fn shifts(&self, row: usize) -> [RangeInclusive<i32>; 3] {
        let own = self.lattice.fractional(self.wrapped[row]);
        from_fn(|axis| {
            // The first is at most 0 and the second at least, so they are truncated inwards.
            let (least, most) = (self.bounds[axis].0 - own[axis], self.bounds[axis].1 - own[axis]);
            (least as i32).max(-self.ids.most[axis])..=(most as i32).min(self.ids.most[axis])
        })
    }

    /// All images, with their ids.
    pub(super) fn rows(&self) -> Result<Rows<'static, f64>> {
        let tasks = || parallel::ranges(self.wrapped.len(), GRAIN);
        let count = |row| self.shifts(row).map(Iterator::count).iter().product::<usize>();
        let counts = parallel::map(tasks(), |rows| rows.map(count).sum::<usize>());
        let total = counts.iter().sum();
        let (mut points, mut ids) = (try_zeroed::<Vector>(total, 1)?, try_zeroed(total, 1)?);
        let places = parallel::split(&mut points, counts.iter().copied())
            .zip(parallel::split(&mut ids, counts.iter().copied()));
        parallel::for_each(tasks().zip(places).checked_collect(), |(rows, (points, ids))| {
            let mut places = points.iter_mut().zip(ids);
            for row in rows {
                let [along_a, along_b, along_c] = self.shifts(row);
                for (a, b) in along_a.flat_map(|a| along_b.clone().map(move |b| (a, b))) {
                    for (c, (point, id)) in along_c.clone().zip(&mut places) {
                        *point = self.lattice.shifted(self.wrapped[row], [a, b, c]);
                        *id = self.ids.pack(row, [a, b, c]);
                    }
                }
            }
        });
        Ok(Rows::listed(points.into_flattened(), 3, ids))
    }

    /// The row of the image `id`, and its shift as seen from the point `from`, both as they were given.
    #[inline(always)]
    pub(super) fn seen_from(&self, from: usize, id: u64) -> (usize, [i32; 3]) {
        let (row, shift) = self.ids.unpack(id);
        if self.wraps.is_empty() {
            return (row, shift);
        }
        (row, from_fn(|axis| shift[axis] + self.wraps[row][axis] - self.wraps[from][axis]))
    }
}
