//! Commands under a limit on their address space, as batch systems set.

use crate::support::{BINARY, Folder, LINE, Outcome};

/// Runs `call` on two threads, within `megabytes`.
fn limited(folder: &Folder, megabytes: usize, call: &str) -> Outcome {
    let script = format!("ulimit -v {} && exec \"$0\" {call} --threads 2", megabytes * 1000);
    folder.start("sh", ["-c", &script, BINARY]).wait_with_output().unwrap().into()
}

#[test]
fn running_out_of_memory_is_status_1_and_leaves_the_old_files() {
    let folder = Folder::with(&[("line.csv", LINE), ("out.csv", "old")]);
    folder.out("generate uniform -n 6e6 --dim 2 -o p.npy");
    folder.out("build line.csv -o p.kdg");
    let (names, index) = (folder.names(), folder.read("p.kdg"));
    for call in [
        "build p.npy -o p.kdg",
        "insert p.kdg p.npy",
        "knn p.npy -o out.csv",
        "emst p.npy -o out.csv",
        "delaunay p.npy -o out.csv",
        "cluster dbscan p.npy --eps 0.01 -o out.csv",
    ] {
        for megabytes in [150, 200, 250] {
            limited(&folder, megabytes, call).fails(1, "--memory");
        }
        assert!(folder.read("p.kdg") == index && folder.read("out.csv") == b"old", "{call}");
        assert_eq!(folder.names(), names, "{call}");
    }
    limited(&folder, 250, "build p.npy -o p.kdg --memory 32M").succeeds().rows();
    assert_eq!(folder.info("p.kdg")["points"], 6_000_000);
}

#[test]
fn small_work_asks_for_little_memory() {
    let folder = Folder::with(&[("a.csv", "x,y,z\n0,0,1\n3,4,2\n6,8,3\n"), ("b.csv", LINE)]);
    let rows = |call: &str| limited(&folder, 400, &format!("{call} --columns x,y -k 1")).rows();
    assert_eq!(rows("outliers a.csv --queries b.csv"), "0,0.0 1,0.0 2,0.0");
    assert_eq!(rows("predict a.csv --queries b.csv --target z"), "0,1.0 1,2.0 2,3.0");
    for options in ["--method buffer", "--memory 64G"] {
        assert_eq!(rows(&format!("outliers a.csv {options}")), "0,5.0 1,5.0 2,5.0");
    }
}
