//! What must be the same on every system and processor: results, index files and names of files.

use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use crate::support::{BINARY, Folder, LINE, Outcome};

/// Calls, and the digest of what each prints on x86-64 Linux. Numbers are printed in full, so a
/// digest covers every bit. Other tests show that such results are right.
const DIGESTS: &[(&str, u64)] = &[
    ("convert 3d.npy", 0xe9ef_4285_c9e9_c730),
    ("knn 3d.npy -k 10", 0xcc34_f306_9025_cf45),
    ("knn 3d.npy -k 60 --index zd", 0xbfc6_33c5_4bbf_50eb),
    ("knn 3d.npy -k 5 --metric minkowski -p 2.5", 0x0049_7503_a5dd_a4f3),
    ("knn 2d.npy -k 5 --metric manhattan --period 1", 0xb915_ad19_114f_756a),
    ("knn 2d.npy -k 5 --metric earth", 0x39a2_7321_ca0c_5242),
    ("knn 8d.npy -k 5 --method buffer", 0x1e2e_63dd_ce14_d8de),
    ("within 2d.npy -r 0.03", 0x04c6_7317_0230_0366),
    ("features 3d.npy", 0x59c9_8aae_0f5b_f35f),
    ("outliers 3d.npy", 0x49d9_4699_708d_fdf0),
    ("emst 3d.npy", 0x8bc7_4dbd_febc_a873),
    ("cluster hdbscan 3d.npy", 0x0571_72dd_337c_b8d3),
    ("hull 3d.npy", 0x8677_4a94_3841_232f),
    ("ball 3d.npy", 0x3310_1d81_c4fc_9312),
    ("delaunay 3d.npy", 0xfd24_c64e_acf0_3f14),
    ("voronoi 2d.npy", 0x976f_8f7e_abf7_2d1a),
];

#[test]
fn results_have_the_bits_that_they_have_on_x86_64_linux() {
    let folder = Folder::with(&[]);
    folder.out("generate uniform -n 2000 --dim 2 -o 2d.npy");
    folder.out("generate plummer -n 2000 --dim 3 -o 3d.npy");
    folder.out("generate varden -n 1000 --dim 8 -o 8d.npy");
    let digests =
        DIGESTS.iter().map(|&(call, digest)| (call, digest, xxh3_64(folder.out(call).as_bytes())));
    let changed: Vec<_> = digests.filter(|(_, expected, found)| expected != found).collect();
    assert!(changed.is_empty(), "the calls, with the expected and found digests: {changed:#x?}");
}

/// Each fixture is an index of these points, saved on the platform that it is named after.
#[test]
fn an_index_file_from_any_platform_answers_and_is_updated() {
    let folder = Folder::with(&[("one.csv", "5,5,5\n")]);
    folder.out("generate plummer -n 500 -o p.npy");
    folder.out("build p.npy -o own.kdg");
    folder.out("insert own.kdg one.csv");
    let expected = ["knn p.npy", "knn own.kdg"].map(|call| folder.out(call));
    for platform in ["x86_64-linux", "aarch64-linux", "x86_64-windows"] {
        let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
        folder.write("p.kdg", std::fs::read(fixtures.join(format!("{platform}.kdg"))).unwrap());
        assert!(folder.out("knn p.kdg") == expected[0], "{platform}");
        folder.out("insert p.kdg one.csv");
        assert!(folder.out("knn p.kdg") == expected[1], "{platform}");
    }
}

#[test]
fn a_path_may_have_spaces_and_any_letters() {
    work_in_nested_folders(1);
}

/// Windows limits a path to 260 characters, unless it is given in a special form.
#[test]
fn a_path_may_be_long() {
    work_in_nested_folders(20);
}

fn work_in_nested_folders(depth: usize) {
    let folder = Folder::with(&[]);
    let deep = (0..depth).fold(folder.path(""), |path, _| path.join("Tromsø 東京 survey"));
    std::fs::create_dir_all(&deep).unwrap();
    let paths = ["p.csv", "p.kdg", "out.csv"].map(|name| deep.join(name));
    let [points, index, out] = paths.each_ref().map(|path| path.to_str().unwrap());
    std::fs::write(points, LINE).unwrap();
    for call in [
        &["build", points, "-o", index, "--memory", "16M"][..],
        &["insert", index, points],
        &["convert", points, "-o", out],
        &["within", index, "-r", "5", "--queries", points, "--count", "-o", out],
    ] {
        let child = folder.start(BINARY, call.iter().copied());
        let _ = Outcome::from(child.wait_with_output().unwrap()).succeeds();
    }
    assert_eq!(std::fs::read_to_string(out).unwrap(), "query,count\n0,4\n1,6\n2,4\n");
    assert_eq!(deep.read_dir().unwrap().count(), 3);
}

#[test]
fn output_may_go_to_the_null_device() {
    let folder = Folder::with(&[("p.csv", LINE)]);
    let null = if cfg!(windows) { "NUL" } else { "/dev/null" };
    assert_eq!(folder.out(&format!("knn p.csv -o {null}")), "");
    assert_eq!(folder.names(), ["p.csv"]);
}
