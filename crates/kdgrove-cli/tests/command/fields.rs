//! Fields on their way through a command: `--with`, `--where`, `--scale`, and clouds as outputs.

use crate::support::Folder;

/// Two pairs and a loner on a line, and between the pairs a ground point that would join them.
const SCAN: &str = "x,y,z,classification,intensity,name
0,0,0,5,10,a
1,0,0,5,11,007
2,0,0,2,12,=c
3,0,0,6,13,d
4,0,0,6,,e
9,0,0,1,15,f
";

fn scan() -> Folder {
    Folder::with(&[("p.csv", SCAN), ("q.csv", "x,y,z,site\n2.25,0,0,7\n8,0,0,8\n")])
}

#[test]
fn rows_that_a_condition_leaves_out_take_no_part_and_the_others_keep_their_ids() {
    let folder = scan();
    for memory in ["", "--memory 64M"] {
        let knn = format!("knn p.csv -k 1 --where classification!=2 {memory}");
        assert_eq!(folder.rows(&knn), "0,1,1.0 1,0,1.0 3,4,1.0 4,3,1.0 5,4,5.0");
        assert_eq!(
            folder.rows(&format!("{knn} --queries q.csv --query-where site==7")),
            "0,3,0.75"
        );
        folder.run(&knn).says("selects 5 rows of 6");
    }
    let labels =
        folder.rows("cluster dbscan p.csv --where classification!=2 --eps 1 --min-samples 2");
    assert_eq!(labels, "0,0,1 1,0,1 3,1,1 4,1,1 5,-1,0");
    assert_eq!(folder.rows("convert p.csv --where intensity>12"), "3.0,0.0,0.0 9.0,0.0,0.0");
    assert_eq!(folder.info("p.csv --where x>=3")["min"][0], 3.0);
    folder.out("build p.csv --where classification==5 -o p.kdg");
    folder.out("insert p.kdg p.csv --where classification==1");
    folder.out("remove p.kdg --points p.csv --where x<1");
    assert_eq!(folder.rows("convert p.kdg"), "1,1.0,0.0,0.0 11,9.0,0.0,0.0");
    folder.run("knn p.kdg --where x>0").fails(2, "an index file has no fields");
    folder.run("knn p.csv --where x>99 -q").says("warning: p.csv: no row meets");
}

#[test]
fn a_condition_does_not_excuse_an_invalid_row_that_meets_it() {
    let folder = Folder::with(&[("p.csv", "x,y,keep\n0,0,1\n,1,0\n2,,1\n3,0,1\n")]);
    for command in ["knn", "knn --memory 64M", "emst", "build -o p.kdg"] {
        folder.run(&format!("{command} p.csv --where keep")).fails(1, "line 4 (row 2)");
    }
    assert_eq!(folder.rows("emst p.csv --where keep --skip-invalid"), "0,3,3.0");
}

#[test]
fn tables_carry_fields_in_their_own_types() {
    let folder = scan();
    let expected = "id,score,intensity,name\n1,1.0,11,\"007\"\n2,1.0,12,\"'=c\"\n3,1.0,13,\"d\"\n4,1.0,,\"e\"\n";
    for memory in ["", "--memory 64M"] {
        let call = format!("outliers - -k 1 --where 0<x<9 --with intensity,name {memory}");
        assert_eq!(folder.pipe(SCAN, &call).succeeds().stdout, expected);
    }
    assert_eq!(folder.rows("outliers p.csv -k 1 --top 2 --with intensity"), "5,5.0,15 0,1.0,10");
    assert_eq!(
        folder.out("knn p.csv --queries q.csv -k 1 --with site,classification"),
        "query,neighbor,distance,query_site,neighbor_classification\n0,2,0.25,7,2\n1,5,1.0,8,1\n"
    );
    assert_eq!(folder.rows("closest-pair p.csv --with intensity"), "0,1,1.0,10,11");
    assert_eq!(
        folder.rows("hull p.csv --columns x,y --with intensity"),
        "0,0.0,0.0,10 5,9.0,0.0,15"
    );
    assert_eq!(
        folder.out("box p.csv --min 9,0,0 --max 9,0,0 --with all"),
        "id,x,y,z,classification,intensity,name\n5,9.0,0.0,0.0,1,15,\"f\"\n"
    );
    folder
        .run("knn p.csv --queries q.csv --with site,colour")
        .fails(2, "there is no column \"colour\"");
    folder.run("ball p.csv --with name").fails(2, "names no point");
}

#[test]
fn a_field_named_as_a_result_is_kept_beside_it() {
    let folder = Folder::with(&[("p.csv", "x,y,score\n0,0,7\n0,2,8\n")]);
    assert_eq!(
        folder.out("outliers p.csv -k 1 --with all"),
        "id,score,score_input\n0,2.0,7\n1,2.0,8\n"
    );
}

#[test]
fn a_scale_changes_distances_but_not_the_points_that_are_written() {
    let folder = Folder::with(&[("p.csv", "x,y\n0,0\n3,8\n9,0\n"), ("q.csv", "x,y\n0,8\n")]);
    for memory in ["", "--memory 64M"] {
        assert_eq!(
            folder.rows(&format!("knn p.csv --queries q.csv -k 2 --scale 1,0.5 {memory}")),
            "0,1,3.0 0,0,4.0"
        );
        folder.out(&format!("build p.csv --scale 1,0.5 -o p.kdg {memory}"));
        assert_eq!(folder.rows("knn p.kdg --queries q.csv -k 2"), "0,1,3.0 0,0,4.0");
        assert_eq!(folder.info("p.kdg")["columns"][1], "y (scaled by 0.5)");
    }
    assert_eq!(folder.rows("hull p.csv --scale 1,0.5"), "0,0.0,0.0 2,9.0,0.0 1,3.0,8.0");
    assert_eq!(folder.rows("box p.csv --scale 1,0.5 --min 0,4 --max 9,4"), "1,3.0,8.0");
    folder.run("knn p.kdg --scale 2").fails(2, "--scale cannot change");
}

#[test]
fn a_cloud_gets_every_row_and_field_and_the_results_of_those_that_took_part() {
    let folder = scan();
    folder.out("convert p.csv -o p.las");
    for cloud in ["out.las", "out.laz", "out.ply", "out.pcd"] {
        let call = "cluster dbscan p.las --where classification!=2 --eps 1 --min-samples 2";
        let clustered = folder.run(&format!("{call} -o {cloud}")).succeeds();
        assert_eq!(
            folder.values(cloud, "x,classification"),
            [0., 5., 1., 5., 2., 2., 3., 6., 4., 6., 9., 1.]
        );
        let mut labels = folder.values(cloud, "label");
        // Only LAS can mark an integer as missing.
        let passed = labels.remove(2);
        if cloud.contains(".la") {
            assert!(passed.is_nan(), "{cloud}: {passed}");
        } else {
            assert_eq!(passed, -1.0);
            clustered.says("has -1 for its missing values");
        }
        assert_eq!(labels, [0.0, 0.0, 1.0, 1.0, -1.0]);

        folder.out(&format!("outliers p.las -k 1 --top 2 -o {cloud}"));
        assert_eq!(
            format!("{:?}", folder.values(cloud, "score")),
            "[1.0, NaN, NaN, NaN, NaN, 5.0]"
        );
        folder.out(&format!(
            "predict p.las --target classification --classify -k 1 --queries q.csv -o {cloud}"
        ));
        assert_eq!(folder.values(cloud, "site,prediction"), [7.0, 2.0, 8.0, 1.0]);
        folder.out(&format!(
            "box p.las --min 1,0,0 --max 3,0,0 --where classification!=2 -o {cloud}"
        ));
        assert_eq!(folder.values(cloud, "x,intensity"), [1.0, 11.0, 3.0, 13.0]);
    }
    folder.run("knn p.las -o out.laz").fails(2, "a table and not a cloud");
}

#[test]
fn averaging_classes_is_warned_of() {
    let folder = scan();
    folder
        .run("predict p.csv --target classification -q")
        .says("warning: classification seems to hold codes");
    assert_eq!(
        folder.run("predict p.csv --target classification --classify -q").succeeds().stderr,
        ""
    );
}

#[test]
fn info_lists_fields_and_classes() {
    let folder = scan();
    let lines = folder.out("info p.csv");
    assert!(lines.contains("classification:int64,intensity:int64,name:text\n"), "{lines}");
    assert!(lines.contains("classes    1:1,2:1,5:2,6:2\n"), "{lines}");
    folder.out("convert p.csv -o p.laz");
    let facts = folder.info("p.laz");
    assert!(facts["version"] == "1.4" && facts["classes"][2]["points"] == 2, "{facts}");
}
