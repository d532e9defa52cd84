//! The door: callers' points and ids are checked here, into [`Rows`], and never again.

use std::borrow::Cow;
use std::sync::atomic::Ordering::Relaxed;

use crate::error::{Error, Result};
use crate::kernel::memory::{prefetch_line, shared};
use crate::kernel::{Scalar, greater, lesser};
use crate::memory::{CheckedCollect, copied, zeroed};
use crate::metric::Space;
use crate::parallel::{self, fill_chunks, sort};
use crate::points::{MAX_COORDINATE, Points, Typed, typed};

/// Ids stay below this, so that they fit in the signed integers of other languages.
pub(crate) const ID_LIMIT: u64 = 1 << 63;

/// Values that one thread checks or converts at a time. Less than this stays on the caller's
/// thread.
const GRAIN: usize = 1 << 16;

/// Evaluates `$body` with `$name` for `$width`, which is a constant there if it is 2 or 3.
macro_rules! narrow {
    ($width:expr, $name:ident => $body:expr) => {
        match $width {
            2 => {
                let $name = 2;
                $body
            }
            3 => {
                let $name = 3;
                $body
            }
            $name => $body,
        }
    };
}
pub(crate) use narrow;

/// The ids of some rows.
#[derive(Clone)]
pub(crate) enum Ids<'a> {
    Counting(u64),
    Listed(Cow<'a, [u64]>),
}

impl Ids<'_> {
    #[inline(always)]
    pub(crate) fn get(&self, row: usize) -> u64 {
        match self {
            Self::Counting(first) => first + row as u64,
            Self::Listed(ids) => ids[row],
        }
    }
}

/// Points with usable coordinates and distinct ids, row after row.
#[derive(Clone)]
pub(crate) struct Rows<'a, T: Clone> {
    pub(crate) values: Cow<'a, [T]>,
    pub(crate) width: usize,
    pub(crate) ids: Ids<'a>,
}

pub(crate) type AnyRows<'a> = Typed<Rows<'a, f32>, Rows<'a, f64>>;

impl<'a, T: Scalar> Rows<'a, T> {
    pub(crate) fn listed(
        values: impl Into<Cow<'a, [T]>>,
        width: usize,
        ids: impl Into<Cow<'a, [u64]>>,
    ) -> Self {
        Self { values: values.into(), width, ids: Ids::Listed(ids.into()) }
    }

    /// Rows whose ids are their numbers.
    pub(crate) fn counted(values: impl Into<Cow<'a, [T]>>, width: usize) -> Self {
        Self { values: values.into(), width, ids: Ids::Counting(0) }
    }

    /// The same rows with their numbers for ids.
    pub(crate) fn renumbered(self) -> Self {
        Self::counted(self.values, self.width)
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len() / self.width
    }

    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> &[T] {
        &self.values[row * self.width..][..self.width]
    }

    /// The rows `range`, borrowed.
    pub(crate) fn slice(&self, range: std::ops::Range<usize>) -> Rows<'_, T> {
        let values = Cow::Borrowed(&self.values[range.start * self.width..range.end * self.width]);
        let ids = match &self.ids {
            Ids::Counting(first) => Ids::Counting(first + range.start as u64),
            Ids::Listed(ids) => Ids::Listed(Cow::Borrowed(&ids[range])),
        };
        Rows { values, width: self.width, ids }
    }

    /// A copy of the row that `row` names for each of `picks`.
    pub(crate) fn select<P: Sync>(
        &self,
        picks: &[P],
        row: impl Fn(&P) -> usize + Sync,
    ) -> Rows<'static, T> {
        /// How many rows ahead they are fetched.
        const LEAD: usize = 24;
        /// The rows of one task, each of which is likely to miss the cache.
        const PICKS: usize = 1 << 13;
        let (mut values, mut ids, width) =
            (zeroed(picks.len() * self.width), zeroed(picks.len()), self.width);
        let copy = |((picks, values), ids): ((&[P], &mut [T]), &mut [u64])| {
            for (at, to) in values.chunks_exact_mut(width).enumerate() {
                if let Some(ahead) = picks.get(at + LEAD).map(&row) {
                    prefetch_line(&self.values, ahead * width);
                    prefetch_line(&self.values, ahead * width + width - 1);
                }
                narrow!(width, width => to[..width].copy_from_slice(&self.row(row(&picks[at]))[..width]));
            }
            ids.iter_mut().zip(picks).for_each(|(id, pick)| *id = self.ids.get(row(pick)));
        };
        let tasks =
            picks.chunks(PICKS).zip(values.chunks_mut(PICKS * width)).zip(ids.chunks_mut(PICKS));
        parallel::map_if(picks.len() > 4 * PICKS, tasks, copy);
        Rows::listed(values, width, ids)
    }

    /// Like [`select`](Self::select), for many `picks`.
    pub(crate) fn select_in_parallel<P: Sync>(
        &self,
        picks: &[P],
        row: impl Fn(&P) -> usize + Sync,
    ) -> Rows<'static, T> {
        /// Each pick is likely to miss the cache.
        const PICKS: usize = 1 << 11;
        if picks.len() <= PICKS {
            return self.select(picks, row);
        }
        let (mut values, mut ids) = (zeroed(picks.len() * self.width), zeroed(picks.len()));
        let places = values.chunks_mut(PICKS * self.width).zip(ids.chunks_mut(PICKS));
        parallel::for_each(picks.chunks(PICKS).zip(places), |(picks, (values, ids))| {
            let part = self.select(picks, &row);
            values.copy_from_slice(&part.values);
            ids.iter_mut().enumerate().for_each(|(at, id)| *id = part.ids.get(at));
        });
        Rows::listed(values, self.width, ids)
    }

    /// One row from each of `count` equal strata: never the same twice, and fair to sorted input.
    pub(crate) fn sample(&self, count: usize) -> Rows<'static, T> {
        let mut random = fastrand::Rng::with_seed(self.len() as u64);
        let edge = |stratum: usize| (stratum as u128 * self.len() as u128 / count as u128) as usize;
        let rows = (0..count).map(|stratum| random.usize(edge(stratum)..edge(stratum + 1)));
        self.select(&rows.checked_collect(), |&row| row)
    }

    /// The least and the greatest value on each of the first `axes`.
    pub(crate) fn bounds(&self, axes: usize) -> Vec<(f64, f64)> {
        let of_run = |run: std::ops::Range<usize>| {
            let values = &self.values[run.start * self.width..run.end * self.width];
            let on_axis = |axis: usize| {
                let values = values.chunks_exact(self.width).map(|row| row[axis].wide());
                values.fold((f64::INFINITY, f64::NEG_INFINITY), |(lo, hi), v| {
                    (lesser(lo, v), greater(hi, v))
                })
            };
            (0..axes).map(on_axis).checked_collect()
        };
        let unite = |a: Vec<(f64, f64)>, b: Vec<(f64, f64)>| {
            a.iter().zip(b).map(|(a, b)| (lesser(a.0, b.0), greater(a.1, b.1))).collect()
        };
        // A run stays in the cache while each axis is read.
        parallel::reduce(self.len(), (GRAIN / 4 / self.width).max(512), of_run, unite)
    }

    /// The rows that `keep` accepts, with the ids that they have now.
    pub(crate) fn filter(&self, keep: impl Fn(&[T]) -> bool + Sync) -> Rows<'static, T> {
        let runs = || parallel::ranges(self.len(), GRAIN / self.width);
        let counts = parallel::map(runs(), |run| run.filter(|&row| keep(self.row(row))).count());
        let (count, width) = (counts.iter().sum::<usize>(), self.width);
        let (mut values, mut ids) = (zeroed(count * width), zeroed(count));
        let places = parallel::split(&mut values, counts.iter().map(|count| count * width))
            .zip(parallel::split(&mut ids, counts.iter().copied()));
        parallel::for_each(runs().zip(places), |(mut run, (values, ids))| {
            // Each row is written, and then written over unless it is kept, which needs no branch.
            let mut kept = 0;
            narrow!(width, width => while let Some(row) = run.next().filter(|_| kept < ids.len()) {
                values[kept * width..][..width].copy_from_slice(&self.row(row)[..width]);
                ids[kept] = self.ids.get(row);
                kept += usize::from(keep(self.row(row)));
            });
        });
        Rows::listed(values, width, ids)
    }

    /// The first row that `test` accepts. `likely` may rule out a run of rows faster.
    fn find(
        &self,
        likely: impl Fn(&[T]) -> bool + Sync,
        test: impl Fn(&[T]) -> bool + Sync,
    ) -> Option<usize> {
        let search = |rows: std::ops::Range<usize>| {
            let values = &self.values[rows.start * self.width..rows.end * self.width];
            let found = likely(values).then(|| values.chunks_exact(self.width).position(&test));
            Some(rows.start + found??)
        };
        parallel::reduce(self.len(), GRAIN / self.width, search, Option::or)
    }

    /// Whether `test` accepts every row.
    pub(crate) fn all(&self, test: impl Fn(&[T]) -> bool + Sync) -> bool {
        self.find(|_| true, |row| !test(row)).is_none()
    }

    /// Rows of `width` values of another type, each written by `convert` from a row of these.
    pub(crate) fn map<U: Scalar>(
        self,
        width: usize,
        convert: impl Fn(&[T], &mut [U]) + Sync,
    ) -> Rows<'a, U> {
        let mut values = zeroed(self.len() * width);
        fill_chunks(&mut values, GRAIN / width * width, |first, values| {
            let rows = self.values[first / width * self.width..].chunks_exact(self.width);
            rows.zip(values.chunks_exact_mut(width)).for_each(|(from, to)| convert(from, to));
        });
        Rows { values: Cow::Owned(values), width, ids: self.ids }
    }

    /// The same rows as the nearest values of another type.
    pub(crate) fn cast<U: Scalar>(self) -> Rows<'a, U> {
        let width = self.width;
        self.map(width, |from, to| {
            to.iter_mut().zip(from).for_each(|(to, from)| *to = U::narrow(from.wide()))
        })
    }

    /// The projection of each row into `space`, followed by the row itself if `originals`.
    pub(crate) fn project(self, space: &Space, originals: bool) -> Rows<'a, f64> {
        let width = space.axes() + if originals { space.dim } else { 0 };
        self.map(width, |point, row| {
            let mut row = row.iter_mut();
            space.project(point, |value| row.next().into_iter().for_each(|slot| *slot = value));
            row.zip(point).for_each(|(slot, value)| *slot = value.wide());
        })
    }

    fn checked(self, space: &Space, argument: &'static str, skip_invalid: bool) -> Result<Self> {
        let flaw = |row: &[T]| space.first_flaw(row);
        let limit = if space.metric.latitude_axis().is_some() { 90.0 } else { MAX_COORDINATE };
        let likely =
            |values: &[T]| !values.iter().fold(true, |fine, v| fine & (v.wide().abs() <= limit));
        let first = self.find(likely, |row| flaw(row).is_some());
        match first.and_then(|row| Some((row, flaw(self.row(row))?))) {
            None => Ok(self),
            Some(_) if skip_invalid => Ok(self.filter(|row| flaw(row).is_none())),
            Some((row, (axis, value, flaw))) => {
                Err(Error::Coordinate { argument, row, axis, value, flaw })
            }
        }
    }
}

impl<'a> Rows<'a, f64> {
    /// Checks the `argument` `points` and projects them into `space`, with their row numbers for
    /// ids.
    pub(crate) fn admit_projected(
        argument: &'static str,
        points: Points<'a>,
        space: &Space,
        skip_invalid: bool,
    ) -> Result<Self> {
        let rows =
            AnyRows::admit(argument, points, Ids::Counting(0), space, skip_invalid)?.into_f64();
        Ok(if space.is_plain() { rows } else { rows.project(space, false) })
    }
}

impl<'a> AnyRows<'a> {
    /// Checks the `argument` `points` against `space`. Skipped rows keep their ids to themselves.
    pub(crate) fn admit(
        argument: &'static str,
        points: Points<'a>,
        ids: Ids<'a>,
        space: &Space,
        skip_invalid: bool,
    ) -> Result<Self> {
        let width = points.dim();
        check_dimension(argument, space, width)?;
        Ok(match points.values {
            Typed::F32(values) => {
                Typed::F32(Rows { values, width, ids }.checked(space, argument, skip_invalid)?)
            }
            Typed::F64(values) => {
                Typed::F64(Rows { values, width, ids }.checked(space, argument, skip_invalid)?)
            }
        })
    }

    pub(crate) fn into_f64(self) -> Rows<'a, f64> {
        match self {
            Typed::F32(rows) => rows.cast(),
            Typed::F64(rows) => rows,
        }
    }

    /// Whether every row is its own projection into `space`. On the sphere, not even none are.
    pub(crate) fn are_kept_by(&self, space: &Space) -> bool {
        space.is_plain()
            || space.axes() == space.dim && typed!(self, rows => rows.all(|row| space.keeps(row)))
    }
}

#[inline]
pub(crate) fn check_dimension(argument: &'static str, space: &Space, found: usize) -> Result<()> {
    let expected = space.dim;
    if found == expected { Ok(()) } else { Err(Error::Dimension { argument, expected, found }) }
}

/// Checks that callers' own `ids` are one for each of `rows`, in range and distinct. Returns the
/// first id above them all.
pub(crate) fn check_ids(ids: &[u64], rows: usize) -> Result<u64> {
    if ids.len() != rows {
        return Err(Error::argument("ids", format!("{} ids for {rows} points", ids.len())));
    }
    let survey = |run: std::ops::Range<usize>| {
        let run = &ids[run.start.saturating_sub(1)..run.end];
        let (least, most) =
            run.iter().fold((u64::MAX, 0), |(lo, hi), &id| (lo.min(id), hi.max(id)));
        (least, most, run.is_sorted_by(|a, b| a < b))
    };
    let (least, most, ascend) =
        parallel::reduce(rows, GRAIN, survey, |a, b| (a.0.min(b.0), a.1.max(b.1), a.2 && b.2));
    if let Some(row) =
        (most >= ID_LIMIT).then(|| ids.iter().position(|&id| id >= ID_LIMIT)).flatten()
    {
        return Err(Error::Id { row, id: ids[row], reason: "is not below 2^63" });
    }
    if ascend || (most - least) / 64 < rows as u64 && are_distinct(ids, least..=most) {
        return Ok(if rows == 0 { 0 } else { most + 1 });
    }
    let mut sorted = copied(ids);
    sort(&mut sorted);
    let repeated = sorted.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0]);
    match repeated.and_then(|id| ids.iter().rposition(|&other| other == id)) {
        Some(row) => Err(Error::Id { row, id: ids[row], reason: "is given twice" }),
        None => Ok(sorted[rows - 1] + 1),
    }
}

/// Whether no two of `ids`, which lie in `range`, are equal: all threads mark them in one bit set.
fn are_distinct(ids: &[u64], range: std::ops::RangeInclusive<u64>) -> bool {
    /// How many ids ahead their words are fetched.
    const LEAD: usize = 16;
    let mut words = zeroed::<u64>(((range.end() - range.start()) / 64 + 1) as usize);
    let (words, word) = (shared(&mut words), |id: u64| ((id - range.start()) / 64) as usize);
    let are_new = |run: std::ops::Range<usize>| {
        run.into_iter().all(|row| {
            ids.get(row + LEAD).into_iter().for_each(|&ahead| prefetch_line(words, word(ahead)));
            let bit = 1 << ((ids[row] - range.start()) % 64);
            words[word(ids[row])].fetch_or(bit, Relaxed) & bit == 0
        })
    };
    parallel::reduce(ids.len(), GRAIN, are_new, |a, b| a && b)
}
