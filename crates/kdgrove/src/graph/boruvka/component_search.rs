//! Searching the tree for the edges that the lists of neighbors cannot rule out.

use super::round::{BoruvkaRound, Candidates, filter_mask};
use crate::error::Result;
use crate::graph::edge::Edge;
use crate::graph::flat_nodes::MIXED;
use crate::graph::flat_tree::{NearMasks, mask_of};
use crate::kernel::{greater, lesser, ones};
use crate::progress::Meter;

/// Two boxes can be much nearer than any of their points, as they are on a curve seen from afar. A
/// search that has compared this many leaves also tests the points of each side against the other's
/// box.
const TRUSTED_LEAVES: usize = 24;

/// One task's searches for the lightest edges out of components.
pub(super) struct ComponentSearch<'a> {
    round: &'a BoruvkaRound<'a>,
    masks: NearMasks,
    /// The low and then the high corner of the box of the group that is searching.
    corners: Vec<f64>,
}

/// Points of one leaf and one component, which search together.
#[derive(Clone, Copy)]
struct LeafGroup {
    leaf: usize,
    component: u32,
    members: u64,
}

impl<'a> ComponentSearch<'a> {
    pub(super) fn new(round: &'a BoruvkaRound<'a>) -> Self {
        let corners = vec![0.0; 2 * round.flat.axes];
        Self { round, masks: NearMasks::new(round.flat), corners }
    }

    /// Makes sure that if the best edge of a component leaves from a leaf, it is among its
    /// `candidates`.
    pub(super) fn improve(
        &mut self,
        candidates: &mut Candidates<'_>,
        meter: &Meter<'_>,
    ) -> Result<()> {
        let (round, leaf) = (self.round, candidates.leaf);
        let components = &round.components[candidates.first..];
        let mut unproven = match round.labels[leaf] {
            MIXED => filter_mask(round.flat.all(leaf), |at| {
                candidates.floors[at] <= round.bound(components[at])
            }),
            component => {
                let bound = round.bound(component);
                mask_of(candidates.floors, |&floor| floor <= bound)
            }
        };
        while let Some(first) = ones(unproven).next() {
            let component = components[first];
            let members = filter_mask(unproven, |at| components[at] == component);
            unproven &= !members;
            if round.has_given_up(component) {
                continue;
            }
            let group = LeafGroup { leaf, component, members };
            let Some((reached, leaves)) = self.search(group, candidates) else {
                round.give_up(component);
                continue;
            };
            ones(members)
                .for_each(|at| candidates.floors[at] = greater(candidates.floors[at], reached));
            // In many dimensions one search can read most of the points.
            if leaves >= TRUSTED_LEAVES {
                meter.advance(0)?;
            }
        }
        Ok(())
    }

    /// Enters the best edge of `group` in `candidates`, unless its component has a lighter one.
    /// Returns a key that none of its edges is below, and how many leaves it took, unless it has run out
    /// of patience.
    fn search(
        &mut self,
        group: LeafGroup,
        candidates: &mut Candidates<'_>,
    ) -> Option<(f64, usize)> {
        let (round, LeafGroup { leaf, component, members }) = (self.round, group);
        let (flat, cores) = (round.flat, &round.lists.cores);
        let first = candidates.first;
        let (mut best, mut least_core, mut least_id) =
            (Edge::after(round.bound(component)), f64::INFINITY, u32::MAX);
        for at in ones(members) {
            least_core = lesser(least_core, cores[first + at]);
            least_id = least_id.min(flat.ids[first + at]);
        }
        best = ones(members & candidates.live)
            .map(|at| candidates.edge(flat, at))
            .fold(best, Edge::min);
        let (lo, hi) = self.corners.split_at_mut(flat.axes);
        for axis in 0..flat.axes {
            let values = ones(members).map(|at| flat.value(axis, first + at));
            (lo[axis], hi[axis]) = values
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(lo, hi), value| {
                    (lesser(lo, value), greater(hi, value))
                });
        }

        let (mut leaves, mut visits) = (0, 0);
        flat.explore(leaf, (lo, hi), |node, near| {
            if near > best.key() || round.labels[node] == component || visits > round.patience {
                return false;
            }
            visits += 1;
            let (subtree, least) =
                (&flat.nodes[node], greater(least_core, round.least_cores[node]));
            if Edge::new(greater(near, least), least_id, subtree.min_id) >= best {
                return false;
            }
            let is_close = leaves < TRUSTED_LEAVES
                || if subtree.is_leaf() {
                    flat.reaches((node, flat.all(node)), (lo, hi), best.key())
                } else {
                    flat.reaches((leaf, members), flat.corners(node), best.key())
                };
            if !is_close || !subtree.is_leaf() {
                return is_close;
            }
            leaves += 1;
            best = best.min(Edge::after(round.bound(component)));
            // Where edges that are as long as the best would lose by their ids, only shorter ones matter.
            let may_tie = Edge::new(best.key(), least_id, subtree.min_id) < best;
            let bound = if may_tie { best.key() } else { best.key().next_down() };
            let matched = flat.find_near((leaf, members), node, bound, &mut self.masks);
            if matched == 0 {
                return false;
            }
            let foreign = mask_of(&round.components[subtree.places()], |&other| other != component);
            for at in ones(matched) {
                for target in ones(self.masks.rows[at] & foreign) {
                    let (place, target) = (first + at, subtree.start as usize + target);
                    let key =
                        greater(flat.key(place, target), greater(cores[place], cores[target]));
                    let edge = Edge::new(key, flat.ids[place], flat.ids[target]);
                    if edge < best {
                        (best, candidates.keys[at], candidates.targets[at]) =
                            (edge, key, target as u32);
                        candidates.live |= 1 << at;
                        round.lower_bound(component, key);
                    }
                }
            }
            false
        });
        (visits <= round.patience).then_some((best.key(), leaves))
    }
}
