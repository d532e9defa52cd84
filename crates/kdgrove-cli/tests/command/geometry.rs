//! `hull`, `ball`, `delaunay` and `closest-pair`.

use crate::support::{Folder, LINE, TOWNS};

/// A right triangle around one point, after a row that is invalid, and with a corner repeated.
const TRIANGLE: &str = "name,x,y\nbad,,1\nA,0,0\nB,0,3\nC,4,0\nD,1,1\nA2,0,0\n";

const TETRAHEDRON: &str = "x,y,z\n0,0,0\n3,0,0\n0,2,0\n0,0,1\n0.1,0.1,0.1\n";

#[test]
fn results_name_rows_or_keys_from_a_point_file_or_an_index() {
    let folder = Folder::with(&[("p.csv", TRIANGLE)]);
    folder.out("build p.csv --skip-invalid -o p.kdg");
    for points in ["p.csv --skip-invalid", "p.kdg"] {
        let out = |command: &str| folder.out(&format!("{command} {points}"));
        assert_eq!(out("hull"), "id,x,y\n1,0.0,0.0\n3,4.0,0.0\n2,0.0,3.0\n");
        assert_eq!(out("hull --facets --method Divide"), "a,b\n1,3\n3,2\n2,1\n");
        assert_eq!(out("hull --measure"), "rank,volume,area\n2,6.0,12.0\n");
        assert_eq!(out("ball --method welzl"), "center_x,center_y,radius\n2.0,1.5,2.5\n");
        assert_eq!(out("closest-pair"), "a,b,distance\n1,5,0.0\n");
        let mut triangles: Vec<_> = out("delaunay").lines().map(String::from).collect();
        triangles.sort();
        assert_eq!(triangles, ["1,3,4", "1,4,2", "2,4,3", "a,b,c"]);
    }
    assert_eq!(
        folder.rows("hull p.csv --skip-invalid --id-column name --facets"),
        r#""A","C" "C","B" "B","A""#
    );
    folder.run("hull p.csv").fails(1, "line 2");
}

#[test]
fn solids_supports_and_neighbors_are_written() {
    let folder = Folder::with(&[
        ("t.csv", TETRAHEDRON),
        ("l.csv", LINE),
        ("q.csv", "x,y\n0,0\n1,0\n1,1\n0,1\n"),
    ]);
    assert_eq!(folder.rows("hull t.csv --facets"), "0,1,3 0,2,1 0,3,2 1,2,3");
    assert_eq!(folder.rows("hull t.csv --measure"), "3,1.0,9.0");
    folder.out("hull t.csv -o v.npy");
    assert_eq!(folder.info("v.npy")["points"], 4);
    assert_eq!(folder.rows("ball l.csv --support"), "0,0.0,0.0 2,6.0,8.0");
    let rows = folder.rows("delaunay q.csv --neighbors");
    assert!(
        ["0,1,2,-1,1,-1 0,2,3,-1,-1,0", "0,2,3,-1,-1,1 0,1,2,-1,0,-1"].contains(&&*rows),
        "{rows}"
    );
}

#[test]
fn closest_pairs_follow_the_metric_and_the_other_file() {
    let other = "y,x\nNaN,0\n8,15\n5,3\n";
    let folder = Folder::with(&[("l.csv", LINE), ("o.csv", other), ("t.csv", TOWNS)]);
    assert_eq!(folder.rows("closest-pair l.csv --metric manhattan"), "0,1,7.0");
    assert_eq!(folder.rows("closest-pair l.csv --other o.csv --skip-invalid"), "1,2,1.0");
    assert_eq!(
        folder.rows("closest-pair l.csv --queries o.csv --skip-invalid --period 9,0"),
        "2,1,0.0"
    );
    let towns = folder.rows("closest-pair t.csv --id-column name --metric earth");
    assert!(towns.starts_with(r#""Paris, FR","'=Rome",1106080."#), "{towns}");
}

#[test]
fn degenerate_and_unfit_input_is_explained() {
    let folder = Folder::with(&[("l.csv", LINE), ("t.csv", TETRAHEDRON), ("none.csv", "x,y\n")]);
    folder.run("hull l.csv").says("on a line, so the hull has rank 1");
    folder.run("delaunay l.csv").says("no triangles");
    assert_eq!(folder.out("delaunay none.csv --plot p.png"), "a,b,c\n");
    assert_eq!(folder.out("hull none.csv --plot p.png"), "id,x,y\n");
    folder.run("ball none.csv").fails(1, "none.csv: there are no points");
    folder.run("closest-pair none.csv").fails(1, "no pair among 0 points");
    folder.run("delaunay t.csv --columns x").fails(2, "have 1 (x); choose with --columns");
    folder.run("hull t.csv --columns x").fails(2, "needs 2 or 3");
    folder.run("hull t.csv --facets -o f.npy").fails(2, "holds only points");
    folder.run("ball t.csv --method divide").fails(2, "sampling");
}

#[test]
fn pictures_show_the_points_and_the_result() {
    let folder = Folder::with(&[("p.csv", TRIANGLE), ("t.csv", TETRAHEDRON), ("l.csv", LINE)]);
    for (call, dots, colored_lines) in [
        ("hull p.csv", 5 + 3, ("#D74623", 3)),
        ("hull t.csv", 5 + 4, ("#D74623", 9)),
        ("ball l.csv", 3 + 1 + 2, ("#D74623", 180)),
        ("delaunay p.csv", 5, ("#8C96A5", 6)),
        ("closest-pair t.csv", 5 + 2, ("#D74623", 1)),
    ] {
        let call = format!("{call} --skip-invalid");
        assert_eq!(folder.out(&format!("{call} --plot p.svg")), folder.out(&call));
        let svg = String::from_utf8(folder.read("p.svg")).unwrap();
        assert_eq!(svg.matches("<circle").count(), dots, "{call}");
        assert_eq!(
            svg.matches(&format!("stroke=\"{}", colored_lines.0)).count(),
            colored_lines.1,
            "{call}"
        );
    }
}
