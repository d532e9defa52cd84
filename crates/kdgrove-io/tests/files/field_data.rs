//! Files as other programs save them do what their manifest expects. They live outside the
//! repository, in `../shared/field-data`, and ordinary ones in `../shared/data`.

use std::path::Path;

use kdgrove_io::{Error, Points, ReadOptions};

use crate::manifest::{listed_columns, shared, x_range};

fn read(options: &ReadOptions, path: &Path) -> Result<(Points, Vec<String>), Error> {
    let reader = options.open(path)?;
    let mut warnings = reader.warnings();
    let points = reader.read_all_with(|reader| warnings = reader.warnings())?;
    Ok((points, warnings))
}

/// Whether the points have the listed count, dimension and range of the first coordinate.
fn has_figures(points: Points, figures: [&str; 4]) -> bool {
    let [count, dim, min, max] = figures.map(|figure| figure.parse::<f64>().unwrap());
    let close = |found: f64, listed: f64| (found - listed).abs() <= 1e-9 * listed.abs().max(1.0);
    [points.len() as f64, points.dim() as f64] == [count, dim]
        && x_range(points).is_some_and(|(low, high)| close(low, min) && close(high, max))
}

/// Words of the cause that a refusal must name.
fn cause(file: &str) -> &str {
    match file {
        "vizier_arp.tsv" => "another table",
        "elyra.txt" => "zero byte",
        "splat_test.ply" => "splat",
        "sphereWithHole.stl" => "STL",
        "cities.shp" => "shapefile",
        "nacl.lammpstrj" => "LAMMPS",
        "irsa-m31.xml" => "VOTable",
        _ => panic!("{file} is refused"),
    }
}

#[test]
fn every_file_from_the_field_does_what_is_expected() {
    let Some((data, manifest)) = shared("field-data") else {
        return;
    };
    for line in manifest.lines().skip(1) {
        let [file, _, _, _, count, dim, min, max, expected, _] =
            line.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("malformed manifest line: {line}");
        };
        let (path, figures) = (data.join(file), [count, dim, min, max]);
        for options in [ReadOptions::new(), ReadOptions::new().all_fields()] {
            match (expected, read(&options, &path)) {
                ("answers", _) => {}
                ("refuse" | "read or refuse", Err(error)) => {
                    let message = error.to_string();
                    let (_, after_name) = message.split_once(file).unwrap();
                    assert!(
                        after_name.contains(cause(file)) && after_name.contains(';'),
                        "{message}"
                    );
                    assert!(matches!(error, Error::Unsupported { .. }), "{error:?}");
                }
                (_, Err(error)) => panic!("{error}"),
                ("refuse", Ok(_)) => panic!("{file} is read"),
                (_, Ok((points, warnings))) => {
                    assert!(
                        points.fields().iter().all(|field| field.len() == points.len()),
                        "{file}"
                    );
                    if has_figures(points, figures) {
                        continue;
                    }
                    assert_eq!(expected, "read or warn", "{file} has other figures");
                    let (_, columns) = warnings[0].split_once("--columns ").unwrap();
                    let settled = read(&options.columns(columns.split(',')), &path).unwrap();
                    assert!(has_figures(settled.0, figures) && settled.1.is_empty(), "{file}");
                }
            }
        }
    }
}

/// The option that a warning may name, for the files that mix units or have withheld points.
fn due_warning(file: &str) -> Option<&str> {
    match file {
        "las/autzen-bmx-2023.las"
        | "las/epsg_4326.las"
        | "las/no-points.las"
        | "laz/simple_with_page.copc.laz" => Some("--scale"),
        "laz/pdrf8-1.4.laz" => Some("--where"),
        _ => None,
    }
}

#[test]
fn ordinary_files_give_no_warning_and_the_same_points_with_their_fields() {
    let Some((data, manifest)) = shared("data") else {
        return;
    };
    for line in manifest.lines().skip(1) {
        let (file, remark) = (line.split('\t').next().unwrap(), line.rsplit('\t').next().unwrap());
        let options = listed_columns(remark)
            .map_or_else(ReadOptions::new, |list| ReadOptions::new().columns(list.split(',')));
        let [alone, with_fields] = [options.clone(), options.all_fields()].map(|options| {
            let (points, warnings) = read(&options, &data.join(file)).unwrap();
            match due_warning(file) {
                Some(option) => assert!(warnings.iter().all(|it| it.contains(option)), "{file}"),
                None => assert_eq!(warnings, [""; 0], "{file}"),
            }
            assert!(points.fields().iter().all(|field| field.len() == points.len()), "{file}");
            Vec::from_iter(points.into_parts().0.into_f64().into_iter().map(f64::to_bits))
        });
        assert!(alone == with_fields, "{file}");
    }
}
