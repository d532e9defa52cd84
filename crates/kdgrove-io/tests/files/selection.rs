//! Filters, scales, and many files as one cloud.

use std::fs;
use std::path::{Path, PathBuf};

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use kdgrove_io::{Error, Place, ReadOptions, expand_paths};

use crate::{open, points, rows_of};

const TABLE: &str = "x,y,class,Height (m),name,big,last return
0,0,2,1.5,oak,9007199254740993,true
1,0,9,,it's,9007199254740992,false
2,0,,-3,elm,1,true
3,0,2,2,ash,2,false
";

fn filtered(condition: &str) -> ReadOptions {
    ReadOptions::new().filter(condition)
}

#[test]
fn conditions_select_the_rows_that_sql_would() {
    let cases: [(&str, &[usize]); 17] = [
        ("class == 2", &[0, 3]),
        ("class != 2", &[1]),
        ("not class = 2", &[1]),
        ("class is null", &[2]),
        ("CLASS IS NOT NULL AND x >= 1", &[1, 3]),
        ("class in (2, 9)", &[0, 1, 3]),
        ("class not in [2]", &[1]),
        ("class == 9 or height < 0", &[1, 2]),
        ("x == 0 or x == 1 and class == 9", &[0, 1]),
        ("(x == 0 or x == 1) and class == 9", &[1]),
        ("not (class == 9 and height > 0)", &[0, 2, 3]),
        ("-3.5 < height <= 1.5e0", &[0, 2]),
        ("class == height", &[3]),
        ("name in ('it''s', \"elm\")", &[1, 2]),
        ("big == 9007199254740993", &[0]),
        ("big > 9007199254740992.0", &[0]),
        ("not `last return`", &[1, 3]),
    ];
    for (condition, expected) in cases {
        let found = points(&filtered(condition), TABLE).unwrap();
        assert_eq!(
            Vec::from_iter(found.selected().unwrap().set_indices()),
            expected,
            "{condition}"
        );
        assert_eq!((found.len(), found.fields().len()), (4, 0), "{condition}");
    }
}

#[test]
fn a_bad_condition_is_a_bad_call_that_names_the_cause() {
    let deep = "(".repeat(100_000);
    for (condition, cause) in [
        ("class ==", "expected a field, a number or quoted text at the end"),
        ("class == 2 & x > 0", "expected a comparison, `and` or `or` at \"& x > 0\""),
        ("(class == 2", "a closing bracket"),
        ("name == 'oak", "a closing quote"),
        ("name == oak", "there is no column \"oak\""),
        ("name == 2", "name holds text"),
        ("class == '2'", "class holds numbers"),
        ("'class' == 2", "backquotes"),
        (&deep, "less nesting"),
    ] {
        let error = open(&filtered(condition), TABLE).unwrap_err();
        assert!(
            matches!(error, Error::Call { .. }) && error.to_string().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn a_filter_adds_no_field_and_sees_unscaled_coordinates() {
    let options = filtered("x == 1 and class > 0").fields(["class", "name"]).scale(&[10.0, 1.0]);
    let reader = open(&options, TABLE).unwrap();
    assert!(reader.header().fields.fields().iter().map(|field| field.name()).eq(["class", "name"]));
    let all = reader.read_all().unwrap();
    let kept = all.filter(all.selected().unwrap());
    assert_eq!(kept.fields()[1].as_string::<i32>().value(0), "it's");
    assert_eq!(rows_of(kept), [[10.0, 0.0]]);
    let wrong = open(&ReadOptions::new().scale(&[1.0, 2.0, 3.0]), TABLE).unwrap_err();
    assert!(wrong.to_string().contains("one for each of x, y"));
}

fn write(folder: &Path, files: &[(&str, &str)]) -> Vec<PathBuf> {
    let write = |(name, text): &(&str, &str)| {
        fs::write(folder.join(name), text).map(|()| folder.join(name))
    };
    files.iter().map(write).collect::<Result<_, _>>().unwrap()
}

#[test]
fn files_are_one_cloud_with_the_fields_of_all() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("a.csv", "x,y,n\n0,1,7\n"),
        ("b.csv", "x,y\n"),
        ("c.csv", "m,y,x,n\n5,3,2,0.5\n\n6,5,4,1\n"),
    ];
    let paths = write(folder.path(), &files);
    let reader = ReadOptions::new().all_fields().open_all(&paths).unwrap();
    assert!(reader.warnings().is_empty());
    let all = reader.read_all().unwrap();
    assert_eq!(all.fields()[0].as_primitive::<Float64Type>().values(), &[7.0, 0.5, 1.0]);
    assert!(all.fields()[1].as_primitive::<Int64Type>().iter().eq([None, Some(5), Some(6)]));
    assert_eq!((all.file(2), all.place(2)), (paths[2].to_str(), Place::Line(4)));
    assert_eq!(rows_of(all), [[0.0, 1.0], [2.0, 3.0], [4.0, 5.0]]);
}

#[test]
fn files_that_do_not_go_together_are_refused_or_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    let files = [("a.csv", "x,y\n0,1\n"), ("b.csv", "x,y,z\n0,1,2\n"), ("c.csv", "lat,lon\n0,1\n")];
    let [a, b, c] = write(folder.path(), &files).try_into().unwrap();
    let open = |other: &PathBuf| ReadOptions::new().open_all(&[a.clone(), other.clone()]);
    assert!(
        open(&b).unwrap_err().to_string().contains("b.csv: the coordinates are x, y, z, where")
    );
    assert!(open(&c).unwrap().warnings()[0].contains("has the coordinates lat, lon"));
    assert!(open(&a).unwrap().warnings()[0].contains("named twice"));
}

#[test]
fn folders_and_patterns_stand_for_their_files_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let names = ["a.las", "b[1].laz", "c.laz", ".hidden.laz", "README.md"];
    let paths = write(folder.path(), &names.map(|name| (name, "")));
    let expand = |name: &str| expand_paths([folder.path().join(name)]);
    assert_eq!(expand("").unwrap(), paths[..3]);
    assert_eq!(expand("*.laz").unwrap(), paths[1..3]);
    assert_eq!(expand("b[1].laz").unwrap(), paths[1..2]);
    assert!(expand("*.ply").unwrap_err().to_string().contains("no file has this name or matches"));
    write(folder.path(), &[("tiles.csv", "")]);
    assert!(expand("").unwrap_err().to_string().contains("several formats: csv, las"));
}
