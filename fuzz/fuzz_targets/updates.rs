//! Updates and queries on every kind of index, beside brute force.
//!
//! The first bytes choose the index, and each further four an operation. Points are drawn from a
//! seed, so that a short input can fill many cells.

#![no_main]

use fastrand::Rng;
use kdgrove::prelude::*;
use kdgrove::{AnyIndex, BdlTree, KdTree, SplitRule, ZdTree};
use kdgrove_fuzz::model::{Model, corners};
use kdgrove_fuzz::sections::{Sections, word};

/// Longer histories slow the fuzzer down more than they add.
const MAX_STEPS: usize = 40;

#[derive(Clone)]
struct Subject {
    index: AnyIndex,
    model: Model,
    next_id: u64,
    /// The points in a batch, for each unit of its size.
    scale: usize,
    /// The most points in a cell.
    cell: usize,
}

impl Subject {
    /// An empty index. Most have tiny leaves and cells, so that few points make a deep canopy.
    fn new([kind, dim, space, sizes]: [u8; 4]) -> Self {
        let dim = [1, 2, 3, 3, 4, 8][usize::from(dim) % 6];
        let metrics = [Metric::Euclidean, Metric::Euclidean, Metric::Manhattan, Metric::Chebyshev];
        let metric = metrics[usize::from(space % 4)];
        let length = |axis: usize| if space / 4 % 4 == 3 { [8.0, 0.0, 3.0][axis % 3] } else { 0.0 };
        let period: Vec<f64> = (0..dim).map(length).collect();
        let none = Points::from_vec(Vec::<f32>::new(), dim).unwrap();
        macro_rules! file {
            ($builder:expr) => {
                $builder.metric(metric).period(&period).build(none).unwrap().to_bytes().unwrap()
            };
        }
        let mut file = match kind % 4 {
            0 => file!(KdTree::builder()),
            1 => file!(BdlTree::builder()),
            2 => file!(BdlTree::builder().split_rule(SplitRule::SpatialMedian)),
            _ => file!(ZdTree::builder().seed((kind / 4).into())),
        };
        let (scale, sizes) = match sizes {
            u8::MAX => (100, [64, 1 << 14]),
            _ => (1, [[4, 16], [8, 100], [64, 256]][usize::from(sizes % 3)]),
        };
        set_sizes(&mut file, sizes);
        let (index, points) = (AnyIndex::from_bytes(&file).unwrap(), [].into());
        Self {
            index,
            model: Model { points, metric, period },
            next_id: 0,
            scale,
            cell: sizes[1] as usize,
        }
    }

    /// `count` points of a `pattern` that is hard on a tree, as they are and as they are passed.
    fn draw(&self, count: usize, pattern: u8, random: &mut Rng) -> (Vec<f64>, Points<'static>) {
        let (dim, center) = (self.index.dim(), 8.0 * random.f64());
        let value = |at: usize| match pattern % 8 {
            0 => 8.0 * random.f64(),
            1 => f64::from(random.i8(-2..=2)) * [1.0, -1.0][random.usize(..2)],
            2 => center,
            3 => (self.next_id % 100_000) as f64 + (at / dim) as f64,
            4 => (random.f64() - 0.5) * 2_f64.powi(random.i32(-120..120)),
            5 => 9e6 + f64::from(random.u8(..5)) * 2e-9,
            6 => center + 1e-3 * random.f64(),
            _ => [7.0, random.f64()][usize::from(at % dim == 1)],
        };
        let values: Vec<f64> = (0..count * dim).map(value).collect();
        if pattern >= 192 {
            return (values.clone(), Points::from_vec(values, dim).unwrap());
        }
        let single: Vec<f32> = values.iter().map(|&value| value as f32).collect();
        (single.iter().map(|&value| value.into()).collect(), Points::from_vec(single, dim).unwrap())
    }

    /// Up to `count` of the ids in use: the oldest, or any.
    fn choose(&self, count: usize, random: &mut Rng) -> Vec<u64> {
        let mut ids: Vec<u64> = self.model.points.keys().copied().collect();
        if random.bool() {
            random.shuffle(&mut ids);
        }
        ids.truncate(count);
        ids
    }

    fn enter(&mut self, ids: impl IntoIterator<Item = u64>, values: &[f64]) {
        for (id, point) in ids.into_iter().zip(values.chunks(self.index.dim())) {
            self.model.points.insert(id, point.into());
            self.next_id = self.next_id.max(id + 1);
        }
    }

    fn forget(&mut self, ids: &[u64]) -> usize {
        ids.iter().filter_map(|id| self.model.points.remove(id)).count()
    }

    fn step(&mut self, [operation, size, pattern, seed]: [u8; 4], snapshot: &mut Self) {
        let (random, dim) = (&mut Rng::with_seed(seed.into()), self.index.dim());
        let count = usize::from(size) * self.scale;
        match operation % 12 {
            0..=2 => {
                let ((values, points), first) = (self.draw(count, pattern, random), self.next_id);
                assert_eq!(self.index.insert(points).unwrap(), first..first + count as u64);
                self.enter(first.., &values);
            }
            3 => {
                let (values, points) = self.draw(count, pattern, random);
                let (first, step) =
                    (self.next_id * random.u64(..2), [1, 1 << 36][random.usize(..2)]);
                let unused = (0..)
                    .map(|n| first + n * step)
                    .filter(|id| !self.model.points.contains_key(id));
                let mut ids: Vec<u64> = unused.take(count).collect();
                random.shuffle(&mut ids);
                self.index.insert_with_ids(points, &ids).unwrap();
                self.enter(ids, &values);
            }
            4 => {
                let mut ids = self.choose(2 * count, random);
                ids.push(random.u64(..=self.next_id));
                assert_eq!(self.index.remove(&ids).unwrap(), self.forget(&ids));
            }
            5 => {
                let ids = self.choose(count, random);
                let (values, points) = self.draw(ids.len(), pattern, random);
                self.index.move_points(&ids, points).unwrap();
                self.enter(ids, &values);
            }
            6 => {
                let ends = self.draw(2, pattern, random).0;
                let (lo, hi) = corners(&ends[..dim], &ends[dim..]);
                let inside = self.model.in_box(&lo, &hi);
                let [lo, hi] = [lo, hi].map(|corner| Points::from_vec(corner, dim).unwrap());
                assert_eq!(self.index.remove_in_box(lo, hi).unwrap(), self.forget(&inside));
            }
            7 => {
                let ids = self.choose(usize::from(size) % 32, random);
                let points = self.index.points(&ids).unwrap();
                assert_eq!(self.index.remove_points(&points).unwrap(), ids.len());
                for point in points.into_f64().chunks(dim) {
                    self.forget(&self.model.in_box(point, point)[..1]);
                }
            }
            8 => {
                let mut values = self.draw(count + 1, pattern, random).0;
                values[random.usize(..(count + 1) * dim)] = f64::NAN;
                self.index.insert(Points::from_vec(values, dim).unwrap()).unwrap_err();
            }
            9 => self.index = AnyIndex::from_bytes(&self.index.to_bytes().unwrap()).unwrap(),
            10 if size % 2 == 0 => *snapshot = self.clone(),
            10 => std::mem::swap(self, snapshot),
            _ => {
                let queries = self.draw(size.into(), pattern, random).0;
                let k = [1, 2, 10, 49, 130][random.usize(..5)];
                self.model.check_queries(&self.index, &queries, k);
            }
        }
        assert_eq!(
            (self.index.len(), self.index.next_id()),
            (self.model.points.len(), self.next_id)
        );
    }

    /// Checks the points and some searches, and the invariants that reading a file verifies.
    fn check(&self) {
        self.model.check_points(&self.index);
        self.model.check_queries(&self.index, &self.draw(2, 0, &mut Rng::with_seed(0)).0, 5);
        let file = self.index.to_bytes().unwrap();
        self.model.check_points(&AnyIndex::from_bytes(&file).unwrap());
        // A cell has two sections. With larger cells than were set, updates would not cross any.
        assert!(Sections::of(&file).count() >= 2 * self.index.len().div_ceil(self.cell));
    }
}

/// Sets the sizes of a leaf and a cell in the directory of `file`, which is the one public way.
fn set_sizes(file: &mut [u8], sizes: [u64; 2]) {
    let (sections, mut words) = (Sections::of(file), (0..file.len() - 8).step_by(8));
    let layout = words.rfind(|&at| [word(file, at), word(file, at + 8)] == [1, 64]).unwrap();
    file[layout + 8..][..16].copy_from_slice(sizes.map(u64::to_le_bytes).as_flattened());
    sections.renew(file);
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    kdgrove_fuzz::set_up();
    let Some((&options, steps)) = bytes.as_chunks().0.split_first() else { return };
    let mut subject = Subject::new(options);
    let mut snapshot = subject.clone();
    let most = if subject.scale == 1 { MAX_STEPS } else { MAX_STEPS / 5 };
    steps.iter().take(most).for_each(|&step| subject.step(step, &mut snapshot));
    subject.check();
    snapshot.check();
});
