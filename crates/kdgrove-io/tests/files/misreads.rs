//! Text that looks like something else: it is read rightly, or with a warning, or refused by name.

use kdgrove_io::{Error, Frame, Place, ReadOptions};

use crate::text_fields::{assert_fields, real, text, whole};
use crate::{assert_refused, gzip, open, points, rows, rows_of};

/// The rows and the warnings.
type Outcome = Result<(Vec<Vec<f64>>, Vec<String>), Error>;

fn named(name: &str, options: ReadOptions, file: impl AsRef<[u8]>) -> Outcome {
    let reader = options.open_stream(name, std::io::Cursor::new(file.as_ref().to_vec()))?;
    let mut warnings = reader.warnings();
    let points = reader.read_all_with(|reader| warnings = reader.warnings())?;
    Ok((rows_of(points), warnings))
}

pub(crate) fn outcome(options: ReadOptions, file: impl AsRef<[u8]>) -> Outcome {
    named("input", options, file)
}

/// The rows of a file that gives no warning.
#[track_caller]
pub(crate) fn quiet(options: ReadOptions, file: impl AsRef<[u8]>) -> Vec<Vec<f64>> {
    let shown = String::from_utf8_lossy(file.as_ref()).into_owned();
    let (rows, warnings) =
        outcome(options, file).unwrap_or_else(|error| panic!("{error}\n{shown}"));
    assert_eq!(warnings, [""; 0], "{shown}");
    rows
}

#[track_caller]
pub(crate) fn warning(options: ReadOptions, file: impl AsRef<[u8]>) -> String {
    outcome(options, file).unwrap().1.join("\n")
}

fn new() -> ReadOptions {
    ReadOptions::new()
}

const COLUMN: [[f64; 3]; 2] = [[0.5, 0.5, 0.5], [0.5, 0.5, 3.5]];

#[test]
fn names_settle_which_coordinate_is_the_latitude() {
    let (earth, sky) = (|| new().frame(Frame::Earth), || new().frame(Frame::Sky));
    let file = "x,y,longitude,latitude\n1,2,10,60";
    assert_eq!(quiet(earth(), file), [[60.0, 10.0]]);
    assert_eq!(quiet(earth().columns(["longitude", "latitude"]), file), [[60.0, 10.0]]);
    assert_eq!(quiet(earth().columns(["2", "3"]), file), [[60.0, 10.0]]);
    assert_eq!(quiet(new().columns(["longitude", "latitude"]), file), [[10.0, 60.0]]);
    assert_eq!(quiet(sky().columns(["GLAT", "GLON"]), "GLAT,GLON\n60,10"), [[10.0, 60.0]]);
    assert_eq!(quiet(sky(), "lat,lon\n60,10"), [[10.0, 60.0]]);
    assert_eq!(quiet(sky().columns(["dec", "ra"]), "dec,ra\n60,10"), [[10.0, 60.0]]);
    assert_eq!(open(&earth().columns(["2", "3"]), file).unwrap().frame(), Frame::Earth);
}

#[test]
fn bare_x_and_y_keep_their_order_on_earth_but_warn() {
    let (file, earth) = ("X,Y\n10,60", || new().frame(Frame::Earth));
    let (rows, warnings) = outcome(earth(), file).unwrap();
    assert!(rows == [[10.0, 60.0]] && warnings[0].contains("--columns Y,X"));
    assert_eq!(quiet(earth().columns(["Y", "X"]), file), [[60.0, 10.0]]);
    assert_eq!(quiet(earth().columns(["X", "Y"]), file), quiet(new(), file));
    assert_eq!(quiet(earth(), "60,10"), [[60.0, 10.0]]);
}

#[test]
fn a_row_of_separators_warns_if_it_shifts_ids() {
    let file = "lat,lon\n48.85,2.35\n,\n52.5,13.4\n";
    let (rows, warnings) = outcome(new(), file).unwrap();
    assert!(
        rows.len() == 2
            && warnings[0].contains("line 3")
            && warnings[0].contains("--empty-rows keep")
    );
    assert_eq!(quiet(new().keep_empty_rows(false), file), rows);
    let kept = quiet(new().keep_empty_rows(true), file);
    assert!(kept.len() == 3 && kept[1][0].is_nan() && kept[2] == rows[1]);
    assert_eq!(quiet(new(), "lat,lon\n1,2\n\n3,4\n,\n,\n").len(), 2);
    assert_eq!(quiet(new(), "Survey,,\n,,\n1,2,3"), [[1.0, 2.0, 3.0]]);
    assert!(warning(new(), format!("1,2\n{}3,4", ",\n".repeat(200_000))).contains("line 2,"));

    let options = new().keep_empty_rows(true).id_column("k").fields(["n"]);
    let kept = points(&options, "k\tx\ty\tn\n\t\t\t\na\t1\t2\t3").unwrap();
    assert!(kept.keys().unwrap().iter().eq(["", "a"]) && kept.place(1) == Place::Line(3));
    assert_eq!(kept.fields(), [whole(&[None, Some(3)])]);
}

#[test]
fn a_name_may_begin_like_a_comment() {
    let names = ["# 5 Main St", "#東京", "//srv/share", "% Arabica"];
    let body = names.map(|name| format!("{name},1.5,2.5\n")).concat();
    for (top, rows) in
        [("name,x,y\n", 4), ("city,a,b\n", 4), ("name,x,y\nUlm,0,0\n# a remark\n# padded,,\n", 5)]
    {
        let table = points(&new().id_column("0"), format!("{top}{body}")).unwrap();
        assert!(table.keys().unwrap().iter().skip(rows - 4).eq(names), "{top}");
        assert_eq!(quiet(new(), format!("{top}{body}"))[rows - 1], [1.5, 2.5]);
    }
    assert_eq!(rows("# centre,0,0\n# name,x,y\na,1,2\n#7,3,4"), [[1.0, 2.0], [3.0, 4.0]]);
    assert_eq!(rows("x,y\n1,2\n#3,4\n# 5,6"), [[1.0, 2.0]]);
    assert_eq!(rows("name x y\na 1 2\n# 3 4\n//b 5 6"), [[1.0, 2.0], [5.0, 6.0]]);
}

#[test]
fn molecules_are_told_from_tables_with_a_count() {
    for title in ["", "water", "a title of four", "-76.4", "0 1", "# note", "i = 0, E = -1.5"] {
        for [first, second] in [["1", "1"], ["O", "H"], ["8", "H1"]] {
            let file = format!("2\n{title}\n{first} 0.5 0.5 0.5\n{second} 0.5 0.5 3.5\n");
            assert_eq!(
                named("a.xyz", new(), &file).unwrap(),
                (COLUMN.map(Vec::from).into(), vec![]),
                "{file}"
            );
        }
    }
    assert_fields(
        "2\n\n8 0.0 0.0 0.5\n1 0.0 0.0 3.5",
        &[("element", text(&[Some("8"), Some("1")]))],
    );
    assert_eq!(named("a.xyz", new(), "1\n\n8 0.5 0.5 0.5 -0.8").unwrap().0, [COLUMN[0]]);
    for top in ["2\n", "2\n\n", "2\nx y z intensity\n"] {
        let file = format!("{top}0.5 0.5 0.5 10\n0.5 0.5 3.5 14.5");
        assert_eq!(named("a.xyz", new(), file).unwrap(), (COLUMN.map(Vec::from).into(), vec![]));
    }
    assert_eq!(named("a.xyz", new(), "2\n1 2 3 0.5\n4 5 6 0.5").unwrap().0[1], [4.0, 5.0, 6.0]);
    let (rows, warnings) = named("a.xyz", new(), "2\n\n1 2 3 10\n4 5 6 14").unwrap();
    assert!(rows[0] == [1.0, 2.0, 3.0] && warnings[0].contains("--columns 1,2,3"));
    assert!(warning(new(), "2\n\n1 0 0 0.5\n1 0 1 0.5").contains("--columns 0,1,2"));
    assert_refused("3\n\nO 0 0 0\nH 0 0 1", "after 2 of the 3");
    assert_refused("1\n\nO 0 0 0\nH 0 0 1", "line 4: 1 atoms are declared, but more follow");
}

#[test]
fn extended_xyz_declares_its_columns_and_its_cell() {
    let title = "Lattice=\"9 0 0 0 9 0 0 0 9\" Properties=Z:I:1:species:S:1:pos:R:3:f:R:2:fixed:L:1 pbc=\"T T F\"";
    let file = format!("2\n{title}\n11 Na 0.5 0.5 0.5 1 2 T\n7 N 0.5 0.5 3.5 3 4 F\n");
    assert_eq!(quiet(new(), &file), COLUMN);
    assert_fields(
        &file,
        &[
            ("Z", whole(&[Some(11), Some(7)])),
            ("element", text(&[Some("Na"), Some("N")])),
            ("f[0]", real(&[Some(1.0), Some(3.0)])),
            ("f[1]", real(&[Some(2.0), Some(4.0)])),
            ("fixed", std::sync::Arc::new(arrow_array::BooleanArray::from(vec![true, false]))),
        ],
    );
    let reader = open(&new(), &file).unwrap();
    assert!(reader.notes()[0].contains("Lattice"));
    assert_eq!(reader.header().metadata.header_lines[0], "comment Lattice=\"9 0 0 0 9 0 0 0 9\"");
    assert_refused("1\nProperties=pos:R:99999999999\n0 0 0", "limit of 65536 columns");
    assert_refused("1\nProperties=pos:R\n0 0 0", "line 2: Properties must be");
}

#[test]
fn a_trajectory_gives_one_frame_and_says_how_to_get_the_next() {
    let file = "1\nfirst\nHe 1 2 3\n2\nsecond\nHe 4 5 6\nHe 7 8 9\n1\n\nHe 0 0 0\n";
    let (rows, warnings) = outcome(new(), file).unwrap();
    assert!(rows == [[1.0, 2.0, 3.0]] && warnings[0].contains("--skip-lines 3"));
    assert_eq!(quiet(new().skip_lines(3), file), [[4.0, 5.0, 6.0], [7.0, 8.0, 9.0]]);
}

#[test]
fn names_are_found_wherever_programs_put_them() {
    for top in [
        "//X Y Z Scalar field",
        "// x y z distance to the mesh",
        "# x [m] y [m] z [m] v [m/s]",
        "x (m) y (m) z (m) v (m/s)",
        "# columns: x y z v",
        "#p_x [m], p_y [m], p_z [m], t",
        "# Column 1: x\n# Column 2: y\n# Column 3: z\n# Column 4: v",
        "#   1 X_IMAGE  Position [pixel]\n#   2 Y_IMAGE\n#   3 Z_IMAGE\n#   4 MAG",
        "# x\n# y\n# z\n# v",
    ] {
        assert_eq!(
            quiet(new(), format!("{top}\n0.5 0.5 0.5 10.5\n0.5 0.5 3.5 14.5")),
            COLUMN,
            "{top}"
        );
    }
    let file = "#t, p_x [m], p_y [m]\n1.5,2,3";
    assert_eq!(quiet(new().columns(["p_x", "p_y"]), file), [[2.0, 3.0]]);
    assert_eq!(quiet(new(), file), [[2.0, 3.0]]);
    assert_eq!(quiet(new(), "\"id,\"\"x [nm]\"\",\"\"y [nm]\"\",v\"\n1,2,3,4"), [[2.0, 3.0]]);
    assert_eq!(quiet(new(), "# x and y are metres here\n0.5 0.5 3.5"), [COLUMN[1]]);
}

#[test]
fn units_and_rules_are_not_the_header() {
    for (file, columns) in [
        (
            "RA_ICRS\tDE_ICRS\tPlx\ndeg\tdeg\tmas\n-----\t-----\t---\n10.5\t20.5\t1.5",
            ["RA_ICRS", "DE_ICRS"],
        ),
        (
            "RA_ICRS DE_ICRS Plx\ndeg deg mas\n----- ----- ---\n10.5 20.5 1.5",
            ["RA_ICRS", "DE_ICRS"],
        ),
        ("GLON;GLAT\ndeg;deg\n----;----\n10.5;20.5", ["GLON", "GLAT"]),
        ("a b\n=== ===\n10.5 20.5", ["a", "b"]),
    ] {
        assert_eq!(open(&new(), file).unwrap().columns(), columns);
        assert_eq!(quiet(new(), file), [[10.5, 20.5]]);
    }
    assert_refused(
        "ra,dec\n1,2\n3,4\n\nra,dec\n5,6",
        "line 5: this line is the header of another table",
    );
}

#[test]
fn a_title_with_a_word_too_few_is_no_header() {
    for file in ["My scan\n0.5 0.5 0.5\n0.5 0.5 3.5", "Berlin, Germany\n0.5,0.5,0.5\n0.5,0.5,3.5"] {
        assert_eq!(quiet(new(), file), COLUMN);
    }
    assert_eq!(quiet(new(), "Height grid\n440750 3751290 107\n440810 3751290 123")[0].len(), 3);
    for file in
        ["a b\n1 0.5 0.5\n2 0.5 3.5", "a b\n7 0.5 0.5\n3 0.5 3.5", "a b\nUlm 0.5 0.5\nRom 0.5 3.5"]
    {
        assert_eq!(quiet(new(), file), [[0.5, 0.5], [0.5, 3.5]]);
    }
    assert!(warning(new(), "x y\n0.5 0.5 0.5\n0.5 0.5 3.5").contains("--columns"));
}

#[test]
fn guessed_columns_warn_where_something_suggests_others() {
    let row = "0.5,1.5,2.5,3.5";
    for (top, expected) in [
        ("xcentroid,ycentroid,flux,mag", "--columns xcentroid,ycentroid"),
        ("mag,GLON,GLAT,flux", "--columns GLAT,GLON"),
        ("lat_deg,longitude,a,b", "--columns lat_deg,longitude"),
        ("latitude,longtitude,a,b", "column latitude"),
        ("time,a,b,c", "column time"),
        ("acc_x,acc_y,gps_lat,gps_lon", "--columns gps_lat,gps_lon"),
        ("# the x and y of each star, then its fluxes", "comment"),
    ] {
        let found = warning(new(), format!("{top}\n{row}"));
        assert!(found.contains(expected) && found.contains("--columns"), "{top}: {found}");
        assert_eq!(quiet(new().columns(["0", "1"]), format!("{top}\n{row}")), [[0.5, 1.5]]);
    }
    assert!(warning(new(), "a,b,geometry\n0.5,1.5,\"c(1, 2)\"").contains("column geometry"));
    let reader = open(&new(), "a,b,kind\n0.5,1.5,2").unwrap();
    assert_eq!(reader.warnings(), [reader.doubt().unwrap()]);
    for top in
        ["u,g,r,i\n", "f0,f1,f2,f3\n", "sepal length,sepal width,petal length,petal width\n", ""]
    {
        assert_eq!(quiet(new(), format!("{top}{row}"))[0].len(), 4);
    }
    assert_eq!(quiet(new(), "date,a,b\n20240102,0.5,1.5"), [[0.5, 1.5]]);
}

#[test]
fn windows_has_its_own_words_for_nan_and_infinity() {
    for word in
        ["1.#QNAN", "-1.#IND", "1.#QNAN0", "-1.#IND00e+000", "1.#SNAN", "-nan(ind)", "nan(snan)"]
    {
        let found = rows(format!("{word} 1\n2 3"));
        assert!(found[0][0].is_nan() && found[1] == [2.0, 3.0], "{word}");
    }
    assert_eq!(rows("-1.#INF,1.#INF00\n2,3")[0], [f64::NEG_INFINITY, f64::INFINITY]);
    assert_refused("1,2\n3,4\n1.#FOO,5", "not a number");
}

#[test]
fn gzip_may_be_padded_with_zeros() {
    let (first, second) = (gzip(b"1,2\n"), gzip(b"3,4\n"));
    assert_eq!(
        rows([&first[..], &[0; 3], &second, &[0; 100_000]].concat()),
        [[1.0, 2.0], [3.0, 4.0]]
    );
    assert!(points(&new(), [&first[..], b"\0\0 and then some garbage"].concat()).is_err());
}

#[test]
fn other_formats_are_refused_by_name_and_not_as_damaged() {
    let floats = Vec::from_iter(
        [1.5_f32, -20.25, 0.3, 0.0].repeat(8).into_iter().flat_map(f32::to_le_bytes),
    );
    let geopackage = [&b"SQLite format 3\0"[..], &[0; 52], b"GPKG"].concat();
    let gro = "water\n    1\n    1SOL     OW    1   0.126   1.624   1.679\n   1.8   1.8   1.8\n";
    let pdb = "ATOM      1  N   MET A   1      38.428  13.104   6.364  1.00 54.69           N\n";
    let cases: [(&str, &[u8], &str); 20] = [
        ("a", b"solid a\n facet normal 0 0 1\n  outer loop\n", "STL"),
        ("a.STL", &[0; 134], "STL"),
        ("a", b"# vtk DataFile Version 3.0\nt\nASCII\n", "VTK"),
        ("a", b"<?xml version=\"1.0\"?>\n<VTKFile type=\"PolyData\">", "VTK"),
        ("a", b"<?xml version=\"1.0\"?>\n<VOTABLE>", "VOTable"),
        ("a.csv", b"<!DOCTYPE html>\n<html>", "web page"),
        ("a", b"\0\0\x27\x0a\0\0\0\0", "shapefile"),
        ("a", &geopackage, "GeoPackage"),
        ("a", b"ITEM: TIMESTEP\n0\n", "LAMMPS dump"),
        ("a", b"title\n\n1 atoms\n0 1 xlo xhi\n", "LAMMPS data"),
        ("a", gro.as_bytes(), "GRO"),
        ("a", pdb.as_bytes(), "PDB"),
        ("a", b"\\fixlen = T\n|  ra | dec |\n|real |real |\n  1.5   2.5\n", "IPAC"),
        ("a.asc", b"ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n5 6\n", "ESRI"),
        ("a", b"ARROW1\0\0\xff\xff\xff\xff", "Feather"),
        ("a", &floats, "--format f32x4"),
        ("a.xyz", &floats, "--format f32x4"),
        ("a", b"x\ty\n1\t2\n\0\nSizeX : 3200\n", "keep only the first 2 lines"),
        ("a", b"n,x,y\nUlm\0\0,1,2\n", "line 2: a value is padded"),
        ("a", b"\x07\0\x01", "known binary format"),
    ];
    for (name, file, expected) in cases {
        let error = named(name, new(), file).unwrap_err();
        assert!(
            matches!(error, Error::Unsupported { .. }) && error.to_string().contains(expected),
            "{error}"
        );
    }
    assert!(matches!(outcome(new(), "1,2\n3,4\n\0\0\0\0"), Err(Error::Data { .. })));
    assert_eq!(quiet(new().skip_lines(2), "# vtk DataFile\nPOINTS 1\n1 2 3"), [[1.0, 2.0, 3.0]]);
    assert_eq!(quiet(new().skip_lines(2), "ITEM: TIMESTEP\n0\n1 2 3"), [[1.0, 2.0, 3.0]]);
    for (name, file) in
        [("a.stl", "1,2"), ("a", "DRACO,1,2"), ("a", "solid,1,2"), ("a", "|x|y|\n|-|-|\n|1|2|")]
    {
        assert_eq!(named(name, new(), file).unwrap().0, [[1.0, 2.0]]);
    }
}
