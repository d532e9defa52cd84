//! `--plot`.

use std::collections::HashSet;
use std::io::Cursor;

use crate::support::{Folder, LINE, TOWNS};

/// The colors of a PNG other than grays, which leaves out the frame and its text.
fn colors(bytes: &[u8]) -> HashSet<[u8; 3]> {
    let mut reader = png::Decoder::new(Cursor::new(bytes)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut pixels).unwrap();
    let is_colorful = |rgb: &[u8; 3]| rgb.iter().max().unwrap() - rgb.iter().min().unwrap() > 40;
    pixels.as_chunks().0.iter().copied().filter(is_colorful).collect()
}

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

#[test]
fn every_command_draws_its_points_without_changing_its_output() {
    let folder = Folder::with(&[("p.csv", LINE)]);
    folder.out("build p.csv -o p.kdg");
    for (call, dots) in [
        ("info p.csv", 3),
        ("info p.kdg", 3),
        ("convert p.csv", 3),
        ("generate on-sphere -n 7 --dim 1", 7),
        ("knn p.csv -k 1", 3),
        ("knn p.kdg --queries p.csv", 6),
        ("within p.csv -r 5", 3),
        ("within p.csv -r 5 --count", 3),
        ("box p.csv --min 1,-inf --max inf,inf", 5),
    ] {
        assert_eq!(folder.out(&format!("{call} --plot p.svg")), folder.out(call));
        assert_eq!(text(&folder, "p.svg").matches("<circle").count(), dots, "{call}");
        folder.out(&format!("{call} --plot p.png"));
        assert!(!colors(&folder.read("p.png")).is_empty(), "{call}");
    }
}

#[test]
fn a_million_points_are_shaded_by_density_in_a_small_file() {
    let folder = Folder::with(&[]);
    folder.out("generate plummer -n 1e6 -o p.npy --plot p.png");
    assert!(colors(&folder.read("p.png")).len() > 100);
    folder.out("info p.npy --plot p.svg");
    let svg = text(&folder, "p.svg");
    assert!(svg.len() < 1 << 20 && svg.contains("data:image/png") && svg.contains("out of view"));
    assert!(svg.contains('≥'), "the densest dots lie beyond the legend");
}

#[test]
fn longitude_runs_across() {
    let folder = Folder::with(&[("a&b.csv", TOWNS)]);
    folder.out("build a&b.csv -o a&b.kdg");
    for name in ["a&b.csv", "a&b.kdg"] {
        folder.out(&format!("info {name} --plot p.svg"));
        let svg = text(&folder, "p.svg");
        let upright = svg.split("<text").find(|element| element.contains("rotate(270"));
        assert!(upright.unwrap().contains("\nlat\n") && svg.contains("a&amp;b."), "{svg}");
    }
}

#[test]
fn degenerate_points_still_give_a_picture() {
    let folder = Folder::with(&[]);
    for (rows, dots) in
        [("", 0), ("NaN,1\n", 0), ("1,1\n1,1\n", 2), ("1e150,0\n-1e150,5e-324\n1e308,0\n", 2)]
    {
        folder.write("p.csv", format!("x,y\n{rows}"));
        for call in ["info p.csv", "knn p.csv --skip-invalid"] {
            folder.out(&format!("{call} --plot p.png"));
            folder.out(&format!("{call} --plot p.svg"));
            assert_eq!(text(&folder, "p.svg").matches("<circle").count(), dots, "{call}: {rows}");
        }
    }
}
