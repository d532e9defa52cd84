//! `build`, `insert` and `remove`, and the other commands on what they write.

use serde_json::json;

use crate::support::{Folder, LINE, Outcome, TOWNS};

fn indexed(points: &str, options: &str) -> Folder {
    let folder = Folder::with(&[("p.csv", points)]);
    folder.out(&format!("build p.csv -o p.kdg {options}"));
    folder
}

#[test]
fn an_index_answers_as_its_points_do_under_any_name() {
    let options = "--id-column name --metric earth";
    let folder = indexed(TOWNS, options);
    folder.write("nameless", folder.read("p.kdg"));
    for search in ["knn", "within -r 1.2e6", "within -r 1.2e6 --count", "knn --queries p.csv"] {
        let expected = folder.out(&format!("{search} p.csv {options}"));
        assert_eq!(folder.out(&format!("{search} p.kdg")), expected);
        assert_eq!(folder.out(&format!("{search} nameless {options}")), expected);
    }
    assert_eq!(folder.out("box p.kdg --min 50,0 --max 90,20"), "id,lat,lon\n\"007\",59.91,10.75\n");
    assert_eq!(folder.out("convert p.kdg"), folder.out("convert p.csv --id-column name"));
    assert!(folder.rows("knn p.csv --queries p.kdg -k 1").starts_with("\"007\",0,0.0"));
}

#[test]
fn an_insert_with_a_spacing_leaves_out_close_points_and_uses_up_their_ids() {
    let folder = indexed(TOWNS, "--id-column name --metric earth");
    // One is 1.1 km from Paris, and one as far from the row before it.
    let rows = "near,2.35,48.87\nfar,0,0\nbad,0,\nbeside,0.01,0\nlast,1,0\n";
    folder.write("new.csv", format!("name,lon,lat\n{rows}"));
    folder
        .run("insert p.kdg new.csv --spacing 2km --skip-invalid")
        .says("left out 2 points closer");
    assert!(folder.out("convert p.kdg").ends_with("12.5\n\"far\",0.0,0.0\n\"last\",0.0,1.0\n"));
    let info = folder.info("p.kdg");
    assert_eq!([&info["points"], &info["next_id"]], [5, 8]);
    folder.run("insert p.kdg new.csv --spacing 2km").fails(1, "--skip-invalid");
}

#[test]
fn info_tells_what_an_index_keeps() {
    let expected = json!({
        "format": "kdg", "points": 3, "invalid": 0, "dim": 2, "columns": ["x", "y"],
        "precision": "f64", "min": [0.0, 0.0], "max": [6.0, 8.0],
        "index": "kd", "metric": "minkowski", "p": 3.0, "period": [5.0, 0.0], "id_column": null, "next_id": 3,
    });
    assert_eq!(indexed(LINE, "--metric minkowski -p 3 --period 5,0").info("p.kdg"), expected);
}

#[test]
fn every_kind_gives_the_same_answers_and_stays_that_kind() {
    let expected = indexed(LINE, "");
    expected.pipe("9,9\n", "insert p.kdg -").says("1 point");
    for kind in ["bdl", "zd"] {
        let folder = indexed(LINE, &format!("--index {kind}"));
        folder.pipe("9,9\n", "insert p.kdg -").says("1 point");
        assert_eq!(folder.info("p.kdg")["index"], kind);
        for search in ["knn", "within -r 5", "box --min 1,1 --max 9,9"] {
            for file in ["p.csv", "p.kdg"] {
                assert_eq!(
                    folder.out(&format!("{search} {file} --index {kind}")),
                    expected.out(&format!("{search} {file}"))
                );
            }
        }
        folder.run("knn p.kdg --index kd").fails(2, &format!("built with --index {kind}"));
    }
    let wide = "knn - --index zd --no-header --columns 0,1,2,3,4,5,6,7,8";
    expected.pipe("1,2,3,4,5,6,7,8,9\n", wide).fails(1, "at most 8 dimensions, not 9");
}

#[test]
fn only_the_norm_can_change_after_the_build() {
    let folder = indexed(LINE, "");
    assert_eq!(folder.rows("knn p.kdg -k 1 --metric manhattan"), "0,1,7.0 1,0,7.0 2,1,7.0");
    for flag in ["--metric earth", "--period 9", "--id-column x", "--columns y,x"] {
        folder.run(&format!("knn p.kdg {flag}")).fails(2, flag.split(' ').next().unwrap());
    }
    folder.pipe(LINE, "insert p.kdg - --id-column x").fails(2, "without --id-column");
}

#[test]
fn ids_go_on_through_inserts_and_are_never_reused() {
    let folder = indexed(LINE, "");
    folder.pipe("2\n2\n99\n", "remove p.kdg --ids -").says("ignored 2 rows");
    folder
        .pipe("x,y\n,\n1,\n7,7\n3,4\n", "insert p.kdg - --skip-invalid")
        .says("2 points from id 3 on");
    assert_eq!(folder.rows("convert p.kdg"), "0,0.0,0.0 1,3.0,4.0 4,7.0,7.0 5,3.0,4.0");
    folder.pipe("3,4\n8,8\n", "remove p.kdg --points -").says("removed 1 point");
    folder.run("remove p.kdg --min -inf,-1 --max 0,0").says("leaving 2 points");
    assert_eq!(folder.rows("knn p.kdg"), "4,5,5.0 5,4,5.0");
}

#[test]
fn a_refused_update_changes_nothing() {
    let folder = indexed(LINE, "");
    let before = folder.read("p.kdg");
    folder.pipe("1,1\n2,2\nNaN,3\n", "insert p.kdg -").fails(1, "standard input, line 3 (row 2)");
    folder.pipe("1,1,1\n", "insert p.kdg -").fails(1, "3 coordinates where the index has 2");
    folder.pipe("0,0\n1,inf\n", "remove p.kdg --points -").fails(1, "line 2 (row 1)");
    folder.pipe("0\n\n-1\n", "remove p.kdg --ids -").fails(1, "line 3: \"-1\" is not an id");
    assert_eq!(folder.read("p.kdg"), before);
}

#[test]
fn columns_that_were_reordered_are_not_taken_in_their_old_order() {
    let folder = indexed("1,2\n", "--columns 1,0");
    folder.run("insert p.kdg p.csv").fails(1, "settle it with --columns");
    folder.out("insert p.kdg p.csv --columns 1,0");
    assert_eq!(folder.rows("convert p.kdg"), "0,2.0,1.0 1,2.0,1.0");
}

#[test]
fn keys_follow_their_points_in_and_out() {
    let folder = indexed(TOWNS, "--id-column name");
    folder.pipe("lat,name,lon\n1,Quito,2\n3,007,4\n", "insert p.kdg -").says("inserted 2");
    folder
        .pipe("\u{feff}name\r\n007\r\n\"Paris, FR\"\r\n", "remove p.kdg --ids -")
        .says("removed 3");
    assert_eq!(folder.rows("convert p.kdg"), r#""'=Rome",41.9,12.5 "Quito",1.0,2.0"#);
}

#[test]
fn what_box_writes_can_be_removed() {
    for (options, table) in [
        ("", "t.csv"),
        ("", "t.parquet"),
        ("--id-column name", "t.csv"),
        ("--id-column name", "t.parquet"),
    ] {
        let folder = indexed(TOWNS, options);
        folder.out(&format!("box p.kdg --min 45,0 --max 90,90 -o {table}"));
        folder.run(&format!("remove p.kdg --ids {table}")).says("removed 2 points");
        assert_eq!(folder.info("p.kdg")["max"], json!([41.9, 12.5]));
    }
}

#[test]
fn damage_is_reported_and_never_answered_from() {
    let folder = indexed(TOWNS, "--id-column name");
    let (whole, answer) = (folder.read("p.kdg"), folder.out("knn p.kdg"));
    folder.write("bad.kdg", &whole[..whole.len() - 1]);
    folder.run("info bad.kdg").fails(1, "bad.kdg: the index file is damaged");
    for at in (0..whole.len()).step_by(whole.len() / 60) {
        let mut bytes = whole.clone();
        bytes[at] ^= 1;
        folder.write("bad.kdg", bytes);
        match folder.run("knn bad.kdg") {
            harmless if harmless.status == Some(0) => assert_eq!(harmless.stdout, answer),
            refused => refused.fails(1, "bad.kdg: "),
        }
    }
}

#[test]
fn writers_do_not_lose_each_others_updates() {
    let folder = Folder::with(&[("one.csv", "5,5,5\n")]);
    folder.out("generate uniform -n 200000 -o p.npy");
    folder.out("build p.npy -o p.kdg");
    let mut writers = Vec::new();
    for id in 0..6 {
        folder.write(&format!("{id}.txt"), id.to_string());
        writers.push(folder.spawn("insert p.kdg one.csv"));
        writers.push(folder.spawn(&format!("remove p.kdg --ids {id}.txt")));
    }
    for writer in writers {
        Outcome::from(writer.wait_with_output().unwrap()).says("1 point");
    }
    let info = folder.info("p.kdg");
    assert_eq!([&info["points"], &info["next_id"]], [200_000, 200_006]);
    assert_eq!(folder.rows("box p.kdg --min 5,5,5 --max 5,5,5 --count"), "6");
}

#[test]
fn keys_are_removed_as_they_were_written_or_given() {
    for flag in ["", "--spreadsheet"] {
        let folder = indexed(TOWNS, "--id-column name");
        let table = folder.out(&format!("convert p.kdg {flag}"));
        folder.pipe(table, "remove p.kdg --ids -").says("removed 3");
    }
    let folder = indexed(TOWNS, "--id-column name");
    folder.run("remove p.kdg --ids p.csv --id-column town").fails(2, "no column");
    folder.run("remove p.kdg --ids p.csv").says("removed 3");
}

#[test]
fn ids_may_be_written_as_floats_but_coordinates_are_no_ids() {
    let folder = indexed(LINE, "");
    folder.out("convert p.csv -o p.npy");
    folder.run("remove p.kdg --ids p.npy").fails(1, "--id-column");
    folder.pipe("0.5\n", "remove p.kdg --ids -").fails(1, "is not an id");
    folder.pipe("# ids\n0.0\n2.000e+00\n", "remove p.kdg --ids -").says("removed 2");
    assert_eq!(folder.rows("convert p.kdg"), "1,3.0,4.0");
    folder.pipe("1\n", "convert - -o one.npy").says("wrote 1");
    folder.run("remove p.kdg --ids one.npy").says("removed 1");
    indexed(LINE, "").pipe("0\n", "remove p.kdg --ids - --id-column 0").says("removed 1");
}

#[test]
fn other_names_than_latitude_and_longitude_are_matched_aloud() {
    let folder = indexed(TOWNS, "--metric earth");
    for call in ["knn p.kdg --queries -", "insert p.kdg -"] {
        folder.pipe(LINE, call).says("took column x as latitude and y as longitude");
    }
}

#[test]
fn a_key_that_looks_guarded_is_not_taken_for_the_formula() {
    for flag in ["", "--spreadsheet"] {
        for (corners, left) in [("5,5", r#""'=1",0.0,0.0"#), ("0,0", r#""''=1",5.0,5.0"#)] {
            let folder = indexed("name,x,y\n=1,0,0\n'=1,5,5\n", "--id-column name");
            folder.out(&format!("box p.kdg --min {corners} --max {corners} -o gone.csv {flag}"));
            folder.run("remove p.kdg --ids gone.csv").says("removed 1 point");
            assert_eq!(folder.rows("convert p.kdg"), left);
        }
    }
}

#[test]
fn keys_that_may_have_merged_give_a_warning() {
    let rows = format!("name,x,y\n'=1,0,0\n{}=1,5,5\n", "a,1,1\n".repeat(1000));
    let folder = Folder::with(&[("p.csv", &rows)]);
    for call in ["build p.csv -o p.kdg", "convert p.csv"] {
        folder.run(&format!("{call} --id-column name -q")).says("warning: p.csv: some keys");
    }
}

#[test]
fn ids_that_repeat_are_damage() {
    let folder = indexed(&"1,1\n".repeat(200), "");
    let mut bytes = folder.read("p.kdg");
    let word = |bytes: &[u8], at: usize| {
        u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap()) as usize
    };
    // The directory ends with its canopy and its one cell, and the trailer follows.
    let [canopy, points, nodes, directory] = [120, 80, 56, 32].map(|back| bytes.len() - back);
    for slot in 0..word(&bytes, points - 8) {
        let at = word(&bytes, points) + 8 * slot;
        if word(&bytes, at) < 200 {
            bytes[at..at + 8].fill(0);
        }
    }
    for node in 0..word(&bytes, nodes + 8) / 64 {
        let min_id = word(&bytes, nodes) + 32 * node + 24;
        bytes[min_id..min_id + 8].fill(0);
    }
    for at in [canopy, points, nodes, directory] {
        let section = &bytes[word(&bytes, at)..][..word(&bytes, at + 8)];
        let checksum = xxhash_rust::xxh3::xxh3_64(section);
        bytes[at + 16..at + 24].copy_from_slice(&checksum.to_le_bytes());
    }
    folder.write("p.kdg", bytes);
    for call in [
        "info p.kdg",
        "knn p.kdg -o out.csv",
        "knn p.kdg --queries p.csv -o out.csv",
        "knn p.kdg --memory 64M",
        "insert p.kdg p.csv",
        "emst p.kdg",
    ] {
        folder.run(call).fails(1, "damaged: two points have the id 0");
    }
}
