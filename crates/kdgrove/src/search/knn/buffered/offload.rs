//! The host's side of a scan on a device: rounding what goes out, and settling what comes back.
//!
//! The device only discards. Every neighbor is measured again here in the one arithmetic, and the
//! host itself scans for a query whose candidates overflow or whose offsets do not fit in `f32`.

use std::sync::Arc;

use super::device::{self, Device, MAX_BOUND, MAX_K, MAX_OFFSET, OVERFLOW};
use super::device::{Resident, Scan, Visit};
use super::group::{BigLeaf, BufferedGroup, Scanner};
use super::hierarchy::Pick;
use crate::error::Result;
use crate::kernel::Scalar;
use crate::memory::zeroed;
use crate::metric::kernels::DistanceKernel;
use crate::metric::{Norm, RuntimeMetric};
use crate::parallel;
use crate::points::typed;
use crate::search::traverse::f32_bounds::distance_slack;
use crate::tree::Cell;

/// The norm that a device measures a search by, if it can serve it.
pub(super) fn norm(metric: &RuntimeMetric<'_>, k: usize) -> Option<device::DeviceNorm> {
    match metric.norm {
        _ if !metric.period.is_empty() || k > MAX_K => None,
        Norm::Squares => Some(device::DeviceNorm::Euclidean),
        Norm::Sum => Some(device::DeviceNorm::Manhattan),
        Norm::Max => Some(device::DeviceNorm::Chebyshev),
        Norm::Power(_) => None,
    }
}

/// A chunk on every device.
pub(super) struct Uploaded {
    copies: Vec<Box<dyn Resident>>,
    frames: Vec<Frame>,
    /// For each point, its slot in its cell.
    slots: Vec<u16>,
}

/// Where a cell lies in an uploaded chunk, and what its offsets are from.
struct Frame {
    start: usize,
    count: usize,
    /// A point from the middle of the cell, and so near most others even if a few are far out.
    /// There is none if the offsets do not fit.
    origin: Option<Vec<f64>>,
}

impl Uploaded {
    pub(super) fn point_bytes(axes: usize) -> usize {
        axes.next_multiple_of(4) * size_of::<f32>()
    }

    pub(super) fn new(
        cells: &[BigLeaf<'_>],
        axes: usize,
        devices: &[Arc<dyn Device>],
    ) -> Result<Self> {
        let (width, count) =
            (axes.next_multiple_of(4), |leaf: &BigLeaf<'_>| typed!(&leaf.cell, cell => cell.len()));
        let total: usize = cells.iter().map(count).sum();
        let (mut points, mut slots) = (zeroed(total * width), zeroed(total));
        let mut free = (&mut points[..], &mut slots[..]);
        let rooms = cells.iter().map(|leaf| {
            let start = total - free.1.len();
            let room = free
                .0
                .split_off_mut(..count(leaf) * width)
                .zip(free.1.split_off_mut(..count(leaf)));
            (leaf, start, room.expect("the points were counted"))
        });
        let frames = parallel::map(rooms, |(leaf, start, (points, slots))| {
            let origin = typed!(&leaf.cell, cell => convert(cell, axes, points, slots));
            Frame { start, count: slots.len(), origin }
        });
        let copies = devices.iter().map(|device| device.upload(&points)).collect::<Result<_>>()?;
        Ok(Self { copies, frames, slots })
    }
}

/// Writes the offsets and slots of a cell's points, and returns their origin.
fn convert<T: Scalar>(
    cell: &Cell<T>,
    axes: usize,
    points: &mut [f32],
    slots: &mut [u16],
) -> Option<Vec<f64>> {
    slots.iter_mut().zip(cell.runs(0).flatten()).for_each(|(to, slot)| *to = slot as u16);
    let point = |slot: u16| cell.slots.point(slot.into(), 0..axes).map(Scalar::wide);
    let origin: Vec<f64> = point(*slots.get(slots.len() / 2)?).collect();
    for (offsets, &slot) in points.chunks_exact_mut(axes.next_multiple_of(4)).zip(&*slots) {
        offset(point(slot), &origin, offsets)?;
    }
    Some(origin)
}

/// Writes the offsets of `point` and returns the sum of their sizes, unless they do not fit.
#[inline]
fn offset(point: impl Iterator<Item = f64>, origin: &[f64], offsets: &mut [f32]) -> Option<f64> {
    let mut size = 0.0;
    for ((value, origin), offset) in point.zip(origin).zip(offsets) {
        (*offset, size) = ((value - origin) as f32, size + (value - origin).abs());
    }
    (size <= MAX_OFFSET.into()).then_some(size)
}

/// The buffers of one group that wait for its device, and go to it when they fill.
pub(super) struct Wave<'a> {
    cells: &'a [BigLeaf<'a>],
    uploaded: &'a Uploaded,
    device: usize,
    pick: Pick<'a>,
    /// The most candidates of a query. Only near ties make more than k.
    capacity: usize,
    max_visits: usize,
    max_members: usize,
    /// The queries that are waiting, each with its number of visits.
    members: Vec<(u32, u32)>,
    /// For each query of the group, one more than its place among the members, or 0.
    places: Vec<u32>,
    /// Cell after cell.
    waiting: Vec<Waiting>,
    offsets: Vec<f32>,
}

struct Waiting {
    visit: Visit,
    cell: usize,
    round: u32,
}

impl<'a> Wave<'a> {
    /// A wave that holds about `bytes`, and never asks for a larger buffer on the device.
    pub(super) fn new(
        group: &BufferedGroup<'_>,
        (cells, uploaded): (&'a [BigLeaf<'a>], &'a Uploaded),
        device: usize,
        pick: Pick<'a>,
        bytes: usize,
    ) -> Self {
        let capacity = 2 * group.k + 2;
        // Visits are gathered, put in rounds, staged and held. Candidates are held and read back.
        let visit = 4 * (size_of::<Waiting>() + Uploaded::point_bytes(group.axes));
        let (max_visits, max_members) =
            (bytes / 2 / visit, bytes / 2 / (2 * Scan::query_bytes(capacity)));
        let (members, waiting, offsets) = Default::default();
        let places = vec![0; group.len()];
        Self {
            cells,
            uploaded,
            device,
            pick,
            capacity,
            max_visits,
            max_members,
            members,
            places,
            waiting,
            offsets,
        }
    }

    /// Adds the `buffer` of the chunk's `cell`.
    pub(super) fn add(
        &mut self,
        group: &mut BufferedGroup<'_>,
        cell: usize,
        buffer: &[u32],
        scanner: &mut Scanner,
    ) -> Result<()> {
        let (leaf, Frame { start, count, origin }) =
            (&self.cells[cell], &self.uploaded.frames[cell]);
        let (mut offsets, mut unfit) = (vec![0.0; group.axes.next_multiple_of(4)], Vec::new());
        for &query in buffer {
            let point = group.point(query as usize);
            let fitted = origin
                .as_ref()
                .and_then(|origin| offset(point.iter().copied(), origin, &mut offsets));
            let Some(size) = fitted else {
                unfit.push(query);
                continue;
            };
            let near = match self.pick {
                Pick::Away(..) => typed!(&leaf.cell, cell => {
                    let (lo, hi) = cell.nodes.corners(0);
                    group.metric.nearest(point, lo, hi)
                }),
                _ => 0.0,
            };
            let place = &mut self.places[query as usize];
            if *place == 0 {
                self.members.push((query, 0));
                *place = self.members.len() as u32;
            }
            let visit = Visit {
                query: *place - 1,
                start: *start as u32,
                count: *count as u32,
                near: length(group, near).next_down(),
                slack: distance_slack(size),
            };
            let visits = &mut self.members[visit.query as usize].1;
            self.waiting.push(Waiting { visit, cell, round: *visits });
            *visits += 1;
            self.offsets.extend(&offsets);
            if self.waiting.len() >= self.max_visits || self.members.len() >= self.max_members {
                self.run(group, scanner)?;
            }
        }
        scanner.scan(group, leaf, &unfit, self.pick)
    }

    /// Has the device scan all buffers, and settles its candidates.
    pub(super) fn run(
        &mut self,
        group: &mut BufferedGroup<'_>,
        scanner: &mut Scanner,
    ) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let found = self.submit(group)?;
        let row = |member: usize| &found[member * (1 + self.capacity)..][..1 + self.capacity];
        for (member, &(query, _)) in self.members.iter().enumerate() {
            self.places[query as usize] = 0;
            let (count, candidates) = (row(member)[0], &row(member)[1..]);
            if count != OVERFLOW {
                let settle = |&place: &u32| self.settle(group, query as usize, place as usize);
                (candidates
                    .get(..count as usize)
                    .and_then(|places| places.iter().try_for_each(settle)))
                .ok_or_else(|| {
                    device::failure("the GPU has returned points that it was not given".into())
                })?;
            }
        }
        for visits in self.waiting.chunk_by(|a, b| a.cell == b.cell) {
            let members = visits.iter().map(|waiting| waiting.visit.query as usize);
            let overflowed = members.filter(|&member| row(member)[0] == OVERFLOW);
            let buffer: Vec<u32> = overflowed.map(|member| self.members[member].0).collect();
            scanner.scan(group, &self.cells[visits[0].cell], &buffer, self.pick)?;
        }
        self.members.clear();
        self.waiting.clear();
        self.offsets.clear();
        Ok(())
    }

    fn submit(&self, group: &BufferedGroup<'_>) -> Result<Vec<u32>> {
        let width = group.axes.next_multiple_of(4);
        let mut order: Vec<u32> = (0..self.waiting.len() as u32).collect();
        let waiting = |&at: &u32| &self.waiting[at as usize];
        order.sort_by_key(|at| waiting(at).round);
        let rounds = order.chunk_by(|a, b| waiting(a).round == waiting(b).round).map(<[_]>::len);
        let offsets = order.iter().flat_map(|&at| &self.offsets[at as usize * width..][..width]);
        let bound = |&(query, _): &(u32, u32)| {
            length(group, group.bound(query as usize)).next_up().min(MAX_BOUND)
        };
        self.uploaded.copies[self.device].scan(&Scan {
            norm: norm(&group.metric, group.k)
                .expect("only searches that devices can serve get any"),
            quads: width / 4,
            k: group.k,
            capacity: self.capacity,
            bounds: &self.members.iter().map(bound).collect::<Vec<_>>(),
            visits: &order.iter().map(|at| waiting(at).visit).collect::<Vec<_>>(),
            offsets: &offsets.copied().collect::<Vec<_>>(),
            rounds: &rounds.collect::<Vec<_>>(),
        })
    }

    /// Offers `query` the point at a `place` of the chunk, if there is one.
    fn settle(&self, group: &mut BufferedGroup<'_>, query: usize, place: usize) -> Option<()> {
        let (slot, point) = (usize::from(*self.uploaded.slots.get(place)?), group.point(query));
        let cell = self.uploaded.frames.partition_point(|frame| frame.start <= place) - 1;
        typed!(&self.cells[cell].cell, cell => {
            let value = |axis| cell.slots.column(axis)[slot].wide();
            let (key, _) = group.metric.between(group.axes, |axis| (point[axis], point[axis]), |axis| (value(axis), value(axis)));
            group.offer(query, key, cell.slots.ids()[slot]);
        });
        Some(())
    }
}

/// The `f32` nearest to the straight length that `key` stands for, which on a sphere is a chord.
fn length(group: &BufferedGroup<'_>, key: f64) -> f32 {
    (if group.metric.norm == Norm::Squares { key.sqrt() } else { key }) as f32
}
