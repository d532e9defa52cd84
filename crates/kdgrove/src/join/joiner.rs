//! Finding the matches of left rows in an indexed right side.

use std::fmt;

use super::{How, Joined, Match, Options};
use crate::error::{Error, Result};
use crate::memory::{self, CheckedCollect, filled, zeroed};
use crate::parallel;
use crate::points::Points;
use crate::progress::Meter;
use crate::rows::check_dimension;
use crate::search::{Neighbors, Row, Search, check_distance};
use crate::tree::{Grove, Ranks};

/// The rows that one thread takes at a time.
const GRAIN: usize = 1 << 14;

/// The right side of a join, from [`Options::with_right`]. The left side may come in parts, and so be
/// larger than memory.
///
/// ```
/// use kdgrove::join::{How, Joined, Options};
///
/// let mut joiner = Options::new().how(How::Outer).with_right(&[[0.0], [5.0], [9.0]])?;
/// assert_eq!(joiner.join_part(&[[1.0]])?.right, [0]);
/// assert_eq!(joiner.join_part(&[[8.0]])?.left, [1]);
/// let rest = joiner.finish()?;
/// assert_eq!((rest.left, rest.right), (vec![Joined::MISSING], vec![1]));
/// # Ok::<(), kdgrove::Error>(())
/// ```
pub struct Joiner<'a> {
    options: Options<'a>,
    right: Grove,
    /// The size of the unit, and the greatest distance, both as the metric measures.
    unit: f64,
    reach: f64,
    /// The number of left rows so far.
    next_row: u64,
    /// Where the join must know which right rows are taken: those rows, and a flag for each.
    taken: Option<(Ranks, Vec<bool>)>,
}

impl fmt::Debug for Joiner<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Joiner").field("options", &self.options).finish_non_exhaustive()
    }
}

/// The greatest distance that is at most `within` after division by `unit`. A distance of the
/// result, used as a limit, then finds its pair.
fn reach(within: f64, unit: f64) -> f64 {
    let mut reach = within * unit;
    while reach.is_finite() && reach > 0.0 && reach.next_up() / unit <= within {
        reach = reach.next_up();
    }
    while reach / unit > within {
        reach = reach.next_down();
    }
    reach
}

impl<'a> Joiner<'a> {
    /// `rows` counts the right side with its invalid rows, if ids are rows.
    pub(super) fn new(options: Options<'a>, right: Grove, rows: Option<usize>) -> Result<Self> {
        let Options { matching, how, within, .. } = options;
        if matching == Match::Nearest(0) {
            return Err(Error::argument("k", "must be at least 1"));
        }
        if within.is_none() && matches!(matching, Match::All | Match::OneToOne) {
            return Err(Error::argument("within", "is needed to match all pairs, or one to one"));
        }
        let unit = options.unit.map_or(Ok(1.0), |unit| unit.size(options.metric))?;
        let reach = reach(check_distance("within", within.unwrap_or(f64::INFINITY))?, unit);
        let mut taken = None;
        if how == How::Outer || matching == Match::OneToOne {
            let counted = rows.map(|rows| Ok(Ranks::Consecutive(0..rows as u64)));
            let ranks = counted.unwrap_or_else(|| Ranks::new(&right))?;
            taken = Some((ranks, zeroed(rows.unwrap_or(right.len()))));
        }
        Ok(Self { options, right, unit, reach, next_row: 0, taken })
    }

    /// Joins a whole `left` side.
    ///
    /// # Errors
    /// If the dimensions differ, the result does not fit in memory, or the hook cancels.
    pub fn join<'l>(mut self, left: impl Into<Points<'l>>) -> Result<Joined> {
        let joined = self.join_part(left)?;
        self.append_rest(joined)
    }

    /// Joins the next rows of the `left` side, whose numbers count on from those before.
    ///
    /// # Errors
    /// As for [`join`](Self::join), and for a second part where the match
    /// [needs all rows](Match::needs_all_rows).
    pub fn join_part<'l>(&mut self, left: impl Into<Points<'l>>) -> Result<Joined> {
        self.join_next(&left.into())
    }

    /// The rows that follow all parts: under [`How::Outer`] the right rows without a match, and
    /// otherwise none.
    ///
    /// # Errors
    /// If they do not fit in memory.
    pub fn finish(self) -> Result<Joined> {
        self.append_rest(Joined::default())
    }

    fn append_rest(self, mut joined: Joined) -> Result<Joined> {
        memory::catch(|| {
            if let Some((ranks, taken)) = self.taken.filter(|_| self.options.how == How::Outer) {
                let rows = ranks.into_ids();
                let free = |at: usize| (!taken[at]).then(|| rows[at]);
                joined.append_unmatched(&parallel::filter_map(rows.len(), GRAIN, free));
            }
            Ok(joined)
        })
    }

    fn join_next(&mut self, left: &Points<'_>) -> Result<Joined> {
        check_dimension("left", &self.right.space, left.dim())?;
        if self.next_row > 0 && self.options.matching.needs_all_rows() {
            return Err(Error::argument(
                "left",
                "must come whole for a mutual or one-to-one match",
            ));
        }
        memory::catch(|| {
            let (rows, how, unit) = ((self.next_row, left.len()), self.options.how, self.unit);
            let of_table =
                |found: Neighbors| Joined::of_matches(rows, &|at| found.row(at), how, unit);
            let joined = match self.options.matching {
                Match::Nearest(k) => of_table(self.search().knn(left, k)?),
                Match::Mutual => of_table(self.mutual(left)?),
                Match::OneToOne => of_table(self.one_to_one(left)?),
                Match::All if how == How::Anti => of_table(self.search().knn(left, 1)?),
                Match::All => {
                    let found = self.search().within(left, self.reach)?;
                    Joined::of_matches(rows, &|at| found.row(at), how, unit)
                }
            };
            if let Some((ranks, taken)) = &mut self.taken {
                let matched = joined.right.iter().filter(|&&row| row != Joined::MISSING);
                matched.for_each(|&row| taken[ranks.of(row)] = true);
            }
            self.next_row += left.len() as u64;
            Ok(joined)
        })
    }

    fn search(&self) -> Search<'_> {
        self.configure(Search::new(&self.right))
    }

    fn configure<'s>(&'s self, search: Search<'s>) -> Search<'s> {
        let search = search.max_distance(self.reach).skip_invalid(true);
        self.options.hook.iter().fold(search, Search::progress)
    }

    /// A table with the match of each left row, if it is the nearest of its own nearest.
    fn mutual(&self, left: &Points<'_>) -> Result<Neighbors> {
        let (mut forth, partners) = self.search().knn_with_points(left, 1)?;
        let grove = self.options.index(left.into(), self.right.space.clone(), false)?;
        let back = self.configure(Search::new(&grove)).knn(&partners, 1)?;
        parallel::fill_chunks(&mut forth.ids, GRAIN, |first, ids| {
            for (row, id) in (first..).zip(ids) {
                if back.row(row).ids != [row as u64] {
                    *id = Neighbors::MISSING;
                }
            }
        });
        Ok(forth)
    }

    /// A table with the match of each left row, from a greedy pass over all pairs.
    fn one_to_one(&self, left: &Points<'_>) -> Result<Neighbors> {
        let found = self.search().within(left, self.reach)?;
        // The bits of distances order as their values do.
        let mut pairs =
            parallel::concat(parallel::map(parallel::ranges(left.len(), GRAIN), |rows| {
                let of_row = |row: usize| {
                    Row::into_iter(found.row(row))
                        .map(move |to| [to.distance.to_bits(), row as u64, to.id])
                };
                rows.flat_map(of_row).checked_collect()
            }));
        drop(found);
        parallel::sort(&mut pairs);
        let (ranks, taken) = self.taken.as_ref().expect("a one-to-one join has the ranks");
        let (mut taken, rows) = (zeroed::<bool>(taken.len()), left.len());
        let (mut ids, mut distances) = (filled(rows, Neighbors::MISSING), zeroed(rows));
        let meter = Meter::new(self.options.hook.as_ref(), pairs.len());
        for pairs in pairs.chunks(GRAIN) {
            for &[distance, row, id] in pairs {
                let row = row as usize;
                if ids[row] == Neighbors::MISSING
                    && !std::mem::replace(&mut taken[ranks.of(id)], true)
                {
                    (ids[row], distances[row]) = (id, f64::from_bits(distance));
                }
            }
            meter.advance(pairs.len())?;
        }
        Ok(Neighbors { ids, distances, width: 1, rows })
    }
}
