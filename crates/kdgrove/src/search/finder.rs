//! Finding the k nearest points of one query, alone or in the wake of others.

use super::backoff::Backoff;
use super::batch::Flock;
use super::collect::{Few, Many, Rules};
use super::forecast::Forecast;
use super::packet::{LANES, Packet, Rosters};
use super::results::Neighbor;
use super::vicinity::Vicinity;
use super::walk::{Bound, Collector, walk, walk_from};
use super::{Approach, Scratch, Search};
use crate::error::{Error, Result};
use crate::kernel::memory::try_reserve;
use crate::metric::{Norm, Ruler};
use crate::points::typed;
use crate::tree::Grove;

/// A search with its options checked and turned into keys.
pub(super) struct Finder<'a> {
    pub(super) grove: &'a Grove,
    approach: Approach,
    pub(super) ruler: Ruler<'a>,
    pub(super) rules: Rules<'a>,
    /// The key of `max_distance`.
    pub(super) limit: f64,
}

impl<'a> Finder<'a> {
    #[inline]
    pub(super) fn new(search: &'a Search<'a>) -> Result<Self> {
        let (ruler, limit) = search.reach()?;
        let mut rules = search.rules();
        if search.approx != 0.0 {
            if !(0.0..f64::INFINITY).contains(&search.approx) {
                return Err(Error::argument(
                    "approx",
                    format!("must be finite and not negative, not {}", search.approx),
                ));
            }
            // An angle grows faster than its chord, by up to half a turn against a diameter.
            let on_sphere = search.metric.latitude_axis().is_some();
            let factor = 1.0 + search.approx;
            let factor = if on_sphere {
                1.0 / libm::sin(std::f64::consts::FRAC_PI_2 / factor)
            } else {
                factor
            };
            rules.shrink = 1.0 / if ruler.norm == Norm::Squares { factor * factor } else { factor };
        }
        Ok(Self { grove: search.grove, approach: search.approach, ruler, rules, limit })
    }

    /// Fills `best` with the nearest points whose key is at most `guess`, and returns their number.
    /// Their distances hold keys.
    pub(super) fn find(
        &self,
        query: &[f64],
        vicinity: Option<&Vicinity<'_>>,
        guess: f64,
        Scratch { list, sorter, trail }: &mut Scratch,
        best: &mut [Neighbor],
    ) -> usize {
        let (k, rules, key) = (best.len(), &self.rules, guess.min(self.limit));
        if k == 0 {
            return 0;
        }
        let Self { grove, ruler, .. } = *self;
        let mut walk = |list: &mut _, bound: &mut _, collector: &mut dyn Collector| {
            let start = match self.approach {
                Approach::FromRoot if vicinity.is_some() => None,
                Approach::FromLeaf => Some(typed!(&grove.tree, tree => trail.follow(tree, query))),
                _ => return walk(grove, ruler, vicinity, query, list, bound, collector),
            };
            walk_from(grove, ruler, (start, false), query, list, bound, collector);
        };
        if k <= Few::MAX {
            let quota = if guess.is_finite() { Few::quota(k).max(12) } else { k };
            let mut few = Few { rules, k, sorter, kept: 0 };
            let bound = &mut Bound::within(key, quota);
            bound.least_only = k == 1 && rules.filter.is_none();
            walk(list, bound, &mut few);
            best.iter_mut().zip(Neighbor::listed(list)).for_each(|(to, from)| *to = from);
            return list.len();
        }
        let mut many = Many { rules, best, len: 0 };
        walk(list, &mut Bound::within(key, 1), &mut many);
        let len = many.len;
        best[..len].sort_unstable_by_key(Neighbor::order);
        len
    }
}

/// Answers queries that lie close together, each with what the earlier ones showed.
pub(super) struct Tracker<'a> {
    packet: Option<Box<Packet<'a>>>,
    /// Passes over packets while they leave most of their queries to the walk.
    backoff: Backoff,
    rosters: &'a Rosters,
    finder: &'a Finder<'a>,
    forecast: Forecast,
    vicinity: Vicinity<'a>,
    scratch: Scratch,
    best: Vec<Neighbor>,
    /// Whether the queries of the flock will read the same leaves.
    crowded: bool,
    /// The last query, and how much of `best` is its answer.
    last: (Vec<f64>, usize),
}

impl<'a> Tracker<'a> {
    pub(super) fn new(finder: &'a Finder<'a>, rosters: &'a Rosters, k: usize) -> Result<Self> {
        let mut best = Vec::new();
        try_reserve(&mut best, k)?;
        best.resize(k, Neighbor::default());
        let vicinity = Vicinity::new(finder.grove, finder.ruler);
        Ok(Self {
            packet: None,
            rosters,
            backoff: Backoff::default(),
            finder,
            forecast: Forecast::new(k),
            vicinity,
            scratch: Scratch::new(),
            best,
            crowded: false,
            last: (Vec::new(), 0),
        })
    }

    /// Calls `found` with the tag of each query of `flock` and its nearest points, with keys for
    /// distances. `expect` gets each tag a little earlier.
    #[inline]
    pub(super) fn answer(
        &mut self,
        flock: &mut Flock<'_>,
        expect: impl Fn(u64),
        found: impl Fn(u64, &[Neighbor]),
    ) -> Result<()> {
        /// How many queries earlier.
        const LEAD: usize = 8;
        let (finder, k, width) = (self.finder, self.best.len(), flock.width);
        let packed = finder.approach == Approach::Flocks
            && Packet::pays(finder, k, flock)
            && self.backoff.is_due();
        flock.fetches = packed;
        self.approach(flock, packed);
        if !packed {
            flock.tags.iter().copied().for_each(expect);
            return flock.for_each(|query, tag| {
                found(tag, self.find(query));
                Ok(())
            });
        }
        let mut packet =
            self.packet.take().unwrap_or_else(|| Box::new(Packet::new(finder, self.rosters, k)));
        let count = flock.tags.len();
        let size = count.div_ceil(count.div_ceil(LANES).max(1)).next_multiple_of(16);
        let outcome = flock.for_each_run(size, |queries, tags| {
            let mut walked = 0;
            tags.iter().take(LEAD).for_each(|&tag| expect(tag));
            packet.search(queries, &mut |lane, settled| {
                tags.get(lane + LEAD).into_iter().for_each(|&tag| expect(tag));
                walked += usize::from(settled.is_none());
                found(
                    tags[lane],
                    settled.unwrap_or_else(|| self.find(&queries[lane * width..][..width])),
                );
            });
            self.backoff.record(2 * walked <= tags.len());
        });
        self.packet = Some(packet);
        outcome
    }

    /// Gets ready to walk for the queries of `flock`, or only for a few if it is `packed`.
    fn approach(&mut self, flock: &Flock<'_>, packed: bool) {
        self.crowded = !packed
            && flock.is_crowded(self.best.len())
            && self.finder.approach == Approach::Flocks;
        let reach = if self.crowded && self.finder.rules.shrink == 1.0 {
            self.forecast.second_guess().min(self.finder.limit)
        } else {
            f64::INFINITY
        };
        self.vicinity.survey(flock, reach);
    }

    /// The nearest points to a query of the flock, with keys for distances.
    #[inline(never)]
    fn find(&mut self, query: &[f64]) -> &[Neighbor] {
        // Copies of a point follow each other in the order of the tree.
        if self.last.0 != query {
            self.last.0.resize(query.len(), 0.0);
            self.last.0.iter_mut().zip(query).for_each(|(to, from)| *to = *from);
            self.last.1 = self.search(query);
        }
        &self.best[..self.last.1]
    }

    /// Fills `best`, and returns how much of it.
    #[inline]
    fn search(&mut self, query: &[f64]) -> usize {
        let Self { finder, forecast, vicinity, scratch, best, .. } = self;
        let k = best.len();
        // An approximate answer would depend on the guess, and so on the other queries.
        // And a walk finds the bound for one neighbor faster than it recovers from a wrong guess.
        if finder.rules.shrink < 1.0 || k == 0 || k == 1 && !self.crowded {
            return finder.find(query, Some(vicinity), f64::INFINITY, scratch, best);
        }
        let mut guess = if vicinity.reach < 0.0 {
            forecast.guess()
        } else {
            forecast.guess().min(vicinity.reach)
        };
        let mut len = finder.find(query, Some(vicinity), guess, scratch, best);
        let missed = len < k && guess < finder.limit;
        while len < k && guess < finder.limit {
            guess = if guess < vicinity.reach { vicinity.reach } else { f64::INFINITY };
            len = finder.find(query, Some(vicinity), guess, scratch, best);
        }
        forecast.learn(if len == k { best[k - 1].distance } else { finder.limit }, missed);
        len
    }
}
