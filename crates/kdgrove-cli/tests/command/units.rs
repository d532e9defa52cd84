//! Distances with units, in every flag that takes one.

use crate::support::{Folder, Outcome};

/// Calls that end in a flag for a distance, with `P` for the points.
const CALLS: [&str; 11] = [
    "knn P -k 3 --max-distance",
    "knn P -k 3 --memory 64M --max-distance",
    "within P -r",
    "within P --count --radius",
    "outliers P --min-neighbors 2 -r",
    "thin P --spacing",
    "cluster dbscan P --min-samples 3 --eps",
    "cluster hdbscan P --min-cluster-size 2 --cluster-selection-epsilon",
    "distance q.csv P --max-distance",
    "transfer P q.csv --fields v --max-distance",
    "join q.csv P --within",
];

/// Points in a square of `side` degrees.
fn scattered(names: &str, side: f64) -> Folder {
    let mut random = fastrand::Rng::with_seed(3);
    let [p, q] = [(); 2].map(|()| {
        let row = |v| format!("{},{},{v}\n", random.f64() * side, random.f64() * side);
        format!("{names},v\n{}", String::from_iter((0..60).map(row)))
    });
    Folder::with(&[("p.csv", &p), ("q.csv", &q)])
}

fn run(folder: &Folder, call: &str, points: &str, distance: &str) -> Outcome {
    let call = call.replace('P', points);
    let child = folder.start(crate::support::BINARY, call.split_whitespace().chain([distance]));
    child.wait_with_output().unwrap().into()
}

#[test]
fn a_unit_stands_for_its_size_in_every_flag() {
    let earth = ("earth", "lat,lon", 0.25, [("3km", "3000"), ("2 mi", "3218.688")], "3");
    let sky = (
        "sky",
        "ra,dec",
        0.08,
        [("30arcsec", "0.008333333333333333"), (".5arcmin", "0.008333333333333333")],
        "30",
    );
    for (metric, names, side, pairs, bare) in [earth, sky] {
        let folder = scattered(names, side);
        folder.out(&format!("build p.csv --metric {metric} -o p.kdg"));
        let file = format!("p.csv --metric {metric}");
        for call in CALLS {
            let out = |points, distance| run(&folder, call, points, distance).succeeds().stdout;
            let takes_index = !call.starts_with("transfer") && !call.starts_with("join");
            for (with_unit, plain) in pairs {
                let expected = out(&file, plain);
                assert_ne!(out(&file, bare), expected, "{call} {with_unit}");
                assert_eq!(out(&file, with_unit), expected, "{call} {with_unit}");
                if takes_index {
                    assert_eq!(out("p.kdg", with_unit), expected, "{call} {with_unit}");
                }
            }
        }
    }
}

#[test]
fn a_unit_of_another_metric_is_refused_with_the_way_out() {
    let folder = scattered("a,b", 1.0);
    for call in CALLS {
        let run = |metric: &str, distance| {
            run(&folder, call, &format!("p.csv --columns a,b {metric}"), distance)
        };
        run("", "5km").fails(2, "km needs --metric earth");
        run("--metric manhattan", "5deg").fails(2, "leave the unit out");
        run("--metric earth", "5mas").fails(2, "takes m, km, mi, ft");
        run("--metric sky", "5ft").fails(2, "takes deg, arcmin, arcsec, mas, rad");
    }
    for (distance, words) in
        [("5furlong", "one of m, km"), ("km", "not a number"), ("=-5km", "0 or more")]
    {
        let gap = if distance.starts_with('=') { "" } else { " " };
        folder.run(&format!("within p.csv --metric earth --radius{gap}{distance}")).fails(2, words);
    }
    for call in [
        "thin p.csv --voxel 5m",
        "features p.csv -r 5m",
        "m3c2 p.csv q.csv --normal-radius 1m -r 1 --half-length 1",
        "m3c2 p.csv q.csv --normal-radius 1 -r 1m --half-length 1",
        "m3c2 p.csv q.csv --normal-radius 1 -r 1 --half-length 1m",
    ] {
        folder.run(call).fails(2, "give a plain number");
    }
}
