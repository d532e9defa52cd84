//! Searching the tree for the edges that the lists of neighbors cannot rule out.

use super::round::{Offers, Round, those};
use crate::error::Result;
use crate::graph::atlas::{Contacts, mask_of};
use crate::graph::edge::Edge;
use crate::graph::outline::MIXED;
use crate::kernel::{greater, lesser, ones};
use crate::progress::Meter;

/// Two boxes can be much nearer than any of their points, as they are on a curve seen from afar. A
/// search that has compared this many leaves also tests the points of each side against the other's box.
const TRUSTED_LEAVES: usize = 24;

/// One thread's searches in a round.
pub(super) struct Scout<'a> {
    round: &'a Round<'a>,
    contacts: Contacts,
    /// The low and then the high corner of the box of the party that is searching.
    corners: Vec<f64>,
}

/// Points of one leaf and one component, which search together.
#[derive(Clone, Copy)]
struct Party {
    leaf: usize,
    component: u32,
    members: u64,
}

impl<'a> Scout<'a> {
    pub(super) fn new(round: &'a Round<'a>) -> Self {
        let corners = vec![0.0; 2 * round.atlas.axes];
        Self { round, contacts: Contacts::new(round.atlas), corners }
    }

    /// Makes sure that if the best edge of a component leaves from a leaf, it is among its `offers`.
    pub(super) fn improve(&mut self, offers: &mut Offers<'_>, meter: &Meter<'_>) -> Result<()> {
        let (round, leaf) = (self.round, offers.leaf);
        let components = &round.components[offers.first..];
        let mut doubtful = match round.labels[leaf] {
            MIXED => {
                those(round.atlas.all(leaf), |at| offers.floors[at] <= round.bound(components[at]))
            }
            component => {
                let bound = round.bound(component);
                mask_of(offers.floors, |&floor| floor <= bound)
            }
        };
        while let Some(first) = ones(doubtful).next() {
            let component = components[first];
            let members = those(doubtful, |at| components[at] == component);
            let (reached, leaves) = self.search(Party { leaf, component, members }, offers);
            ones(members).for_each(|at| offers.floors[at] = greater(offers.floors[at], reached));
            doubtful &= !members;
            // In many dimensions one search can read most of the points.
            if leaves >= TRUSTED_LEAVES {
                meter.advance(0)?;
            }
        }
        Ok(())
    }

    /// Enters the best edge of `party` in `offers`, unless its component has a lighter one. Returns
    /// a key that none of its edges is below, and how many leaves it took.
    fn search(&mut self, party: Party, offers: &mut Offers<'_>) -> (f64, usize) {
        let (round, Party { leaf, component, members }) = (self.round, party);
        let (atlas, cores) = (round.atlas, &round.lists.cores);
        let first = offers.first;
        let (mut best, mut least_core, mut least_id) =
            (Edge::after(round.bound(component)), f64::INFINITY, u32::MAX);
        for at in ones(members) {
            least_core = lesser(least_core, cores[first + at]);
            least_id = least_id.min(atlas.ids[first + at]);
        }
        best = ones(members & offers.live).map(|at| offers.edge(atlas, at)).fold(best, Edge::min);
        let (lo, hi) = self.corners.split_at_mut(atlas.axes);
        for axis in 0..atlas.axes {
            let values = ones(members).map(|at| atlas.value(axis, first + at));
            (lo[axis], hi[axis]) = values
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(lo, hi), value| {
                    (lesser(lo, value), greater(hi, value))
                });
        }

        let mut leaves = 0;
        atlas.explore(leaf, (lo, hi), |node, near| {
            if near > best.key() || round.labels[node] == component {
                return false;
            }
            let (part, least) = (&atlas.parts[node], greater(least_core, round.least_cores[node]));
            if Edge::new(greater(near, least), least_id, part.min_id) >= best {
                return false;
            }
            let is_close = leaves < TRUSTED_LEAVES
                || if part.is_leaf() {
                    atlas.reaches((node, atlas.all(node)), (lo, hi), best.key())
                } else {
                    atlas.reaches((leaf, members), atlas.corners(node), best.key())
                };
            if !is_close || !part.is_leaf() {
                return is_close;
            }
            leaves += 1;
            best = best.min(Edge::after(round.bound(component)));
            let touching = atlas.touch((leaf, members), node, best.key(), &mut self.contacts);
            if touching == 0 {
                return false;
            }
            let foreign = mask_of(&round.components[part.places()], |&other| other != component);
            for at in ones(touching) {
                for target in ones(self.contacts.rows[at] & foreign) {
                    let (place, target) = (first + at, part.start as usize + target);
                    let key =
                        greater(atlas.key(place, target), greater(cores[place], cores[target]));
                    let edge = Edge::new(key, atlas.ids[place], atlas.ids[target]);
                    if edge < best {
                        (best, offers.keys[at], offers.targets[at]) = (edge, key, target as u32);
                        offers.live |= 1 << at;
                        round.lower_bound(component, key);
                    }
                }
            }
            false
        });
        (best.key(), leaves)
    }
}
