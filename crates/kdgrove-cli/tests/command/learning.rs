//! `predict` and `outliers`. `python/tests/test_buffer.py` compares them with scikit-learn.

use crate::support::Folder;

const TRAIN: &str = "x,height,kind,code\n0,10,oak,10\n1,20,elm,9\n3,60,elm,9\n10,90,oak,10\n";

fn folder() -> Folder {
    Folder::with(&[("t.csv", TRAIN), ("q.csv", "name,x\nA,0.2\nB,10\n")])
}

#[test]
fn numbers_are_averaged_and_classes_are_voted_on() {
    let (folder, call) = (folder(), "predict t.csv --columns x --queries q.csv -k 2 --target");
    assert_eq!(folder.out(&format!("{call} height")), "query,prediction\n0,15.0\n1,75.0\n");
    assert_eq!(
        folder.rows(&format!("{call} height --weights distance --query-id-column name")),
        r#""A",12.0 "B",90.0"#
    );
    assert_eq!(folder.rows(&format!("{call} kind")), r#"0,"elm" 1,"elm""#);
    assert_eq!(folder.rows(&format!("{call} kind --weights distance")), r#"0,"oak" 1,"oak""#);
    assert_eq!(folder.rows(&format!("{call} code --classify")), r#"0,"9" 1,"9""#);
}

#[test]
fn without_queries_each_point_is_predicted_from_the_others() {
    let folder = folder();
    folder.out("build t.csv --columns x --id-column height -o t.kdg");
    for train in ["t.csv --columns x", "t.kdg", "t.kdg --memory 8M"] {
        assert_eq!(
            folder.rows(&format!("predict {train} --target height -k 1")),
            "0,20.0 1,10.0 2,20.0 3,60.0"
        );
    }
    folder.run("predict t.kdg --target kind").fails(2, "--id-column kind");
    folder.run("predict t.kdg --target height --standardize").fails(2, "needs a point file");
}

#[test]
fn a_target_is_read_by_the_custom_of_its_file() {
    let outcome = folder().pipe("x;y\n0,5;1,5\n1,5;2,25\n", "predict - --target y -k 1");
    assert_eq!(outcome.rows(), "0,2.25 1,1.5");
}

#[test]
fn a_bad_target_is_named_or_skipped() {
    let (folder, gaps) = (folder(), "x,y\n0,NA\n1,5\n2,\n4,7\n");
    folder
        .pipe(gaps, "predict - --target y")
        .fails(1, "line 2 (row 0): column y: the value is missing");
    assert_eq!(folder.pipe(gaps, "predict - --target y --skip-invalid").rows(), "1,7.0 3,5.0");
    folder
        .pipe("x,y\n0,1\n1,high\n", "predict - --target y")
        .fails(1, "line 3 (row 1): column y: \"high\" is not a number");
    folder.pipe("x,y\n0,1\n", "predict - --target y").fails(1, "no points to predict from");
    folder.run("predict t.csv --target depth").fails(2, "depth");
}

#[test]
fn an_outlier_score_is_the_mean_distance_to_the_neighbors() {
    let (folder, call) = (folder(), "outliers t.csv --columns x -k 2");
    assert_eq!(folder.out(call), "id,score\n0,2.0\n1,1.5\n2,2.5\n3,8.0\n");
    assert_eq!(folder.rows(&format!("{call} --top 2 --id-column kind")), r#""oak",8.0 "elm",2.5"#);
    let scores = folder.out(&format!("{call} --queries q.csv --plot scores.png"));
    assert_eq!(scores, "query,score\n0,0.5\n1,3.5\n");
    assert!(folder.read("scores.png").starts_with(b"\x89PNG"));
    assert_eq!(folder.pipe("x,y\n0,0\n2,0\n", "outliers - --standardize").rows(), "0,2.0 1,2.0");
    folder.run(&format!("{call} --standardize --period 5")).fails(2, "--standardize");
}
