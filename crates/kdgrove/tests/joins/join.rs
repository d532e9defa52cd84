//! Every kind of match and join against brute force, with ties, copies and missing coordinates.

use kdgrove::join::{How, Joined, Match, Options};
use kdgrove::prelude::*;
use kdgrove::{Error, Unit};

const NONE: u64 = Joined::MISSING;
const HOWS: [How; 4] = [How::Inner, How::Left, How::Outer, How::Anti];
const MATCHES: [Match; 5] =
    [Match::Nearest(1), Match::Nearest(3), Match::All, Match::Mutual, Match::OneToOne];

/// Left row, right row, the bits of the distance, and rank.
type Line = (u64, u64, u64, u64);

fn lines(joined: &Joined) -> Vec<Line> {
    let line = |at: usize| {
        (joined.left[at], joined.right[at], joined.distances[at].to_bits(), joined.ranks[at])
    };
    (0..joined.len()).map(line).collect()
}

/// Points of a small grid, so that ties and copies abound, and a tenth of them invalid.
fn table(random: &mut fastrand::Rng, rows: usize) -> Vec<[f64; 2]> {
    let mut value = || match random.u8(..40) {
        0 => f64::NAN,
        1 => f64::INFINITY,
        _ => f64::from(random.u8(..14)),
    };
    (0..rows).map(|_| [value(), value()]).collect()
}

fn brute_force(
    left: &[[f64; 2]],
    right: &[[f64; 2]],
    matching: Match,
    how: How,
    within: f64,
) -> Vec<Line> {
    let mut pairs = Vec::new();
    for (l, a) in (0..).zip(left) {
        for (r, b) in (0..).zip(right) {
            let distance = ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt();
            pairs.extend((distance.is_finite() && distance <= within).then_some((
                distance.to_bits(),
                l,
                r,
            )));
        }
    }
    pairs.sort_unstable();
    let mut kept: Vec<(u64, u64, u64)> = Vec::new();
    for (at, &(distance, l, r)) in pairs.iter().enumerate() {
        let is_kept = match matching {
            Match::Nearest(k) => kept.iter().filter(|pair| pair.1 == l).count() < k,
            Match::Mutual => pairs[..at].iter().all(|pair| pair.1 != l && pair.2 != r),
            Match::OneToOne => kept.iter().all(|pair| pair.1 != l && pair.2 != r),
            _ => true,
        };
        kept.extend(is_kept.then_some((distance, l, r)));
    }
    let (mut lines, nan) = (Vec::new(), f64::NAN.to_bits());
    for l in 0..left.len() as u64 {
        let own = Vec::from_iter(kept.iter().filter(|pair| pair.1 == l));
        lines.extend((own.is_empty() && how != How::Inner).then_some((l, NONE, nan, 0)));
        if how != How::Anti {
            lines.extend((1..).zip(own).map(|(rank, pair)| (l, pair.2, pair.0, rank)));
        }
    }
    let free = (0..right.len() as u64)
        .filter(|&r| how == How::Outer && kept.iter().all(|pair| pair.2 != r));
    lines.extend(free.map(|r| (NONE, r, nan, 0)));
    lines
}

#[test]
fn every_match_and_join_equals_brute_force_whole_and_in_parts() {
    let mut random = fastrand::Rng::with_seed(21);
    for (lefts, rights) in [(0, 0), (0, 5), (5, 0), (1, 1), (40, 2), (90, 70), (30, 150)] {
        let (left, right) = (table(&mut random, lefts), table(&mut random, rights));
        for (matching, how) in
            MATCHES.into_iter().flat_map(|matching| HOWS.map(|how| (matching, how)))
        {
            for within in [0.0, 2.0, 5f64.sqrt(), f64::INFINITY] {
                let options = || Options::new().matching(matching).how(how).within(within);
                let expected = brute_force(&left, &right, matching, how, within);
                let case = format!("{lefts} x {rights}, {matching:?}, {how:?}, {within}");
                assert_eq!(lines(&options().join(&left, &right).unwrap()), expected, "{case}");

                let (mut joiner, mut found) = (options().with_right(&right).unwrap(), Vec::new());
                for part in left.chunks(if matching.needs_all_rows() { usize::MAX } else { 7 }) {
                    found.extend(lines(&joiner.join_part(part).unwrap()));
                }
                found.extend(lines(&joiner.finish().unwrap()));
                assert_eq!(found, expected, "{case}");
            }
        }
    }
}

#[test]
fn an_index_joins_by_its_ids_and_in_its_space() {
    let tree = KdTree::builder()
        .ids(&[70, 9, 1 << 40])
        .period(&[10.0])
        .build(&[[0.5], [5.0], [7.0]])
        .unwrap();
    for matching in [Match::Mutual, Match::OneToOne] {
        let options = Options::new().matching(matching).within(2.0).how(How::Outer);
        let joined = options.with_index(&tree).unwrap().join(&[[2.0], [9.5]]).unwrap();
        assert_eq!(joined.left, [0, 1, NONE, NONE]);
        assert_eq!(joined.right, [NONE, 70, 9, 1 << 40]);
    }
}

#[test]
fn a_distance_in_any_unit_finds_its_own_pair_and_the_float_below_does_not() {
    let mut random = fastrand::Rng::with_seed(3);
    for &unit in Unit::ALL {
        let metric = if unit.size(Metric::Earth).is_ok() { Metric::Earth } else { Metric::Sky };
        for _ in 0..40 {
            let [left, right] = [(); 2].map(|()| [[80.0 * random.f64(), 80.0 * random.f64()]]);
            let options = || Options::new().metric(metric).unit(unit);
            let distance = options().join(&left, &right).unwrap().distances[0];
            let found = |within| options().within(within).join(&left, &right).unwrap().len();
            assert_eq!((found(distance), found(distance.next_down())), (1, 0), "{unit}");
        }
    }
    let options = Options::new().metric(Metric::Sky).unit(Unit::Arcsecond);
    let distance = options.join(&[[10.0, 0.0]], &[[10.0, 0.5]]).unwrap().distances[0];
    assert!((distance - 1800.0).abs() < 1e-9);
}

#[test]
fn a_bad_call_names_its_cause() {
    let points = [[0.0, 0.0]];
    let refusal = |options: Options<'_>| options.join(&points, &points).unwrap_err().to_string();
    assert!(refusal(Options::new().matching(Match::All)).starts_with("within: is needed"));
    assert!(refusal(Options::new().matching(Match::Nearest(0))).starts_with("k:"));
    assert!(refusal(Options::new().within(-1.0)).starts_with("within: must be 0 or more"));
    assert_eq!(refusal(Options::new().unit(Unit::Mile)), "unit: mi needs the metric earth");
    let other = Options::new().join(&[[0.0]], &points);
    assert!(matches!(other, Err(Error::Dimension { argument: "left", .. })));
    let mut joiner = Options::new().matching(Match::Mutual).with_right(&points).unwrap();
    assert!(joiner.join_part(&points).is_ok() && joiner.join_part(&points).is_err());
}
