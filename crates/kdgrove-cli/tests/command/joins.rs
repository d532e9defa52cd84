//! `kdgrove join`, against brute force.

use std::collections::HashSet;

use arrow_schema::DataType;
use kdgrove_io::ReadOptions;

use crate::support::{Folder, LINE, TOWNS};

type Row = Option<[i32; 2]>;

/// Points on a small grid, so with ties and copies, and some rows without coordinates.
fn grid(seed: u64, count: usize) -> Vec<Row> {
    let mut random = fastrand::Rng::with_seed(seed);
    let row = |_| (random.u8(..10) > 0).then(|| [random.i32(0..14), random.i32(0..14)]);
    (0..count).map(row).collect()
}

fn cells(rows: &[Row], at: usize) -> String {
    rows[at].map_or(format!("{at},,"), |[x, y]| format!("{at},{x},{y}"))
}

fn csv(rows: &[Row]) -> String {
    String::from("n,x,y\n") + &String::from_iter((0..rows.len()).map(|at| cells(rows, at) + "\n"))
}

/// The squared distance, the left row and the right row of the pairs that match, nearest first.
fn matches(
    left: &[Row],
    right: &[Row],
    name: &str,
    k: usize,
    within: i32,
) -> Vec<(i32, usize, usize)> {
    let mut pairs = Vec::new();
    for (i, j) in (0..left.len()).flat_map(|i| (0..right.len()).map(move |j| (i, j))) {
        if let Some((a, b)) = left[i].zip(right[j]) {
            pairs.push(((a[0] - b[0]).pow(2) + (a[1] - b[1]).pow(2), i, j));
        }
    }
    pairs.retain(|pair| pair.0 <= within * within);
    pairs.sort_unstable();
    let (mut of_left, mut of_right) = (vec![0; left.len()], vec![0; right.len()]);
    pairs.retain(|&(_, i, j)| {
        let keep = match name {
            "nearest" => of_left[i] < k,
            "all" => true,
            _ => of_left[i] == 0 && of_right[j] == 0,
        };
        if keep || name == "mutual" {
            (of_left[i], of_right[j]) = (of_left[i] + 1, of_right[j] + 1);
        }
        keep
    });
    pairs
}

fn expected(left: &[Row], right: &[Row], pairs: &[(i32, usize, usize)], how: &str) -> String {
    let mut lines = vec![String::from(if how == "anti" {
        "n,x,y"
    } else {
        "n,x,y,n_right,x_right,y_right,distance,rank"
    })];
    for i in 0..left.len() {
        let (own, found) =
            (cells(left, i), Vec::from_iter(pairs.iter().filter(|pair| pair.1 == i)));
        match how {
            "anti" => lines.extend(found.is_empty().then_some(own)),
            "left" | "outer" if found.is_empty() => lines.push(format!("{own},,,,,")),
            _ => lines.extend((1..).zip(found).map(|(rank, &(squares, _, j))| {
                format!("{own},{},{:?},{rank}", cells(right, j), f64::from(squares).sqrt())
            })),
        }
    }
    let taken: HashSet<_> = pairs.iter().map(|pair| pair.2).collect();
    let free = (0..right.len()).filter(|j| how == "outer" && !taken.contains(j));
    lines.extend(free.map(|j| format!(",,,{},,", cells(right, j))));
    lines.join("\n") + "\n"
}

#[test]
fn every_match_and_join_equals_brute_force() {
    for (left, right) in [(grid(1, 90), grid(2, 50)), (grid(3, 9), vec![]), (vec![], grid(4, 9))] {
        let folder = Folder::with(&[("l.csv", &csv(&left)), ("r.csv", &csv(&right))]);
        for (name, k, within, flags) in [
            ("nearest", 1, 99, ""),
            ("nearest", 3, 2, "-k 3 --within 2"),
            ("nearest", 99, 99, "-k 1e12"),
            ("all", 0, 2, "--within 2"),
            ("mutual", 0, 99, ""),
            ("one-to-one", 0, 3, "--within 3"),
        ] {
            let pairs = matches(&left, &right, name, k, within);
            for how in ["inner", "left", "outer", "anti"] {
                let call = format!("join l.csv r.csv --match {name} --how {how} {flags}");
                assert_eq!(folder.out(&call), expected(&left, &right, &pairs, how), "{call}");
            }
        }
    }
}

#[test]
fn a_long_left_side_comes_in_parts_from_standard_input() {
    let (left, right) = (grid(5, 290_000), vec![Some([0, 0]), Some([50, 50]), Some([13, 13])]);
    let folder = Folder::with(&[("r.csv", &csv(&right))]);
    let found = folder.pipe(csv(&left), "join - r.csv --match all --within 0 --how inner").rows();
    let pairs = (0..left.len()).filter_map(|i| {
        let j = right.iter().position(|&point| point == left[i])?;
        Some(format!("{},{},0.0,1", cells(&left, i), cells(&right, j)))
    });
    assert!(found == Vec::from_iter(pairs).join(" "));
}

#[test]
fn columns_keep_their_order_types_and_values() {
    let folder = Folder::with(&[
        ("l.csv", "zip,y,id,x,ok\n00501,0,9007199254740993001,0,true\n00544,7,,7,\n"),
        ("r.csv", "x,id,y,note\n0.5,9007199254740993003,0,NA\n"),
    ]);
    let rows = "\"00501\",0,9007199254740993001,0,true,0.5,9007199254740993003,0,\"NA\",0.5,1 \"00544\",7,,7,,,,,,,";
    assert_eq!(folder.rows("join l.csv r.csv --within 1 --how left"), rows);
    let scaled = folder.rows("join l.csv r.csv --within 2 --how left --scale 2");
    assert_eq!(scaled, rows.replace("0.5,1", "1.0,1"));

    folder.out("join l.csv r.csv --within 1 --how left -o out.parquet");
    let reader =
        ReadOptions::new().columns(["x", "y"]).all_columns().open(folder.path("out.parquet"));
    let schema = reader.unwrap().header().fields.clone();
    let names = Vec::from_iter(schema.fields().iter().map(|field| field.name().as_str()));
    assert_eq!(names.join(","), "zip,y,id,x,ok,x_right,id_right,y_right,note,distance,rank");
    let types = [0, 1, 6, 10].map(|at| schema.field(at).data_type().clone());
    assert_eq!(types, [DataType::Utf8, DataType::Int64, DataType::Int64, DataType::Int64]);
    folder.write("far.csv", "x,y\n99,99\n");
    assert_eq!(folder.rows("join out.parquet far.csv --columns x,y --within 1 --how anti"), rows);
}

#[test]
fn no_column_is_lost_to_another_of_its_name() {
    let folder = Folder::with(&[
        ("l.csv", "x,y,distance,a\n0,0,1,2\n"),
        ("r.csv", "x,y,a,a_right,rank\n3,4,5,6,7\n"),
    ]);
    assert_eq!(
        folder.out("join l.csv r.csv"),
        "x,y,distance,a,x_right,y_right,a_right_right,a_right,rank_right,distance_join,rank\n0,0,1,2,3,4,5,6,7,5.0,1\n"
    );
    assert_eq!(folder.out("join l.csv r.csv --how anti --within 1"), "x,y,distance,a\n0,0,1,2\n");
}

fn distances(folder: &Folder, call: &str) -> Vec<f64> {
    folder.out(&format!("{call} -o out.parquet"));
    folder.values("out.parquet", "distance")
}

#[test]
fn names_imply_the_metric_and_units_convert() {
    let folder = Folder::with(&[
        ("towns.csv", TOWNS),
        ("pole.csv", "Latitude,Longitude\n90,0\n91,0\n"),
        ("pole.geojson", r#"{"type":"Point","coordinates":[0,90,5]}"#),
        ("utm.csv", "wkt\nSRID=32633;POINT(1 2)\n"),
        ("plain.csv", "a,b\n90,0\n"),
        ("stars.csv", "RA,Dec\n01:00:00,+89:59:30\n"),
        ("north.csv", "dec,ra\n90,0\n"),
    ]);
    let km = [59.91_f64, 48.86, 41.9].map(|lat| (90.0 - lat).to_radians() * 6371.0088);
    for right in
        ["pole.csv", "pole.geojson", "plain.csv", "pole.csv --columns lon,lat --right-columns 1,0"]
    {
        let found = distances(&folder, &format!("join towns.csv {right} --unit km"));
        assert!(
            found.len() == 3 && found.iter().zip(km).all(|(a, b)| (a - b).abs() < 1e-6),
            "{right}: {found:?}"
        );
    }
    for (flags, count) in
        [("4000 --unit km", 1), ("4000 --unit mi", 3), ("4600km --unit mi", 2), ("4000", 0)]
    {
        let found = folder.out(&format!("join towns.csv pole.csv --within {flags}"));
        assert_eq!(found.lines().count() - 1, count, "{flags}");
    }
    assert!((distances(&folder, "join stars.csv north.csv --unit arcsec")[0] - 30.0).abs() < 1e-6);
    assert!(folder.rows("join stars.csv north.csv").starts_with("\"01:00:00\","));
    assert_eq!(distances(&folder, "join plain.csv pole.csv --metric euclidean"), [0.0]);

    let outcome = folder.pipe(TOWNS, "join - pole.csv").succeeds();
    assert!(
        !outcome.stderr.contains("warning") && outcome.stderr.contains("on the globe"),
        "{outcome:?}"
    );
    outcome.says("pole.csv: 1 row without valid coordinates");
    folder.run("join towns.csv plain.csv -q").says("warning: plain.csv: took column a as latitude");
    folder.run("join pole.geojson pole.geojson").says("on the globe");
    folder.run("join towns.csv utm.csv -q").says("the unit of its CRS is the metre");
    folder.run("join towns.csv stars.csv").fails(2, "settle it with --metric");
}

#[test]
fn each_side_has_its_own_columns_and_condition() {
    let folder = Folder::with(&[
        ("l.csv", LINE),
        ("r.csv", "u,v,w\n0,0,1\n6,8,2\n90,90,3\n"),
        ("ab.csv", "a,b\n1,2\n"),
        ("ba.csv", "b,a\n2,1\n"),
        ("one.csv", "wkt\nSRID=32633;POINT(1 2)\n"),
        ("other.csv", "wkt\nSRID=32634;POINT(1 2)\n"),
    ]);
    let call = "join l.csv r.csv --right-columns u,v --where x<6 --right-where w>1 --how outer";
    assert_eq!(folder.rows(call), "0,0,6,8,2,10.0,1 3,4,6,8,2,5.0,1 ,,90,90,3,,");
    assert_eq!(folder.pipe("b,a\n2,1\n", "join ab.csv -").rows(), "1,2,2,1,0.0,1");
    assert_eq!(folder.rows("join ab.csv l.csv --period 5,6"), "1,2,6,8,0.0,1");
    folder.run("join one.csv other.csv -q").says("warning: other.csv has the CRS");
    for how in ["inner", "anti"] {
        folder.out(&format!("join l.csv ab.csv --within 3 --how {how} --plot {how}.svg"));
        let picture = String::from_utf8(folder.read(&format!("{how}.svg"))).unwrap();
        assert!(picture.contains("Join of 3 rows with 1 row"));
    }
}

#[test]
fn a_bad_call_names_the_way_out() {
    let folder = Folder::with(&[("p.csv", LINE), ("r.csv", "u,v,w\n0,0,1\n")]);
    folder.out("build p.csv -o p.kdg");
    for (call, status, words) in [
        ("p.csv", 2, "LEFT and RIGHT"),
        ("- -", 2, "standard input"),
        ("p.csv p.kdg", 2, "kdgrove knn"),
        ("p.csv p.csv --match all", 2, "--within"),
        ("p.csv p.csv --match one-to-one", 2, "--within"),
        ("p.csv p.csv --match mutual -k 2", 2, "--match nearest"),
        ("p.csv p.csv --unit km", 2, "--metric earth"),
        ("p.csv p.csv --with x", 2, "every column"),
        ("p.csv p.csv -o out.laz", 2, ".parquet"),
        ("p.csv r.csv -o r.csv", 2, "would replace an input"),
        ("p.csv r.csv --columns x,y", 2, "--right-columns"),
        ("p.csv r.csv", 1, "--right-columns"),
        ("p.csv missing.csv", 1, "missing.csv"),
    ] {
        folder.run(&format!("join {call}")).fails(status, words);
    }
}
