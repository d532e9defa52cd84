//! Seeded input of every awkward kind, and the published degenerate files.

use std::array::from_fn;
use std::io::Write;
use std::path::Path;

use fastrand::Rng;
use kdgrove::generate::Distribution;

pub(crate) type Named<const D: usize> = (String, Vec<[f64; D]>);

pub(crate) fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// The integer points of a cube, the last coordinate running fastest.
pub(crate) fn grid<const D: usize>(side: u32) -> Vec<[f64; D]> {
    let point = |i: u32| from_fn(|axis| f64::from(i / side.pow((D - 1 - axis) as u32) % side));
    (0..side.pow(D as u32)).map(point).collect()
}

pub(crate) fn drawn<const D: usize>(shape: Distribution, n: usize, seed: u64) -> Vec<[f64; D]> {
    shape.generate(n, D, seed).unwrap().into_f64().as_chunks().0.to_vec()
}

/// `n` points of each distribution, and of each kind of degeneracy.
pub(crate) fn awkward<const D: usize>(n: usize, seed: u64) -> Vec<Named<D>> {
    let mut random = Rng::with_seed(seed);
    let mut all: Vec<_> =
        Distribution::ALL.iter().map(|&shape| (shape.to_string(), drawn(shape, n, seed))).collect();
    let mut add = |name: &str, point: &dyn Fn(&mut Rng) -> [f64; D]| {
        all.push((name.into(), (0..n).map(|_| point(&mut random)).collect()));
    };
    let side = (n as f64).powf(1.0 / D as f64) as i32 / 2 + 1;
    let lattice = |random: &mut Rng| from_fn(|_| f64::from(random.i32(-side..=side)));
    add("lattice", &lattice);
    add("tenths", &|random| lattice(random).map(|x| x * 0.1));
    add("far", &|random| lattice(random).map(|x| 9e6 + x / 8.0));
    add("adjacent floats", &|random| lattice(random).map(|x| 1.5 + x * f64::EPSILON));
    add("huge", &|random| lattice(random).map(|x| x / f64::from(side) * 1e150));
    add("tiny", &|random| lattice(random).map(|x| x * 1e-140));
    add("subnormal", &|random| lattice(random).map(|x| x * 5e-324));
    add("mixed sizes", &|random| {
        lattice(random).map(|x| x * [1e-300, 1e-80, 1.0, 1e140][random.usize(..4)])
    });
    add("signed zeros", &|random| from_fn(|_| [0.0, -0.0, 1.0][random.usize(..3)]));
    add("one point", &|_| [3.0; D]);
    add("line", &|random| {
        let along = f64::from(random.i32(-99..99));
        from_fn(|axis| along * (axis as f64 - 2.0))
    });
    add("nearly a line", &|random| {
        let along = random.f64();
        from_fn(|axis| along * (axis as f64 + 0.3))
    });
    for (name, slope) in [("plane", 1.0), ("nearly a plane", 0.1), ("level", 0.0)] {
        add(name, &|random| {
            let mut point = lattice(random);
            point[0] = slope * point[1..].iter().sum::<f64>();
            point
        });
    }
    add("axes", &|random| {
        let (along, chosen) = (random.f64() - 0.5, random.usize(..D));
        from_fn(|axis| if axis == chosen { along } else { 0.0 })
    });
    add("paraboloid", &|random| {
        let mut point = lattice(random);
        point[0] = point[1..].iter().map(|x| x * x).sum();
        point
    });
    add("diamond", &|random| {
        let mut point = lattice(random);
        let rest = f64::from(side) * D as f64 - point[1..].iter().map(|x| x.abs()).sum::<f64>();
        point[0] = rest.copysign(point[0]);
        point
    });
    add("cylinder", &|random| {
        let ring = [[0, 65], [16, 63], [25, 60], [33, 56], [39, 52]][random.usize(..5)];
        let (mut point, first) = (lattice(random), random.usize(..2));
        (0..2).for_each(|k| point[k] = f64::from(ring[k ^ first]).copysign(point[k] + 0.5));
        point
    });
    all
}

/// The name and the numbers of each file in a folder of the shared data, if that is present.
pub(crate) fn published(folder: &str) -> Vec<(String, Vec<f64>)> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data").join(folder);
    let Ok(files) = path.read_dir() else {
        #[expect(clippy::explicit_write, reason = "`eprintln!` is hidden when a test passes")]
        writeln!(std::io::stderr(), "skipped: ../shared/data is not present").unwrap();
        return Vec::new();
    };
    let read = |path: &Path| {
        let text = std::fs::read_to_string(path).unwrap();
        let words = text
            .split("//")
            .next()
            .unwrap()
            .split(|c: char| c.is_whitespace() || "[],".contains(c));
        let numbers = words.filter(|word| !word.is_empty()).map(|word| word.parse().unwrap());
        (path.display().to_string(), numbers.collect())
    };
    files.map(|file| read(&file.unwrap().path())).collect()
}

/// The published sets of `D` dimensions. A file of Miniball starts with its count and dimension.
pub(crate) fn published_in<const D: usize>() -> Vec<Named<D>> {
    let planar = published("delaunator").into_iter().filter(|_| D == 2);
    let balls = published("miniball").into_iter().filter(|(_, numbers)| numbers[1] == D as f64);
    let all = planar.chain(balls.map(|(name, numbers)| (name, numbers[2..].to_vec())));
    all.map(|(name, numbers)| (name, numbers.as_chunks().0.to_vec())).collect()
}
