//! Long random sequences of every operation, against a map of the live points.

use proptest::prelude::*;

use super::oracle::Oracle;
use super::queries::{boxes, check_boxes, check_graph, check_knn, check_pairs, check_within};
use super::samples::Sampler;
use super::{KINDS, invariants, on_threads, seeded};
use crate::kernel::Isa;
use crate::{AnyIndex, Points, SpatialIndex};

struct Model {
    tree: AnyIndex,
    oracle: Oracle,
    sampler: Sampler,
    next_id: u64,
}

impl Model {
    fn size(&mut self) -> usize {
        let most = [2, 2, 10, 60, 400][self.sampler.random.usize(..5)];
        self.sampler.random.usize(..most)
    }

    /// Distinct live ids: the oldest, as in a sliding window, or any.
    fn live_ids(&mut self) -> Vec<u64> {
        let (size, mut ids) = (self.size(), self.oracle.points.keys().copied().collect::<Vec<_>>());
        if self.sampler.random.bool() {
            self.sampler.random.shuffle(&mut ids);
        }
        ids.truncate(size);
        ids
    }

    fn record(&mut self, ids: impl IntoIterator<Item = u64>, values: &[f64]) {
        for (id, point) in ids.into_iter().zip(values.chunks(self.sampler.dim)) {
            self.oracle.points.insert(id, point.to_vec());
            self.next_id = self.next_id.max(id + 1);
        }
    }

    fn forget(&mut self, ids: &[u64]) -> usize {
        ids.iter().filter(|id| self.oracle.points.remove(id).is_some()).count()
    }

    fn insert(&mut self) {
        let size = self.size();
        let values = self.sampler.draw(size);
        let ids = self.tree.insert(self.sampler.points(&values)).unwrap();
        assert_eq!(ids, self.next_id..self.next_id + size as u64);
        self.record(ids, &values);
    }

    fn insert_with_ids(&mut self) {
        let first = self.sampler.random.u64(..self.next_id + 100);
        let mut ids: Vec<u64> =
            (first..).filter(|id| !self.oracle.points.contains_key(id)).take(50).collect();
        self.sampler.random.shuffle(&mut ids);
        let values = self.sampler.draw(ids.len());
        self.tree.insert_with_ids(self.sampler.points(&values), &ids).unwrap();
        self.record(ids, &values);
    }

    fn remove(&mut self) {
        let mut ids = self.live_ids();
        ids.extend([
            ids.first().copied().unwrap_or(0),
            self.sampler.random.u64(..=self.next_id),
            u64::MAX,
        ]);
        assert_eq!(self.tree.remove(&ids).unwrap(), self.forget(&ids));
    }

    fn remove_points(&mut self) {
        let mut values: Vec<f64> =
            self.live_ids().iter().flat_map(|id| self.oracle.points[id].clone()).collect();
        values.extend_from_within(..values.len().min(3 * self.sampler.dim));
        values.extend(self.sampler.draw(3));
        let mut expected = 0;
        for point in values.chunks(self.sampler.dim) {
            let equal =
                self.oracle.points.iter().find(|(_, other)| *other == point).map(|(&id, _)| id);
            expected += self.forget(equal.as_slice());
        }
        assert_eq!(
            self.tree.remove_points(Points::from_flat(&values, self.sampler.dim).unwrap()).unwrap(),
            expected
        );
    }

    fn remove_in_boxes(&mut self) {
        let ((lo, hi), dim) = (boxes(&mut self.sampler, &self.oracle, 2), self.sampler.dim);
        let ids: Vec<u64> = lo
            .chunks(dim)
            .zip(hi.chunks(dim))
            .flat_map(|(lo, hi)| self.oracle.in_box(lo, hi))
            .collect();
        let removed = self.tree.remove_in_box(
            Points::from_flat(&lo, dim).unwrap(),
            Points::from_flat(&hi, dim).unwrap(),
        );
        assert_eq!(removed.unwrap(), self.forget(&ids));
    }

    fn move_points(&mut self) {
        let ids = self.live_ids();
        let values = self.sampler.draw(ids.len());
        self.tree.move_points(&ids, self.sampler.points(&values)).unwrap();
        self.record(ids, &values);
    }

    /// Updates that must be refused, with a good row before the bad one.
    fn refuse(&mut self) {
        let (mut values, fresh) = (self.sampler.draw(2), self.next_id);
        let good = self.sampler.points(&values);
        *values.last_mut().unwrap() = f64::NAN;
        let bad = self.sampler.points(&values);
        assert!(self.tree.insert(&bad).is_err() && self.tree.remove_points(&bad).is_err());
        assert!(self.tree.insert_with_ids(&good, &[fresh, fresh]).is_err());
        if let Some(&live) = self.oracle.points.keys().next() {
            assert!(self.tree.insert_with_ids(&good, &[fresh, live]).is_err());
            assert!(self.tree.move_points(&[live, fresh], &good).is_err());
        }
    }

    fn step(&mut self) {
        let kind = self.tree.kind();
        match self.sampler.random.u8(..21) {
            0..8 if self.oracle.points.len() < 1500 => self.insert(),
            0..11 => self.remove(),
            11..14 => self.remove_points(),
            14..16 => self.move_points(),
            16 => self.insert_with_ids(),
            17 => self.refuse(),
            18 => self.remove_in_boxes(),
            19 => self.tree = AnyIndex::from_bytes(&self.tree.to_bytes().unwrap()).unwrap(),
            // Another distribution from here on, and now and then one that needs f64.
            _ => {
                let single = self.sampler.single && self.sampler.random.u8(..4) > 0;
                self.sampler = Sampler::new(self.sampler.random.u64(..), self.sampler.dim, single);
            }
        }
        assert_eq!(
            (self.tree.len(), self.tree.next_id(), self.tree.kind()),
            (self.oracle.points.len(), self.next_id, kind)
        );
    }
}

fn check_everything(tree: &AnyIndex, oracle: &Oracle, sampler: &mut Sampler) {
    invariants::check(tree);
    check_graph(tree, oracle, &[3]);
    check_within(tree, oracle, sampler, 5);
    check_boxes(tree, oracle, sampler, 5);
    if oracle.points.len() < 300 {
        check_pairs(tree, oracle, None, sampler);
    }
    let expected: Vec<f64> = oracle.points.values().flatten().copied().collect();
    assert_eq!(tree.snapshot().points(&tree.ids().unwrap()).unwrap().to_f64(), expected);
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn any_sequence_of_updates_equals_brute_force(seed: u64, dim in 1..5usize, count in prop_oneof![Just(0), 0..800usize]) {
        on_threads(1 + seed as usize / 2 % 3, || for kind in KINDS {
            let mut sampler = Sampler::new(seed, dim, seed.is_multiple_of(2));
            let (_, isa) = sampler.random.choice(Isa::available().collect::<Vec<_>>()).unwrap();
            let mut oracle = sampler.space();
            let tree = sampler.tree(count, &mut oracle, (kind, isa));
            let next_id = oracle.points.keys().last().map_or(0, |id| id + 1);
            let mut model = Model { tree, oracle, sampler, next_id };
            for _ in 0..12 {
                let (frozen, then) = (model.tree.snapshot(), model.oracle.clone());
                for _ in 0..25 {
                    model.step();
                    invariants::check(&model.tree);
                    assert!(model.tree.ids().unwrap().iter().eq(model.oracle.points.keys()));
                    check_knn(&model.tree, &model.oracle, &mut model.sampler, 2, &[1, 7]);
                }
                check_everything(&frozen, &then, &mut model.sampler);
            }
            check_everything(&model.tree, &model.oracle, &mut model.sampler);
        });
    }
}
