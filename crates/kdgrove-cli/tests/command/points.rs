//! `info`, `convert`, `generate` and `demo`.

use kdgrove::generate::Distribution;
use serde_json::json;

use crate::support::{Folder, TOWNS};

const GAPS: &str = "name,x,y\na,1,-2\nb,-9,\nc,3,4\n";

#[test]
fn info_counts_every_row_and_bounds_the_finite_ones() {
    let folder = Folder::with(&[("p.csv", GAPS), ("none.csv", "x,y\n")]);
    let expected = json!({
        "format": "csv", "points": 3, "invalid": 1, "dim": 2, "columns": ["x", "y"],
        "precision": "f64", "min": [1.0, -2.0], "max": [3.0, 4.0],
        "fields": [{"name": "name", "type": "text"}],
    });
    assert_eq!(folder.info("p.csv"), expected);
    assert!(folder.pipe(GAPS, "info -").stdout.contains("min        1.0,-2.0\n"));
    assert_eq!(folder.info("none.csv")["min"], json!(null));
}

#[test]
fn each_reading_option_reaches_the_reader() {
    let folder = Folder::with(&[]);
    for (text, options, rows) in [
        (&b"a,b,c\n1,2,3\n"[..], "--columns c,0", "3.0,1.0"),
        (b"v 1 2 3\n", "--format obj", "1.0,2.0,3.0"),
        (b"1~2\n", "--delimiter ~", "1.0,2.0"),
        (b"1,234\t2\n", "--delimiter tab --decimal ,", "1.234,2.0"),
        (b"1,234\t2\n", "--decimal .", "1234.0,2.0"),
        (b"n,x,y\n\xe9,1,2\n", "--id-column n --encoding latin1", "\"é\",1.0,2.0"),
        (b"1,2\n3,4\n", "--header", "3.0,4.0"),
        (b"3 2\n1 1\n2 2\n3 3\n", "--no-header", "3.0,2.0 1.0,1.0 2.0,2.0 3.0,3.0"),
        (b"1,2\n3,4\n5,6\n", "--skip-lines 2", "5.0,6.0"),
        (b"ra,dec\n01:00:00,02:00:00\n", "--angle-unit degrees", "1.0,2.0"),
    ] {
        assert_eq!(folder.pipe(text, &format!("convert - {options}")).rows(), rows, "{options}");
    }
}

#[test]
fn convert_keeps_invalid_rows_unless_told_to_skip_them() {
    let folder = Folder::with(&[("p.csv", GAPS)]);
    folder.run("convert p.csv -o all.npy").says("kept 1 invalid row");
    assert_eq!(folder.info("all.npy")["points"], 3);
    assert_eq!(
        folder.out("convert p.csv --skip-invalid --id-column name"),
        "id,x,y\n\"a\",1.0,-2.0\n\"c\",3.0,4.0\n"
    );
}

#[test]
fn points_survive_every_format() {
    let folder = Folder::with(&[("p.csv", TOWNS)]);
    folder.out("convert p.csv -o p.parquet");
    folder.out("convert p.parquet -o p.npy");
    assert_eq!(folder.rows("convert p.npy"), "59.91,10.75 48.86,2.35 41.9,12.5");
}

#[test]
fn generate_writes_the_points_of_the_library() {
    let folder = Folder::with(&[]);
    for distribution in Distribution::ALL {
        folder.out(&format!("generate {distribution} -n 1e3 --dim 4 --seed 9 -o p.csv"));
        let expected = distribution.generate(1000, 4, 9).unwrap().into_f64();
        assert_eq!(folder.values("p.csv", "x0,x1,x2,x3"), expected);
    }
}

#[test]
fn the_demo_agrees_with_brute_force_at_any_size() {
    for n in [0, 1, 2, 11, 30_000] {
        let report = Folder::with(&[]).out(&format!("demo -n {n}"));
        assert!(report.contains("remove") && report.contains("equals brute force"), "{report}");
    }
}
