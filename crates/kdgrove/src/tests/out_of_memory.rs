//! Failing each allocation in turn, as SQLite's tests do: an update is all or nothing, and any
//! other call returns an error.

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::allocator::{Fault, Usage, under};
use super::oracle::Oracle;
use super::queries::check_knn;
use super::samples::Sampler;
use super::{KINDS, invariants, tuned};
use crate::kernel::Isa;
use crate::parallel::on_this_thread;
use crate::{AnyIndex, BufferTree, Error, IndexKind, Metric, Result, SpatialIndex};

/// A scattered point for any number, which `f32` holds. Every fifth is a copy of one point.
fn point(number: u64) -> [f32; 2] {
    let mut random = fastrand::Rng::with_seed(if number.is_multiple_of(5) { 0 } else { number });
    [random.f32(), random.f32()]
}

fn points(numbers: impl Iterator<Item = u64>) -> Vec<[f32; 2]> {
    numbers.map(point).collect()
}

/// What the index has been through before the update.
#[derive(Clone, Copy, Debug)]
enum History {
    Built,
    /// It has an id map, and shares its cells with a snapshot.
    Shared,
    Opened,
}

/// An index of `count` points in cells of 64, and whatever shares them.
fn index(kind: IndexKind, count: u64, history: History) -> (AnyIndex, Option<AnyIndex>) {
    let builder = tuned(8, 64, Isa::selected().unwrap().1).kind(kind);
    let mut index = builder.build(&points(0..count)).unwrap();
    index.labels_mut().set_keys([(3, "three"), (4, "four")]).unwrap();
    match history {
        History::Built => (index, None),
        History::Opened => (AnyIndex::from_bytes(&index.to_bytes().unwrap()).unwrap(), None),
        History::Shared => {
            index.remove(&[3]).unwrap();
            let snapshot = index.snapshot();
            (index, Some(snapshot))
        }
    }
}

type Update = Box<dyn Fn(&mut AnyIndex) -> Result<()>>;

/// Every kind of update, for an index of `count` points. Between them they grow, shrink, split,
/// empty and merge cells, rebalance the canopy, and widen the tree.
fn updates(count: u64) -> Vec<(&'static str, Update)> {
    fn with<A: 'static, R: 'static>(
        input: A,
        update: fn(&mut AnyIndex, &A) -> Result<R>,
    ) -> Update {
        Box::new(move |index| update(index, &input).map(drop))
    }
    let new = |len: u64| points(count..count + len);
    let aside = |len| new(len).iter().map(|[x, y]| [x * 0.1 + 99.0, *y]).collect::<Vec<_>>();
    let left: Vec<u64> = (4..count).filter(|&id| point(id)[0] < 0.6).collect();
    let (some, own): (Vec<u64>, Vec<u64>) =
        ((4..count).step_by(7).collect(), (0..count / 8).map(|at| count + at * at).collect());
    vec![
        ("insert one", with(new(1), |index, new| index.insert(new))),
        ("insert some", with(new(count / 4), |index, new| index.insert(new))),
        ("insert aside", with(aside(count / 2), |index, new| index.insert_valid(new))),
        (
            "insert spaced",
            with(new(count / 4), |index, new| index.insert_spaced(new, 0.003, false)),
        ),
        ("remove outside", with([0.3, 0.4], |index, center| index.remove_outside(center, 0.5))),
        ("widen", with([[0.1, 0.7]], |index, new| index.insert(new))),
        (
            "own ids",
            with((new(count / 8), own), |index, (new, ids)| index.insert_with_ids(new, ids)),
        ),
        ("remove one", with([9], |index, ids| index.remove(ids))),
        ("remove some", with(some.clone(), |index, ids| index.remove(ids))),
        ("remove a side", with(left.clone(), |index, ids| index.remove(ids))),
        ("remove points", with(points(0..count / 2), |index, old| index.remove_points(old))),
        (
            "remove boxes",
            with(([[0.0, 0.0], [0.1, 0.0], [0.0, 0.9]], [[0.8, 1.0]; 3]), |index, (lo, hi)| {
                index.remove_in_box(lo, hi)
            }),
        ),
        (
            "move some",
            with((new(some.len() as u64), some), |index, (to, ids)| index.move_points(ids, to)),
        ),
        (
            "move a side",
            with((aside(left.len() as u64), left), |index, (to, ids)| index.move_points(ids, to)),
        ),
    ]
}

/// All that a caller can see of an index.
fn contents(index: &AnyIndex) -> impl PartialEq + Debug + use<> {
    let (ids, copy) = (index.ids().unwrap(), index.snapshot());
    let key = index.labels().key(4).unwrap().map(String::from).filter(|_| ids.contains(&4));
    (copy.points(&ids).unwrap(), ids, index.len(), index.next_id(), key)
}

/// Checks that `index` is sound, has the contents of `expected`, and makes a file that does.
fn check(index: &AnyIndex, expected: &AnyIndex, case: &dyn Debug) {
    let loaded = AnyIndex::from_bytes(&index.to_bytes().unwrap()).unwrap();
    let expected_contents = contents(expected);
    assert!(contents(index) == expected_contents, "{case:?}");
    assert!(contents(&loaded) == expected_contents, "{case:?}");
    invariants::check(index);
    let ids = expected.ids().unwrap();
    let values = expected.points(&ids).unwrap().into_f64();
    let points = ids.into_iter().zip(values.chunks(2).map(Vec::from)).collect();
    let oracle = Oracle { points, metric: Metric::Euclidean, period: vec![0.0; 2] };
    check_knn(index, &oracle, &mut Sampler::new(1, 2, false), 2, &[3]);
}

/// One update of one index, with the index before and after it.
struct Trial<'a> {
    setting: (IndexKind, u64, History, &'a str),
    update: &'a Update,
    before: AnyIndex,
    after: AnyIndex,
}

impl Trial<'_> {
    fn for_each(count: u64, histories: &[History], run: impl Fn(&Trial<'_>)) {
        for (name, update) in &updates(count) {
            for (kind, &history) in
                KINDS.into_iter().flat_map(|kind| [kind; 3].into_iter().zip(histories))
            {
                let [before, mut after] = [(); 2].map(|()| index(kind, count, history).0);
                update(&mut after).unwrap();
                let trial = Trial { setting: (kind, count, history, name), update, before, after };
                on_this_thread(|| run(&trial));
            }
        }
    }

    /// Updates a new index under `fault`, and returns whether that succeeded.
    fn run(&self, fault: Fault) -> (bool, Usage) {
        let (case @ ((kind, count, history, _), _), update) = ((self.setting, fault), self.update);
        let (mut index, snapshot) = index(kind, count, history);
        let (outcome, usage) = under(fault, || update(&mut index));
        assert!(matches!(outcome, Ok(()) | Err(Error::OutOfMemory { .. })), "{outcome:?} {case:?}");
        if outcome.is_err() {
            check(&index, &self.before, &case);
            update(&mut index).unwrap();
        }
        check(&index, &self.after, &case);
        assert!(snapshot.is_none_or(|snapshot| contents(&snapshot) == contents(&self.before)));
        (outcome.is_ok(), usage)
    }
}

#[test]
fn an_update_is_all_or_nothing_whichever_allocation_fails() {
    Trial::for_each(160, &[History::Built, History::Shared, History::Opened], |trial| {
        let runs = (0..).map(|nth| trial.run(Fault::Refuse(nth)));
        let refused = runs.take_while(|(_, usage)| usage.refused_at.is_some());
        let failures = refused.filter(|&(succeeded, _)| !succeeded).count();
        // Only a single insert into a cell that has room needs no memory before it starts.
        assert!(failures > 0 || trial.setting.3 == "insert one", "{:?}", trial.setting);
    });
}

/// Bisection ends on the limit at which an update just gets what it sets aside. If that were too
/// little, it would be poisoned there.
#[test]
fn what_an_update_sets_aside_is_enough_and_its_large_allocations_are_checked() {
    Trial::for_each(8000, &[History::Built, History::Shared], |trial| {
        let (mut fails, mut suffices) = (0, 8 << 20);
        let (succeeded, usage) = trial.run(Fault::Limit(suffices));
        assert!(succeeded && usage.largest_unchecked <= 2048, "{usage:?} {:?}", trial.setting);
        while suffices - fails > 1 << 15 {
            let limit = fails.midpoint(suffices);
            *(if trial.run(Fault::Limit(limit)).0 { &mut suffices } else { &mut fails }) = limit;
        }
    });
}

#[test]
fn an_index_that_a_panic_has_passed_through_refuses_everything() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("good.kdg");
    for (kind, nth) in KINDS.into_iter().flat_map(|kind| [0, 5, 12, 30].map(|nth| (kind, nth))) {
        let (mut index, snapshot) = index(kind, 160, History::Shared);
        let (good, (_, update)) = (contents(&index), updates(160).pop().unwrap());
        snapshot.as_ref().unwrap().save(&path).unwrap();
        let panicking = || catch_unwind(AssertUnwindSafe(|| update(&mut index)));
        assert!(on_this_thread(|| under(Fault::Panic(nth), panicking)).0.is_err());

        let (origin, buffered) = ([0.0, 0.0], BufferTree::new(&index));
        let counted = index.search().pairs().count(&[1.0]);
        let refusals = [
            index.knn(&origin, 1).err(),
            index.nearest(&origin).err(),
            index.knn_graph(1).err(),
            index.within(&origin, 1.0).err(),
            index.count_in_box(&origin, &origin).err(),
            counted.err(),
            index.ids().err(),
            index.points(&[9]).err(),
            index.snapshot().to_bytes().err(),
            index.save(&path).err(),
            index.insert(&origin).err(),
            index.remove(&[9]).err(),
            buffered.search().knn_graph(1).err(),
        ];
        assert!(
            refusals.iter().all(|error| matches!(error, Some(Error::Poisoned))),
            "{refusals:?}"
        );
        assert!(contents(&snapshot.unwrap()) == good);
        assert!(contents(&AnyIndex::open(&path).unwrap()) == good);
    }
}

type Call<'a> = &'a dyn Fn(&AnyIndex, &[[f32; 2]]) -> Result<usize>;

/// Calls that change nothing, each with a number that sums up its result.
const CALLS: [(&str, Call<'static>); 11] = [
    ("build", &|index, points| Ok(AnyIndex::builder().kind(index.kind()).build(points)?.len())),
    ("knn", &|index, points| Ok(index.knn(points, 2)?.ids.iter().sum::<u64>() as usize)),
    ("graph", &|index, _| Ok(index.knn_graph(2)?.ids.iter().sum::<u64>() as usize)),
    ("within", &|index, points| Ok(index.within(points, 1e-3)?.ids.len())),
    ("count", &|index, points| Ok(index.count_within(points, 1e-3)?.len())),
    ("boxes", &|index, points| Ok(index.in_box(points, points)?.ids.len())),
    ("box", &|index, _| Ok(index.search().points_in_box(&[0.0; 2], &[1.0; 2])?.0.len())),
    ("pairs", &|index, _| Ok(index.pairs_within(1e-3)?.len())),
    ("weights", &|index, _| {
        Ok(index.search().pairs().count_weighted(&[1e-3], |_| 2.0, |_| 2.0)?[0] as usize)
    }),
    ("points", &|index, _| Ok(index.snapshot().points(&index.ids()?)?.len())),
    ("file", &|index, _| Ok(AnyIndex::from_bytes(&index.to_bytes()?)?.ids()?.len())),
];

#[test]
fn any_other_call_returns_an_error_whichever_allocation_fails() {
    for (kind, (name, call)) in KINDS.into_iter().flat_map(|kind| CALLS.map(|call| (kind, call))) {
        let ((index, _), points) = (index(kind, 160, History::Built), points(0..160));
        let run = |fault| on_this_thread(|| under(fault, || call(&index, &points)));
        let (expected, usage) = run(Fault::None);
        assert!(usage.checked > 0, "{name}");
        for nth in 0..usage.checked {
            match run(Fault::Refuse(nth)).0 {
                Err(error) => {
                    assert!(matches!(error, Error::OutOfMemory { .. }), "{name}: {error}")
                }
                Ok(found) => assert_eq!(Some(&found), expected.as_ref().ok(), "{name}"),
            }
        }
    }
}

/// Four bytes for each point would be more than the bound, and a thread's working memory is less.
#[test]
fn whatever_grows_with_the_points_is_checked() {
    let points = points((0..50_000).filter(|number| number % 5 > 0));
    for (kind, (name, call)) in KINDS.into_iter().flat_map(|kind| CALLS.map(|call| (kind, call))) {
        let index = AnyIndex::builder().kind(kind).build(&points).unwrap();
        let (outcome, usage) = on_this_thread(|| under(Fault::None, || call(&index, &points)));
        assert!(outcome.is_ok() && usage.largest_unchecked < 150_000, "{kind} {name}: {usage:?}");
    }
}

#[test]
fn a_report_that_cannot_fit_is_refused_early_with_about_its_size() {
    let points = points((0..2_000_000).filter(|number| number % 5 > 0).take(450_000));
    let (index, pairs) = (AnyIndex::build(&points).unwrap(), 450e3 * 450e3);
    let (lo, hi) = (vec![[0.0; 2]; 450_000], vec![[1.0; 2]; 450_000]);
    let reports: [(&dyn Fn() -> Result<()>, f64); 3] = [
        (&|| index.pairs_within(2.0).map(drop), pairs / 2.0 * 16.0),
        (&|| index.within(&points, 2.0).map(drop), pairs * 16.0),
        (&|| index.in_box(&lo, &hi).map(drop), pairs * 8.0),
    ];
    for (report, size) in reports {
        let (outcome, usage) = on_this_thread(|| under(Fault::Limit(400 << 20), report));
        let Err(Error::OutOfMemory { bytes }) = outcome else { panic!("{outcome:?}") };
        assert!((bytes as f64 / size - 1.0).abs() < 0.01 && usage.refused_at.is_none(), "{bytes}");
    }
}
