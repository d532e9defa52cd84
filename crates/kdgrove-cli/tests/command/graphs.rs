//! `emst`, `graph` and `cluster`.

use crate::support::{Folder, LINE, TOWNS};

/// Two sides of a rectangle's half are 3 and 4, and the last row repeats the first.
const TRIANGLE: &str = "x,y\n0,0\n4,0\n0,3\n0,0\n";

const GROUPS: &str = "x\n0\n1\n4\n5\n20\n21\n22\n90\n";

fn labels(folder: &Folder, call: &str) -> Vec<f64> {
    folder.out(&format!("cluster {call} -o labels.parquet"));
    folder.values("labels.parquet", "label")
}

#[test]
fn every_graph_lists_its_edges_with_their_lengths() {
    let folder = Folder::with(&[("p.csv", TRIANGLE)]);
    assert!(folder.out("emst p.csv").starts_with("source,target,length\n"));
    let (legs, all) = ([0., 1., 4., 0., 2., 3., 0., 3., 0.], [1., 2., 5.]);
    for (call, rows) in [
        ("emst", vec![0., 3., 0., 0., 2., 3., 0., 1., 4.]),
        ("emst --method wspd", vec![0., 3., 0., 0., 2., 3., 0., 1., 4.]),
        ("emst --period 5,0", vec![0., 3., 0., 0., 1., 1., 0., 2., 3.]),
        ("graph knn -k 1", vec![0., 3., 0., 1., 0., 4., 2., 0., 3., 3., 0., 0.]),
        ("graph knn -k 1 --mode symmetric", legs.into()),
        ("graph knn -k 1 --mode mutual", vec![0., 3., 0.]),
        ("graph delaunay", [&legs[..], &all].concat()),
        ("graph gabriel", legs.into()),
        ("graph beta --beta 1.5", legs.into()),
        ("graph spanner --stretch 1.1", [&legs[..], &all].concat()),
    ] {
        folder.out(&format!("{call} p.csv -o edges.csv"));
        assert_eq!(folder.values("edges.csv", "source,target,length"), rows, "{call}");
    }
}

#[test]
fn results_name_points_by_their_ids_or_keys() {
    let folder =
        Folder::with(&[("p.csv", "x,y\n0,0\nNaN,1\n3,4\n6,8\n"), ("t.csv", TOWNS), ("gone", "0")]);
    folder.run("emst p.csv").fails(1, "line 3 (row 1)");
    for call in ["emst", "graph gabriel"] {
        folder.out(&format!("{call} p.csv --skip-invalid -o edges.csv"));
        assert_eq!(folder.values("edges.csv", "source,target"), [0., 2., 2., 3.]);
    }
    folder.out("build p.csv --skip-invalid --metric manhattan -o p.kdg");
    folder.out("remove p.kdg --ids gone");
    folder.out("emst p.kdg -o edges.csv");
    assert_eq!(folder.values("edges.csv", "source,target,length"), [2., 3., 7.]);
    let call = "cluster dbscan t.csv --id-column name --metric earth --eps 1.2e6 --min-samples 2";
    assert_eq!(folder.rows(call).replace('"', ""), "007,-1,0 Paris, FR,0,1 '=Rome,0,1");
}

#[test]
fn each_flag_of_a_clustering_has_its_effect() {
    let folder = Folder::with(&[("p.csv", GROUPS)]);
    let (fine, coarse) = ([0, 0, 1, 1, 2, 2, 2, -1], [0, 0, 0, 0, 1, 1, 1, -1]);
    for (call, expected) in [
        ("dbscan --eps 1 --min-samples 2", fine),
        ("dbscan --eps 1 --min-samples 3", [-1, -1, -1, -1, 0, 0, 0, -1]),
        ("hdbscan --min-cluster-size 2", fine),
        ("hdbscan --min-cluster-size 3", coarse),
        ("hdbscan --min-cluster-size 2 --cluster-selection-epsilon 4", coarse),
        ("hdbscan --min-cluster-size 3 --max-cluster-size 3", [-1, -1, -1, -1, 0, 0, 0, -1]),
        ("hdbscan --min-cluster-size 4 --min-samples 1", [-1; 8]),
        (
            "hdbscan --min-cluster-size 4 --min-samples 1 --allow-single-cluster",
            [0, 0, 0, 0, -1, -1, -1, -1],
        ),
        (
            "hdbscan --min-cluster-size 4 --allow-single-cluster --cluster-selection-method leaf",
            [-1; 8],
        ),
    ] {
        assert_eq!(labels(&folder, &format!("{call} p.csv")), expected.map(f64::from), "{call}");
    }
    assert!(folder.out("cluster hdbscan p.csv").starts_with("id,label,probability\n"));
    folder
        .run("cluster dbscan p.csv --eps 1 --min-samples 2")
        .says("3 clusters and 1 noise point among 8");
}

#[test]
fn every_result_is_drawn_and_may_be_empty() {
    let folder = Folder::with(&[("p.csv", LINE), ("none.csv", "x,y\n")]);
    for call in [
        "emst",
        "graph knn",
        "graph beta",
        "graph spanner",
        "cluster dbscan --eps 5",
        "cluster hdbscan",
    ] {
        assert_eq!(
            folder.out(&format!("{call} p.csv --plot p.svg")),
            folder.out(&format!("{call} p.csv"))
        );
        assert_eq!(String::from_utf8(folder.read("p.svg")).unwrap().matches("<circle").count(), 3);
        assert_eq!(folder.rows(&format!("{call} none.csv --plot p.png")), "");
    }
}

#[test]
fn a_bad_call_names_its_flag() {
    let folder = Folder::with(&[("p.csv", LINE), ("solid.csv", "x,y,z\n0,0,0\n")]);
    for (call, words) in [
        ("graph delaunay solid.csv", "--columns"),
        ("graph beta p.csv --beta 0.5", "--beta"),
        ("graph spanner p.csv --stretch 1", "--stretch"),
        ("graph spanner p.csv --stretch inf", "finite"),
        ("cluster dbscan p.csv", "--eps"),
        ("cluster dbscan p.csv --eps -1", "--eps"),
        ("cluster hdbscan p.csv --min-cluster-size 1", "2 or more"),
        ("emst p.csv -o p.csv", "replace an input"),
        ("emst p.csv -o edges.npy", "only points"),
    ] {
        folder.run(call).fails(2, words);
    }
}
