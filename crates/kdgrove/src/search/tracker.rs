//! The k nearest of the queries of a batch: in packets where that pays, and otherwise by walks that
//! start from what the earlier ones showed.

use super::backoff::Backoff;
use super::batch::Flock;
use super::finder::Finder;
use super::forecast::Forecast;
use super::packet::{LANES, Packet, Rosters};
use super::results::Neighbor;
use super::vicinity::Vicinity;
use super::{Approach, Scratch};
use crate::error::Result;
use crate::kernel::PADDING;
use crate::memory::try_reserve;

/// How many queries of a packet ahead their answers are announced.
const LEAD: usize = 8;

/// Answers queries that lie close together, each with what the earlier ones showed.
pub(super) struct Tracker<'a> {
    finder: &'a Finder<'a>,
    rosters: &'a Rosters,
    /// Made when it is first needed.
    packet: Option<Box<Packet<'a>>>,
    /// Passes over packets while they leave most of their queries to the walk.
    backoff: Backoff,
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
            finder,
            rosters,
            packet: None,
            backoff: Backoff::default(),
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
        let (finder, k) = (self.finder, self.best.len());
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
        let Flock { points, tags, width, pacer, .. } = flock;
        // Packets of about equal size, in whole vectors.
        let size = tags.len().div_ceil(tags.len().div_ceil(LANES)).next_multiple_of(PADDING);
        for (queries, tags) in points.chunks(size * *width).zip(tags.chunks(size)) {
            let mut walked = 0;
            tags.iter().take(LEAD).for_each(|&tag| expect(tag));
            packet.search(queries, &mut |lane, settled| {
                tags.get(lane + LEAD).into_iter().for_each(|&tag| expect(tag));
                walked += usize::from(settled.is_none());
                let query = &queries[lane * *width..][..*width];
                found(tags[lane], settled.unwrap_or_else(|| self.find(query)));
                pacer.step()
            })?;
            self.backoff.record(2 * walked <= tags.len());
        }
        self.packet = Some(packet);
        Ok(())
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
