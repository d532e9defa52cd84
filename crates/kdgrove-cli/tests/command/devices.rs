//! `--device`, on whatever GPU there is. Without one, the test of results says that it was skipped,
//! unless `KDGROVE_REQUIRE_GPU` is set.

use std::process::Command;

use crate::support::{BINARY, Folder, LINE, Outcome};

#[test]
fn a_gpu_does_not_change_a_byte_of_the_results() {
    let folder = Folder::with(&[]);
    if !folder.out("devices").contains("gpu:0  *") {
        assert!(std::env::var_os("KDGROVE_REQUIRE_GPU").is_none(), "there is no GPU");
        return eprintln!("skipped: there is no GPU");
    }
    folder.out("generate varden -n 12000 --dim 6 -o p.npy");
    folder.out("generate uniform -n 300 --dim 6 -o q.npy");
    for (call, flags) in [
        ("knn p.npy --queries q.npy", "--device gpu --method brute"),
        ("knn p.npy --queries q.npy", "--device gpu:0,0 --memory 12M"),
        ("outliers p.npy -k 3", "--device gpu"),
        (
            "predict p.npy --target 5 --columns 0,1,2,3,4 --queries q.npy --standardize",
            "--device gpu",
        ),
    ] {
        assert!(folder.out(&format!("{call} {flags}")) == folder.out(call), "{call} {flags}");
    }
    folder.run("knn q.npy --device gpu --period 1").says("the processor searches instead");
    folder.run("knn q.npy --device gpu:99").fails(1, "there is no GPU 99");
}

#[test]
fn no_gpu_is_a_clear_error() {
    let folder = Folder::with(&[("p.csv", LINE)]);
    // OpenGL is not compiled in, so asking for it alone leaves no adapter.
    let run = |call: &str| {
        let mut command = Command::new(BINARY);
        Outcome::from(
            command
                .args(call.split(' '))
                .current_dir(folder.path(""))
                .env("WGPU_BACKEND", "gl")
                .output()
                .unwrap(),
        )
    };
    run("knn p.csv --device gpu").fails(1, "no GPU was found");
    run("devices").says("no GPU was found");
    run("knn p.csv --device cuda").fails(2, "must be cpu, gpu");
}
