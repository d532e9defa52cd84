//! Many files as one cloud.

use std::fmt::Write;
use std::fs;

use crate::support::Folder;

/// The same random points as `all.csv` and as strips in `tiles/`, of which the second is empty.
fn tiled(tiles: usize, each: usize) -> Folder {
    let (folder, mut random) = (Folder::with(&[]), fastrand::Rng::with_seed(3));
    ["tiles", "out"].iter().for_each(|name| fs::create_dir(folder.path(name)).unwrap());
    let mut all = String::new();
    for tile in 0..tiles {
        let mut rows = String::new();
        for _ in 0..if tile == 1 { 0 } else { each } {
            let [x, y, z] = [1000 * tile as u32, 0, 0].map(|start| start + random.u32(0..1000));
            writeln!(rows, "{x},{y},{z},{}", random.u8(0..4)).unwrap();
        }
        folder.write(&format!("tiles/{tile:04}.csv"), format!("x,y,z,classification\n{rows}"));
        all += &rows;
    }
    folder.write("all.csv", format!("x,y,z,classification\n{all}"));
    folder
}

#[test]
fn tiles_give_the_answers_of_the_whole_cloud() {
    let folder = tiled(4, 50);
    for command in ["knn", "knn --memory 64M", "emst", "hull --with all", "within -r 300 --count"] {
        let whole = folder.out(&format!("{command} all.csv --where classification>0"));
        for tiles in ["tiles", "tiles/*.csv", "tiles/0000.csv tiles/000[1-3].csv"] {
            assert_eq!(folder.out(&format!("{command} {tiles} --where classification>0")), whole);
        }
    }
    assert_eq!(
        folder.out("knn all.csv --queries tiles"),
        folder.out("knn all.csv --queries all.csv")
    );
    assert!(folder.info("tiles")["files"] == 4 && folder.info("tiles")["points"] == 150);
}

#[test]
fn the_folders_of_an_output_for_each_input_are_made() {
    let folder = Folder::with(&[("a.csv", "x,y\n0,0\n1,0\n"), ("b.csv", "x,y\n5,5\n")]);
    folder.out("convert a.csv b.csv -o copies/new/{name}.csv");
    assert_eq!(folder.values("copies/new/b.csv", "x"), [5.0]);
    folder.out("outliers a.csv b.csv -k 1 -o scored/{name}/scores.csv");
    assert_eq!(folder.values("scored/a/scores.csv", "score"), [1.0, 1.0]);
    folder.out("outliers a.csv b.csv -k 1 --memory 64M -o small/{name}/scores.csv");
    assert_eq!(folder.read("small/a/scores.csv"), folder.read("scored/a/scores.csv"));
    folder.run("convert a.csv -o {name}.csv").fails(2, "would replace an input");
    folder.run("convert a.csv -o b.csv/{name}.csv").fails(1, "there is no folder b.csv");
    folder.run("convert a.csv -o b.csv/new/{name}.csv").fails(1, "cannot make this folder");
}

#[test]
fn each_input_can_have_its_own_output() {
    let folder = tiled(4, 50);
    let rows = |name: &str| {
        let text = String::from_utf8(folder.read(name)).unwrap();
        Vec::from_iter(text.lines().skip(1).map(String::from))
    };
    let inside = "box --min 500,0,0 --max 2500,500,1000";
    for command in ["knn -k 2", "outliers --with all", "cluster hdbscan", "convert", inside] {
        folder.out(&format!("{command} tiles --where classification>0 -o out/{{name}}.csv"));
        folder.out(&format!("{command} all.csv --where classification>0 -o whole.csv"));
        let parts = [0, 1, 2, 3].map(|tile| rows(&format!("out/{tile:04}.csv")));
        assert!(parts[1].is_empty() && !parts[2].is_empty(), "{command}");
        assert_eq!(parts.concat(), rows("whole.csv"), "{command}");
    }
    folder.run("outliers tiles -o tiles/{name}.csv").fails(2, "would replace an input");
    // Windows resolves `..` without looking for the folder.
    let (status, cause) = if cfg!(windows) { (2, "would replace") } else { (1, "no folder") };
    folder.run("outliers tiles -o new/../tiles/{name}.csv").fails(status, cause);
    folder.run("outliers tiles out -o {name}.csv").fails(2, "two inputs would be written");
    folder.run("emst tiles -o {name}.csv").fails(2, "cannot be divided");
}

#[test]
fn an_error_names_the_tile_and_its_line() {
    let folder = tiled(3, 5);
    folder.write("tiles/0002.csv", "x,y,z\n0,0,0\n1,,1\n");
    folder.run("knn tiles").fails(1, "0002.csv, line 3 (row 6)");
    folder.run("knn tiles/*.laz").fails(1, "no file has this name or matches it");
}

#[test]
#[cfg(unix)]
fn a_thousand_tiles_need_few_open_files() {
    let folder = tiled(1000, 3);
    fs::create_dir(folder.path("las")).unwrap();
    let run = |call: &str| drop(folder.shell(&format!("ulimit -n 32; \"$0\" {call}")).succeeds());
    run("convert tiles -o 'las/{name}.las'");
    run("outliers las -k 4 --memory 64M -o 'out/{name}.las'");
    run("convert out --with score -o tiled.csv");
    run("outliers all.csv -k 4 -o whole.csv");
    assert_eq!(folder.values("tiled.csv", "score"), folder.values("whole.csv", "score"));
}
