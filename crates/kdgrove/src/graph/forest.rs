//! Kruskal's algorithm on a sorted list of edges, by deterministic reservations (Blelloch, Fineman,
//! Gibbons and Shun, "Internally Deterministic Parallel Algorithms Can Be Fast", 2012).
//!
//! The first edges of the list reserve the components at their ends, and the earliest edge gets
//! each. It is the lightest out of that component, and so in the forest. The others try again.

use std::sync::atomic::Ordering::Relaxed;

use super::edge::Edge;
use crate::kernel::memory::{prefetch_line, shared};
use crate::memory::{CheckedCollect, CheckedVec, zeroed};
use crate::parallel;
use crate::parallel::UnionFind;

/// The edges in one task. Each costs a few cache misses.
const GRAIN: usize = 1024;

/// Reserving costs more than the pass that it shares out, so it takes this many threads to gain.
const MIN_THREADS: usize = 4;

/// An edge by its position in the list, with the last known roots of its ends.
type Attempt = (usize, [u32; 2]);

/// Those of the sorted `edges` that join two `sets` when their turn comes, which they do. `member`
/// gives the member of the sets for an id.
pub(super) fn forest(
    edges: &[Edge],
    sets: &UnionFind,
    member: impl Fn(u32) -> u32 + Sync,
) -> Vec<Edge> {
    let (ends, threads) = (|at: usize| edges[at].pair.ids().map(&member), parallel::threads());
    if threads < MIN_THREADS || edges.len() <= GRAIN {
        let joins = |&at: &usize| {
            let [a, b] = ends(at);
            sets.join(a, b)
        };
        return (0..edges.len()).filter(joins).map(|at| edges[at]).checked_collect();
    }
    let (mut words, mut taken) =
        (zeroed::<u64>(sets.len()), zeroed::<u64>(edges.len().div_ceil(64)));
    let (reservations, marks) = (shared(&mut words), shared(&mut taken));
    let (mut tasks, mut unread) = (Vec::<Vec<Attempt>>::new(), 0..edges.len());
    for step in 1_u64.. {
        // Each task fills up with the next edges, so all that are tried precede all that are not.
        tasks.resize_with(threads, Vec::new);
        let start = tasks.iter().filter_map(|task| Some(task.first()?.0)).min();
        let Some(start) = start.or(unread.clone().next()) else { break };
        let more = tasks.iter().map(|task| {
            // The positions that are tried at once must differ by less than 2^32.
            let room = if unread.start - start < 1 << 31 { GRAIN - task.len() } else { 0 };
            let more = unread.start..unread.end.min(unread.start + room);
            unread.start = more.end;
            more
        });
        let more = more.checked_collect();
        // A later step beats an earlier one, so no reservation needs to be undone.
        let priority = |at: usize| step << 32 | u64::from(!((at - start) as u32));
        parallel::for_each(tasks.iter_mut().zip(more), |(task, more)| {
            task.checked_extend(more.map(|at| (at, ends(at))));
            task.iter().flat_map(|attempt| attempt.1).for_each(|end| sets.prefetch(end));
            task.retain_mut(|(_, roots)| {
                *roots = roots.map(|end| sets.find(end));
                roots.iter().for_each(|&root| prefetch_line(reservations, root as usize));
                roots[0] != roots[1]
            });
            for &(at, roots) in &*task {
                for word in roots.map(|root| &reservations[root as usize]) {
                    if word.load(Relaxed) < priority(at) {
                        word.fetch_max(priority(at), Relaxed);
                    }
                }
            }
        });
        parallel::for_each(&mut tasks, |task| {
            task.retain(|&(at, [a, b])| {
                let holds = |root: u32| reservations[root as usize].load(Relaxed) == priority(at);
                let wins = holds(a) || holds(b);
                if wins {
                    sets.join(a, b);
                    marks[at / 64].fetch_or(1 << (at % 64), Relaxed);
                }
                !wins
            });
        });
    }
    let is_taken = |at: usize| taken[at / 64] >> (at % 64) & 1 == 1;
    parallel::filter_map(edges.len(), super::GRAIN, |at| is_taken(at).then(|| edges[at]))
}
