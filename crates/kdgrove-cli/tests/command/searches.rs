//! `knn`, `within` and `box` on points whose answers can be worked out by hand.

use crate::support::{Folder, LINE, TOWNS};

fn line() -> Folder {
    Folder::with(&[("p.csv", LINE), ("q.csv", "x,y\n0,0\n")])
}

#[test]
fn the_graph_leaves_each_point_out_by_id() {
    let folder = Folder::with(&[("p.csv", "0,0\n0,0\n0,0\n0,2\n")]);
    assert_eq!(
        folder.out("knn p.csv -k 1"),
        "query,neighbor,distance\n0,1,0.0\n1,0,0.0\n2,0,0.0\n3,0,2.0\n"
    );
    assert_eq!(folder.rows("within p.csv -r 0"), "0,1,0.0 0,2,0.0 1,0,0.0 1,2,0.0 2,0,0.0 2,1,0.0");
    assert_eq!(folder.out("within p.csv -r 0 --count"), "query,count\n0,2\n1,2\n2,2\n3,0\n");
}

#[test]
fn distances_and_radii_are_closed_and_may_be_infinite() {
    let folder = line();
    for (search, rows) in [
        ("knn -k 1e18", "0,0,0.0 0,1,5.0 0,2,10.0"),
        ("knn --max-distance 5", "0,0,0.0 0,1,5.0"),
        ("within -r 5", "0,0,0.0 0,1,5.0"),
        ("within -r 4.999999999999999", "0,0,0.0"),
        ("within -r inf --count", "0,3"),
    ] {
        assert_eq!(folder.rows(&format!("{search} p.csv --queries q.csv")), rows);
    }
}

#[test]
fn a_printed_distance_finds_its_neighbor() {
    let folder = Folder::with(&[("p.csv", "2,3\n"), ("q.csv", "0,0\n")]);
    let row = folder.rows("knn p.csv --queries q.csv");
    let radius = row.rsplit(',').next().unwrap();
    assert_eq!(folder.rows(&format!("within p.csv --queries q.csv -r {radius}")), row);
}

#[test]
fn every_metric_and_period_measures_by_its_formula() {
    let folder = Folder::with(&[("p.csv", "x,y\n3,4\n"), ("q.csv", "x,y\n0,0\n")]);
    let angle = (3_f64.to_radians().cos() * 4_f64.to_radians().cos()).acos();
    for (options, expected) in [
        ("--metric euclidean", 5.0),
        ("--metric manhattan", 7.0),
        ("--metric chebyshev", 4.0),
        ("--metric minkowski -p 3", 91_f64.cbrt()),
        ("--metric earth", angle * 6_371_008.8),
        ("--metric sky", angle.to_degrees()),
        ("--period 5", 2_f64.hypot(1.0)),
        ("--period 5,0 --metric manhattan", 6.0),
    ] {
        let row = folder.rows(&format!("knn p.csv --queries q.csv {options}"));
        let distance: f64 = row.strip_prefix("0,0,").unwrap().parse().unwrap();
        assert!((distance / expected - 1.0).abs() < 1e-12, "{options}: {distance}");
    }
}

#[test]
fn a_box_takes_negative_and_infinite_corners() {
    let folder = line();
    assert_eq!(folder.out("box p.csv --min -1,-1e3 --max 3,4"), "id,x,y\n0,0.0,0.0\n1,3.0,4.0\n");
    assert_eq!(folder.out("box p.csv --min -inf,4 --max inf,inf --count"), "count\n2\n");
    assert_eq!(folder.rows("box p.csv --min -9,-9 --max -1,-1"), "");
    folder.run("box p.csv --min 0,9 --max 9,0").says("--min is above --max in column y");
}

#[test]
fn an_invalid_row_is_named_or_skipped_with_its_number_kept() {
    let folder = Folder::with(&[
        ("p.csv", "x,y\n0,0\n\nNaN,1\n2,0\n1,inf\n5,0\n"),
        ("q.csv", "x,y\n1e200,0\n4,0\n"),
    ]);
    folder
        .run("knn p.csv -o out.csv")
        .fails(1, "p.csv, line 4 (row 1): column x: the value is missing");
    folder
        .pipe(LINE, "knn - --queries q.csv -o out.csv")
        .fails(1, "q.csv, line 2 (row 0): column x: 1e200 is beyond");
    assert_eq!(folder.names(), ["p.csv", "q.csv"]);

    let both = "p.csv --queries q.csv --skip-invalid";
    assert_eq!(folder.rows(&format!("knn {both}")), "1,4,1.0 1,2,2.0 1,0,4.0");
    assert_eq!(folder.rows(&format!("within {both} -r 2 --count")), "1,2");
    assert_eq!(folder.rows("knn p.csv -k 1 --skip-invalid"), "0,2,2.0 2,0,2.0 4,2,3.0");
    folder.run(&format!("knn {both}")).says("p.csv: skipped 2 invalid rows");
}

#[test]
fn a_latitude_beyond_a_pole_is_invalid_only_on_the_globe() {
    let folder = Folder::with(&[("p.csv", TOWNS), ("q.csv", "lat,lon\n91,0\n")]);
    folder
        .run("knn p.csv --queries q.csv --metric earth")
        .fails(1, "q.csv, line 2 (row 0): column lat: 91.0 is not a latitude");
    assert_eq!(folder.rows("within p.csv --queries q.csv -r 1 --count"), "0,0");
}

#[test]
fn no_points_or_no_queries_give_an_empty_table() {
    let folder = line();
    folder.write("none.csv", "x,y\n");
    for search in ["knn", "within -r 9"] {
        for files in ["none.csv", "none.csv --queries p.csv", "p.csv --queries none.csv"] {
            assert_eq!(folder.out(&format!("{search} {files}")), "query,neighbor,distance\n");
        }
    }
}

#[test]
fn npz_has_a_padded_row_for_each_query() {
    let folder = line();
    folder.write("q.csv", "name,x,y\na,6,8\nb,,\n");
    folder.out("knn p.csv --queries q.csv --query-id-column name -k 4 --skip-invalid -o out.npz");
    let (header, ids) = folder.array("out.npz", "ids");
    assert!(header.contains("'<i8'") && header.replace(' ', "").contains("(2,4"), "{header}");
    assert_eq!(ids, [2_i64, 1, 0, -1, -1, -1, -1, -1].map(i64::to_le_bytes).concat());
    let mut distances = [f64::INFINITY; 8];
    distances[..3].copy_from_slice(&[0.0, 5.0, 10.0]);
    assert_eq!(folder.array("out.npz", "distances").1, distances.map(f64::to_le_bytes).concat());
    assert_eq!(folder.array("out.npz", "query_ids").1, [0_i64, 1].map(i64::to_le_bytes).concat());
    assert_eq!(folder.array("out.npz", "query_keys").1, b"a\0\0\0b\0\0\0");
}

#[test]
fn keys_stay_text() {
    let folder = Folder::with(&[("p.csv", TOWNS), ("q.csv", "code,lat,lon\n0042,59.91,10.75\n")]);
    let search = "knn p.csv --id-column name --queries q.csv --query-id-column code -k 1";
    assert_eq!(folder.rows(search), r#""0042","007",0.0"#);
    assert_eq!(folder.rows(&format!("{search} --spreadsheet")), r#""=""0042""","=""007""",0.0"#);
    assert_eq!(
        folder.rows("within p.csv --id-column name -r 0 --count"),
        r#""007",0 "Paris, FR",0 "'=Rome",0"#
    );
}

#[test]
fn queries_take_the_columns_of_the_points_by_name() {
    let swapped = "b,weight,a\n4,9,3\n";
    let folder = Folder::with(&[
        ("p.csv", "a,b\n0,0\n3,4\n"),
        ("q.csv", swapped),
        ("other.csv", "u,v,w\n9,3,4\n"),
    ]);
    assert_eq!(folder.rows("knn p.csv --queries q.csv -k 1"), "0,1,0.0");
    assert_eq!(folder.rows("knn p.csv --queries other.csv --query-columns v,2 -k 1"), "0,1,0.0");
    folder
        .run("knn p.csv --queries other.csv")
        .fails(1, "3 coordinates where the index has 2; settle it with --query-columns");
    folder.run("knn p.csv --columns a,b --queries other.csv").fails(2, "--query-columns chooses");
    folder
        .pipe("b,a\n4,3\n", "knn p.csv --queries -")
        .fails(1, "the columns are b, a where the index has a, b");
}

#[test]
fn notes_say_what_was_assumed_unless_quiet() {
    let folder =
        Folder::with(&[("p.csv", TOWNS), ("stars.csv", "RA,Dec\n1,2\n"), ("plain.csv", LINE)]);
    folder.run("knn p.csv").says("took columns lat, lon");
    folder.run("knn p.csv").says("--metric earth");
    folder.pipe("n,x,y\n,1,2\n", "knn - --id-column n").says("the id column is empty in 1 row");
    folder.run("within stars.csv -r 1").says("--metric sky");
    folder.run("knn plain.csv --metric earth").says("took column x as latitude");
    assert!(!folder.run("knn p.csv --metric euclidean").stderr.contains("--metric"));
    assert_eq!(folder.run("knn p.csv --quiet").stderr, "");
}

#[test]
fn results_are_the_same_in_every_format_and_on_any_number_of_threads() {
    let folder = Folder::with(&[]);
    folder.out("generate varden -n 120000 -o p.npy");
    folder.out("knn p.npy --threads 1 -o one.csv");
    folder.out("knn p.npy --threads 5 -o five.parquet");
    let [one, five] =
        ["one.csv", "five.parquet"].map(|name| folder.values(name, "query,neighbor,distance"));
    assert!(one.len() == 120_000 * 10 * 3 && one == five);
}
