//! Grids, meshes and polygons.

use std::fs;

use kdgrove_io::{Column, Crs, Grid, Mesh, PolygonWriter};
use serde_json::{Value, json};

#[test]
fn an_ascii_grid_has_a_free_mark_for_no_data_and_the_horizontal_crs() {
    let folder = tempfile::tempdir().unwrap();
    let (path, prj) = (folder.path().join("g.asc"), folder.path().join("g.prj"));
    let grid = Grid::new(&[0.1, f64::NAN, -9999.0, 4.0], 2, [500_000.25, -3.0], 0.25);
    let horizontal = r#"PROJCS["a ] b",GEOGCS["c"],UNIT["metre",1]]"#;
    let compound = Crs::parse(&format!("COMPD_CS[\"d\",\n{horizontal},VERT_CS[\"e\"]]"));
    assert!(grid.write_ascii(&path, Some(&compound)).unwrap().is_empty());
    assert_eq!(
        fs::read_to_string(&path).unwrap(),
        "ncols 2\nnrows 2\nxllcorner 500000.25\nyllcorner -3\ncellsize 0.25\nNODATA_value -99999\n0.1 -99999\n-9999.0 4.0\n"
    );
    assert_eq!(fs::read_to_string(&prj).unwrap(), horizontal);
    grid.write_ascii(&path, Some(&Crs::parse("EPSG:32610+5703"))).unwrap();
    assert_eq!(Crs::parse(&fs::read_to_string(&prj).unwrap()).epsg, Some(32610));
    let warnings = grid.write_ascii(&path, Some(&Crs::parse("EPSG:2992"))).unwrap();
    assert!(warnings[0].contains("EPSG:2992") && warnings[1].contains("g.prj"), "{warnings:?}");
    for columns in [0, 2] {
        assert!(Grid::new(&[1.0; 3], columns, [0.0; 2], 1.0).write_npy(&path).is_err());
    }
}

#[test]
fn a_mesh_keeps_every_digit_of_the_vertices_in_use() {
    let folder = tempfile::tempdir().unwrap();
    let (ply, obj) = (folder.path().join("m.ply"), folder.path().join("m.obj"));
    let vertices = [[4e6 + 0.1, 0.0, 1e-9], [9.0; 3], [0.1 + 0.2, 1.0, 2.0], [5.0, 6.0, 7.0]];
    let mesh = Mesh::new(&vertices, &[[0, 3, 2]], None);
    mesh.write_ply(&ply).unwrap();
    mesh.write_obj(&obj).unwrap();
    for path in [&ply, &obj] {
        let read = kdgrove_io::read(path).unwrap().into_parts().0.into_f64();
        assert_eq!(read, [vertices[0], vertices[2], vertices[3]].as_flattened());
    }
    assert!(fs::read(&ply).unwrap().ends_with(&[3, 0, 0, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0]));
    assert!(fs::read_to_string(&obj).unwrap().ends_with("\nf 1 3 2\n"));
    assert!(Mesh::new(&vertices, &[[0, 1, 4]], None).write_obj(&obj).is_err());
}

#[test]
fn geojson_closes_rings_and_escapes_text() {
    let folder = tempfile::tempdir().unwrap();
    let (path, text) = (folder.path().join("p.geojson"), "\"a\\\n\u{1}é");
    for (crs, name) in
        [("OGC:CRS84", Value::Null), ("EPSG:2992", json!("urn:ogc:def:crs:EPSG::2992"))]
    {
        let mut writer =
            PolygonWriter::create(&path, &[text, "n"], Some(&Crs::parse(crs))).unwrap();
        let polygons = [vec![vec![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]], vec![]];
        writer
            .write(
                &polygons,
                &[Column::Text(&[text, ""]).into(), Column::F64(&[1.5, f64::NAN]).into()],
            )
            .unwrap();
        writer.finish().unwrap();
        let file: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
        assert_eq!(file["crs"]["properties"]["name"], name);
        let triangle = json!({"type": "Polygon", "coordinates": [[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.0, 0.0]]]});
        assert_eq!(
            file["features"],
            json!([
                {"type": "Feature", "properties": {text: text, "n": 1.5}, "geometry": triangle},
                {"type": "Feature", "properties": {text: "", "n": null}, "geometry": null},
            ])
        );
    }
}
