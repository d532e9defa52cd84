//! Finding the k nearest points of one query.

use super::bound::{Bound, Collector};
use super::collect::{Few, Many, Rules};
use super::results::Neighbor;
use super::vicinity::Vicinity;
use super::walk::{walk, walk_from};
use super::walker::Gait;
use super::{Approach, Scratch, Search};
use crate::error::{Error, Result};
use crate::metric::{Norm, Ruler};
use crate::points::typed;
use crate::tree::Grove;

/// A search with its options checked and turned into keys.
pub(super) struct Finder<'a> {
    pub(super) grove: &'a Grove,
    pub(super) approach: Approach,
    pub(super) ruler: Ruler<'a>,
    pub(super) rules: Rules<'a>,
    /// The key of `max_distance`.
    pub(super) limit: f64,
}

impl<'a> Finder<'a> {
    #[inline(always)]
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
            walk_from(grove, ruler, (start, Gait::default()), query, list, bound, collector);
        };
        if k <= Few::MAX {
            let quota = if guess.is_finite() { Few::quota(k).max(12) } else { k };
            let mut few = Few { rules, k, sorter, kept: 0 };
            let wanted = if rules.filter.is_none() { k } else { usize::MAX };
            walk(list, &mut Bound { wanted, ..Bound::within(key, quota) }, &mut few);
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
