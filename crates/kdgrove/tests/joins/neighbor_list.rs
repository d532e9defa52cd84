//! Neighbor lists against their definition, over every shift that could matter.

use std::array::from_fn;

use kdgrove::neighbor_list::{Options, neighbor_list};

type Vector = [f64; 3];
type Pair = (u64, u64, [i32; 3], u64);

fn brute_force(
    points: &[Vector],
    cell: [Vector; 3],
    most: [i32; 3],
    cutoff: f64,
    half: bool,
) -> Vec<Pair> {
    let along = |axis: usize| -most[axis]..=most[axis];
    let shifts =
        along(0).flat_map(|a| along(1).flat_map(move |b| along(2).map(move |c| [a, b, c])));
    let (shifts, mut pairs) = (Vec::from_iter(shifts), Vec::new());
    for (i, from) in (0..).zip(points) {
        for (j, to) in (0..).zip(points) {
            for &shift in &shifts {
                let [a, b, c] = shift.map(f64::from);
                let [x, y, z] = from_fn(|at| {
                    to[at] - from[at] + (a * cell[0][at] + b * cell[1][at] + c * cell[2][at])
                });
                let distance = (x * x + y * y + z * z).sqrt();
                let is_wanted =
                    if half { (j, shift) > (i, [0; 3]) } else { (j, shift) != (i, [0; 3]) };
                if is_wanted && distance <= cutoff {
                    // A pair on the rim would mean that the shifts tried are too few.
                    assert!((0..3).all(|axis| most[axis] == 0 || shift[axis].abs() < most[axis]));
                    pairs.push((i, j, shift, distance.to_bits()));
                }
            }
        }
    }
    pairs
}

fn check(
    points: &[Vector],
    cell: [Vector; 3],
    periodic: [bool; 3],
    most: i32,
    cutoff: f64,
) -> Vec<Pair> {
    let of = |half| {
        let list = Options::new()
            .cell(cell)
            .periodic(periodic)
            .half(half)
            .neighbor_list(points, cutoff)
            .unwrap();
        let distances = list.distances(points).unwrap();
        let pair = |at: usize| (list.i[at], list.j[at], list.shifts[at], distances[at].to_bits());
        let expected =
            brute_force(points, cell, periodic.map(|flag| most * i32::from(flag)), cutoff, half);
        assert!(
            (0..list.len()).map(pair).eq(expected.iter().copied()),
            "{cell:?} {periodic:?} {cutoff}"
        );
        expected
    };
    let (full, half) = (of(false), of(true));
    assert_eq!(full.len(), 2 * half.len());
    half
}

#[test]
fn any_cell_and_any_periodic_axes_give_the_list_of_the_definition() {
    let mut random = fastrand::Rng::with_seed(8);
    for case in 0..32 {
        // A skewed cell, with its axes exchanged so that half are left-handed.
        let mut entry = |row: usize, at: usize| {
            2.0 * f64::from(row == (at + case / 8) % 3) + 0.9 * (random.f64() - 0.5)
        };
        let mut cell: [Vector; 3] = from_fn(|row| from_fn(|at| entry(row, at)));
        cell.swap(0, case / 16);
        let offset = [0.0, 1e7][case % 3 / 2];
        let points = Vec::from_iter((0..7).map(|_| from_fn(|_| offset + 5.0 * random.f64() - 1.5)));
        let periodic = from_fn(|axis| case >> axis & 1 == 1);
        let pairs = check(&points, cell, periodic, 9, 4.5);
        // A distance of the list, used as the cutoff, finds its pair.
        let distance = f64::from_bits(pairs[random.usize(..pairs.len())].3);
        let counts = [distance, distance.next_down()]
            .map(|cutoff| check(&points, cell, periodic, 9, cutoff).len());
        assert!(counts[0] > counts[1]);
    }
}

#[test]
fn a_crystal_has_its_shells_exactly_at_the_cutoff_and_copies_at_zero() {
    let cubic = [[3.0, 0.0, 0.0], [0.0, 3.0, 0.0], [0.0, 0.0, 3.0]];
    let points = Vec::from_iter((0..27).map(|at| [at / 9, at / 3 % 3, at % 3].map(f64::from)));
    assert_eq!(check(&points, cubic, [true; 3], 2, 1.0).len(), 27 * 3);
    assert_eq!(check(&points, cubic, [true; 3], 2, 2f64.sqrt()).len(), 27 * 9);
    assert_eq!(check(&[[0.0; 3]], cubic, [true; 3], 3, 6.0).len(), 16);
    assert_eq!(check(&[[-1e-20; 3], [3.0; 3], [3.0; 3]], cubic, [true; 3], 2, 0.0).len(), 3);
    assert!(check(&[], cubic, [true; 3], 2, 1.0).is_empty());
}

#[test]
fn many_points_give_the_list_of_the_definition() {
    let mut random = fastrand::Rng::with_seed(9);
    let points = Vec::from_iter((0..900).map(|_| from_fn(|_| 8.0 * random.f64())));
    let slab = [[8.0, 0.0, 0.0], [0.0; 3], [0.0; 3]];
    assert!(check(&points, slab, [true, false, false], 2, 3.0).len() > 40_000);
}

#[test]
fn a_bad_call_names_its_cause() {
    let refusal = |cell, points: &[Vector], cutoff| {
        Options::new().cell(cell).neighbor_list(points, cutoff).unwrap_err().to_string()
    };
    let (cubic, origin) = ([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], [[0.0; 3]]);
    for flat in [[[0.0; 3]; 3], [[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 0.9]]] {
        assert!(refusal(flat, &origin, 1.0).starts_with("cell: is flat"));
    }
    assert!(refusal([[f64::NAN; 3]; 3], &origin, 1.0).starts_with("cell: must be finite"));
    assert!(refusal(cubic, &[[0.0; 3], [0.0, f64::NAN, 0.0]], 1.0).starts_with("points: row 1"));
    assert!(refusal(cubic, &[[1e12; 3]], 1.0).contains("cells away"));
    for cutoff in [-1.0, f64::NAN, f64::INFINITY, 1e9] {
        assert!(refusal(cubic, &origin, cutoff).starts_with("cutoff:"));
    }
    assert!(refusal(cubic, &origin, 1e5).starts_with("out of memory"));
    assert!(neighbor_list(&[[0.0; 2]], 1.0).is_err());
}
