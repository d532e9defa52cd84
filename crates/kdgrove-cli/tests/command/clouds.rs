//! The jobs on point clouds: beside the library, and the same whole, in tiles and within a budget.

use std::fmt::Write;
use std::fs;

use kdgrove::neighborhood::{self, Cylinder, Extent, Orientation, OutlierRule, Thinning};

use crate::support::Folder;

/// A rolling surface with some dust, as `all.csv` and as three strips in `tiles/`, and a later and
/// thinner scan of it as `later.csv`.
fn survey(count: usize) -> (Folder, Vec<[f64; 3]>, Vec<[f64; 3]>) {
    let (folder, mut random) = (Folder::with(&[]), fastrand::Rng::with_seed(8));
    let mut scan = |count: usize| {
        let point = |row: usize| {
            let (x, y) = (30.0 * (row as f64 + random.f64()) / count as f64, 10.0 * random.f64());
            [x, y, (x / 3.0).sin() + random.f64() * if row.is_multiple_of(97) { 5.0 } else { 0.01 }]
        };
        Vec::from_iter((0..count).map(point))
    };
    let (points, later) = (scan(count), scan(count / 3));
    let write = |name: &str, points: &[[f64; 3]]| {
        let mut text = String::from("x,y,z,classification,red,species\n");
        for [x, y, z] in points {
            let species = ["oak", "elm", "007"][*y as usize % 3];
            writeln!(text, "{x},{y},{z},{},{},{species}", 2 + *x as u8 % 4, (25.0 * y) as u8)
                .unwrap();
        }
        folder.write(name, text);
    };
    ["tiles", "out"].iter().for_each(|name| fs::create_dir(folder.path(name)).unwrap());
    points
        .chunks(count.div_ceil(3))
        .enumerate()
        .for_each(|(tile, own)| write(&format!("tiles/{tile}.csv"), own));
    write("all.csv", &points);
    write("later.csv", &later);
    (folder, points, later)
}

fn same_bits(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a == b || a.is_nan() && b.is_nan())
}

#[test]
fn the_commands_give_the_librarys_results() {
    let (folder, points, later) = survey(3000);
    let check = |call: &str, columns: &str, expected: &[f64]| {
        folder.out(&format!("{call} -o out.parquet --plot out.png"));
        assert!(same_bits(&folder.values("out.parquet", columns), expected), "{call}");
    };
    for (flags, extent, orientation) in [
        ("", Extent::Nearest(20), Orientation::Up),
        ("-r 0.3 --orient -1,2,-30", Extent::Within(0.3), Orientation::Toward([-1.0, 2.0, -30.0])),
        ("-r 0.5 -k 6 --orient consistent", Extent::NearestWithin(6, 0.5), Orientation::Consistent),
    ] {
        let normals = neighborhood::normals(&points, extent, orientation).unwrap();
        check(
            &format!("features all.csv {flags}"),
            "normal_x,normal_y,normal_z",
            normals.as_flattened(),
        );
    }
    for (flags, rule) in [
        ("--sigma 1.5", OutlierRule::Statistical { k: 10, sigma: 1.5 }),
        ("-r 0.4 --min-neighbors 2", OutlierRule::Radius { radius: 0.4, min_neighbors: 2 }),
    ] {
        let found = neighborhood::outliers(&points, rule).unwrap();
        let rows = || found.scores.iter().zip(&found.mask);
        assert!(found.mask.contains(&true));
        let marked = Vec::from_iter(rows().flat_map(|(&score, &is)| [score, f64::from(is)]));
        check(&format!("outliers all.csv {flags}"), "score,outlier", &marked);
        let kept = Vec::from_iter(rows().filter(|(_, is)| !**is).map(|(&score, _)| score));
        check(&format!("outliers all.csv {flags} --drop"), "score", &kept);
    }
    for (flags, thinning) in [
        ("--spacing 0.5", Thinning::Spacing(0.5)),
        ("--voxel 0.5", Thinning::Voxel(0.5)),
        ("--count 99", Thinning::Count(99)),
    ] {
        let kept = neighborhood::thin(&points, thinning).unwrap();
        let rows = kept.iter().flat_map(|&row| [row as f64, points[row as usize][0]]);
        check(&format!("thin all.csv {flags} --with red"), "id,x", &Vec::from_iter(rows));
    }
    let found = neighborhood::cloud_distance(&later, &points, true).unwrap();
    check("distance later.csv --signed all.csv", "distance", &found.distances);
    let cylinder = Cylinder { normal_radius: 1.0, radius: 0.5, half_length: 2.0 };
    for (flag, cores) in [("", None), ("--cores later.csv", Some((&later).into()))] {
        let changes = neighborhood::m3c2(&points, &later, cores, cylinder).unwrap();
        check(
            &format!("m3c2 tiles later.csv --normal-radius 1 -r 0.5 --half-length 2 {flag}"),
            "distance",
            &changes.distances,
        );
    }
}

#[test]
fn tiles_within_a_small_budget_give_the_results_of_the_whole_cloud() {
    // The cells of these points take more than their share of the budget.
    let (folder, ..) = survey(300_000);
    for call in [
        "features POINTS -k 8 --orient 0,0,-9",
        "features POINTS -r 0.05 --add neighbors,curvature",
        "outliers POINTS --sigma 1",
        "outliers POINTS -r 0.1 --min-neighbors 5 --where classification>2",
        "distance later.csv POINTS --signed --max-distance 1",
        "distance POINTS later.csv",
        "transfer POINTS later.csv --fields all -k 3 --max-distance 0.05",
    ] {
        let whole = folder.out(&call.replace("POINTS", "all.csv"));
        assert!(whole == folder.out(&call.replace("POINTS", "tiles --memory 14M")), "{call}");
    }
    folder.run("features tiles -r 99 --memory 14M").fails(2, "--memory is too small");
    folder.run("features tiles --orient consistent --memory 1G").fails(2, "does not go with");
}

#[test]
fn outliers_are_dropped_from_clouds_or_reclassified() {
    let (folder, points, _) = survey(3000);
    let mask = neighborhood::outliers(&points, OutlierRule::Statistical { k: 10, sigma: 2.0 })
        .unwrap()
        .mask;
    let classes = folder.values("all.csv", "classification");
    let rows = || classes.iter().zip(&mask);
    for format in ["laz", "ply"] {
        fs::create_dir(folder.path(format)).unwrap();
        folder.out(&format!("convert tiles -o {format}/{{name}}.{format}"));
        let written = |flags: &str| {
            folder.out(&format!("outliers {format} {flags} --memory 64M -o out/{{name}}.{format}"));
            assert!(!folder.out(&format!("info out/0.{format}")).contains("score"));
            [0, 1, 2]
                .map(|tile| folder.values(&format!("out/{tile}.{format}"), "classification"))
                .concat()
        };
        assert_eq!(
            written("--drop"),
            Vec::from_iter(rows().filter(|(_, is)| !**is).map(|(&class, _)| class))
        );
        assert_eq!(
            written("--set-class 7"),
            Vec::from_iter(rows().map(|(&class, &is)| if is { 7.0 } else { class }))
        );
    }
    folder.run("outliers all.csv --set-class 7").fails(2, "needs a cloud");
}

#[test]
fn transfer_votes_on_classes_and_averages_colours_and_measures() {
    let source = "x,y,classification,red,height,name,serial\n0,0,2,10,1.5,oak,9007199254740993\n1,0,6,20,,elm,1\n2,0,6,61,2.5,oak,9007199254740993\n";
    let folder = Folder::with(&[("source.csv", source), ("target.csv", "x,y\n0,0\n50,0\n")]);
    let call = "transfer source.csv target.csv -k 3 --max-distance 5 --fields";
    assert_eq!(
        folder.out(&format!("{call} all")),
        "id,classification,red,height,name,serial\n0,6,30,2.0,\"oak\",9007199254740993\n1,,,,,\n"
    );
    assert_eq!(folder.rows(&format!("{call} classification,red --weights distance")), "0,2,10 1,,");
    assert_eq!(folder.rows(&format!("{call} classification --average --where x<2")), "0,4.0 1,");
    folder.out(&format!("{call} name --plot names.svg"));
    assert!(String::from_utf8(folder.read("names.svg")).unwrap().contains("\noak\n"));
    folder.run("transfer source.csv --fields red").fails(2, "two clouds are needed");
}

#[test]
fn each_cloud_of_a_distance_has_its_own_columns_and_condition() {
    let folder =
        Folder::with(&[("a.csv", "x,y,keep\n0,0,1\n9,9,0\n"), ("b.csv", "u,v,w\n0,1,0\n3,4,1\n")]);
    let call = "distance a.csv b.csv --where keep --reference-columns u,v";
    assert_eq!(
        folder.out(&format!("{call} --reference-where w")),
        "id,distance,neighbor\n0,5.0,1\n"
    );
    assert_eq!(folder.rows(&format!("{call} --max-distance 0.5")), "0,inf,-1");
    folder.run(&format!("{call} --signed")).fails(2, "--signed needs 3 coordinates");
}
