//! `grid`, `outline` and `voronoi`, and the meshes of `delaunay` and `hull`.

use serde_json::{Value, json};

use crate::support::{Folder, LINE, TOWNS};

/// The plane z = x + 10 y over a box of 4 by 2, after an invalid row, and with a tree on it.
const SLOPE: &str = "x,y,z,class,rain,kind\n,0,0,2,0,a\n1,1,99,5,,b\n0,0,0,2,1,c\n4,0,4,2,2,d\n4,2,24,2,3,e\n0,2,20,2,4,f\n";

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

fn features(folder: &Folder, call: &str) -> Vec<Value> {
    folder.out(&format!("{call} -o out.geojson"));
    let file: Value = serde_json::from_slice(&folder.read("out.geojson")).unwrap();
    file["features"].as_array().unwrap().clone()
}

/// Positive if the ring is counter-clockwise.
fn area(ring: &Value) -> f64 {
    let ring: Vec<[f64; 2]> = serde_json::from_value(ring.clone()).unwrap();
    assert_eq!(ring.first(), ring.last());
    ring.windows(2).map(|edge| (edge[0][0] * edge[1][1] - edge[1][0] * edge[0][1]) / 2.0).sum()
}

/// The triangles of an OBJ file.
fn triangles(folder: &Folder, call: &str) -> Vec<[[f64; 3]; 3]> {
    folder.out(&format!("{call} -o out.obj"));
    let file = text(folder, "out.obj");
    let rows = |mark| {
        let lines = file.lines().filter_map(move |line: &str| line.strip_prefix(mark));
        lines.map(|line| {
            <[f64; 3]>::try_from(Vec::from_iter(line.split(' ').map(|word| word.parse().unwrap())))
                .unwrap()
        })
    };
    let vertices = Vec::from_iter(rows("v "));
    rows("f ").map(|face| face.map(|number| vertices[number as usize - 1])).collect()
}

/// The signed area of triangles as seen from above, and the signed volume below them.
fn measure(triangles: &[[[f64; 3]; 3]]) -> [f64; 2] {
    let [area, thrice] = triangles.iter().fold([0.0; 2], |[area, volume], [a, b, c]| {
        let own = ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2.0;
        [area + own, volume + own * (a[2] + b[2] + c[2])]
    });
    [area, thrice / 3.0]
}

#[test]
fn a_grid_has_the_values_at_the_centers_from_the_north() {
    let folder = Folder::with(&[("p.csv", SLOPE)]);
    let grid = "grid p.csv --skip-invalid --where class==2";
    folder.out(&format!("{grid} --cell 1 -o g.asc --plot g.png"));
    assert_eq!(
        text(&folder, "g.asc"),
        "ncols 4\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -9999\n15.5 16.5 17.5 18.5\n5.5 6.5 7.5 8.5\n"
    );
    folder.out(&format!("{grid} --cell 1 -o g.npy"));
    assert_eq!(folder.values("g.npy", "0,3"), [15.5, 18.5, 5.5, 8.5]);
    for flags in ["", "--value z", "--scale 1,1,0.3"] {
        assert_eq!(
            folder.out(&format!("{grid} --cell 2 {flags}")),
            "x,y,z\n1.0,1.0,11.0\n3.0,1.0,13.0\n"
        );
    }
    let rain = folder.pipe(SLOPE, "grid - --skip-invalid --cell 2 --value rain --method nearest");
    assert!(rain.stderr.contains("left out 1 point"), "{rain:?}");
    assert_eq!(rain.rows(), "1.0,1.0,1.0 3.0,1.0,2.0");
    assert_eq!(folder.rows(&format!("{grid} --cell 2 --method idw --max-edge 4")), "");
}

#[test]
fn a_grid_that_cannot_be_made_is_explained() {
    let folder = Folder::with(&[("p.csv", SLOPE), ("l.csv", LINE)]);
    let grid = |flags: &str| folder.run(&format!("grid p.csv --skip-invalid {flags}"));
    grid("--cell 1e-9").fails(1, "take a larger --cell");
    grid("--cell 1e-300").fails(2, "--cell: 1e-300 is too small");
    grid("--cell 0").fails(2, "more than 0");
    grid("--cell 1 --value kind").fails(2, "not one column of numbers");
    grid("--cell 1 --where z>100").fails(1, "no point has a value");
    grid("--cell 1 -o g.tif").fails(2, ".asc");
    grid("--cell 1 -o g.laz").fails(2, ".asc");
    grid("--cell 1 --with rain").fails(2, "--with");
    grid("--cell 1 --value class").says("--method nearest keeps them");
    folder.run("grid l.csv --cell 1").fails(2, "--value");
    folder.run("grid l.csv --cell 1 --value y").says("no cell has a value");
}

#[test]
fn an_outline_has_its_holes_and_the_longitude_first() {
    let nodes = (0..7).flat_map(|lat| (0..7).map(move |lon| (lat, lon)));
    let frame = nodes.filter(|(lat, lon)| !(2..5).contains(lat) || !(2..5).contains(lon));
    let rows = String::from_iter(frame.map(|(lat, lon)| format!("{},{lon}\n", 50 + lat)));
    let folder = Folder::with(&[("p.csv", &format!("lat,lon\n{rows}"))]);
    let found = features(&folder, "outline p.csv -r 0.8 --plot p.png");
    let rings = found[0]["geometry"]["coordinates"].as_array().unwrap();
    // Each corner of the hole is cut off by half a square.
    assert_eq!((found.len(), Vec::from_iter(rings.iter().map(area))), (1, vec![36.0, -14.0]));
    assert_eq!(rings[0][0], json!([0.0, 50.0]));
    assert_eq!(folder.out("outline p.csv -r 0.8"), text(&folder, "out.geojson"));
    assert_eq!(measure(&triangles(&folder, "outline p.csv -r 0.8")), [22.0, 0.0]);
    assert_eq!(measure(&triangles(&folder, "hull p.csv")), [36.0, 0.0]);
    folder.run("outline p.csv -r 0.1").says("warning: the outline is empty");
    folder.run("outline p.csv -r 1 -o o.csv").fails(2, ".geojson");
}

#[test]
fn voronoi_cells_come_as_a_table_a_cloud_or_polygons() {
    let points =
        "name,x,y,z,note\nbad,,0,0,\nA,1,1,5,\"say \"\"hi\"\"\\\"\n=B,5,1,6,b\nC,1,1,7,c\n";
    let folder = Folder::with(&[("p.csv", points), ("t.csv", TOWNS)]);
    let call = "voronoi p.csv --skip-invalid --bounds -1,0,6,2";
    assert_eq!(folder.out(&format!("{call} --plot p.png")), "id,area\n1,8.0\n2,6.0\n3,0.0\n");
    folder.out(&format!("{call} -o out.ply"));
    assert_eq!(folder.values("out.ply", "z,area")[2..], [5.0, 8.0, 6.0, 6.0, 7.0, 0.0]);
    let cells = features(&folder, &format!("{call} --id-column name --with note"));
    assert_eq!(cells[0]["properties"], json!({"id": "A", "area": 8.0, "note": "say \"hi\"\\"}));
    assert_eq!(cells[1]["properties"]["id"], "=B");
    assert_eq!(area(&cells[1]["geometry"]["coordinates"][0]), 6.0);
    assert!(cells[2]["geometry"].is_null());
    let towns = features(&folder, "voronoi t.csv --bounds 0,40,20,65");
    let total: f64 = towns.iter().map(|cell| area(&cell["geometry"]["coordinates"][0])).sum();
    assert!((total - 500.0).abs() < 1e-9 && towns.iter().all(|cell| !cell["geometry"].is_null()));
    folder.run("voronoi t.csv --bounds 0,0,1").fails(2, "four numbers");
    folder.run("voronoi t.csv -o {name}.geojson").fails(2, "{name}");
}

#[test]
fn meshes_are_surfaces_with_heights_or_closed_solids() {
    let folder = Folder::with(&[
        ("p.csv", SLOPE),
        ("t.csv", "x,y,z\n0,0,0\n3,0,0\n0,2,0\n0,0,1\n0.25,0.25,0.25\n"),
    ]);
    for scale in ["1", "2,2,3"] {
        let ground = format!("delaunay p.csv --skip-invalid --where class==2 --scale {scale}");
        assert_eq!(measure(&triangles(&folder, &ground)), [8.0, 96.0]);
    }
    for call in ["hull t.csv", "outline t.csv -r 1000 --plot p.png"] {
        let facets = triangles(&folder, call);
        assert_eq!((facets.len(), measure(&facets)), (4, [0.0, 1.0]), "{call}");
    }
    folder.out("hull t.csv -o h.ply");
    assert_eq!(folder.info("h.ply")["points"], 4);
    folder.run("delaunay t.csv --neighbors -o m.ply").fails(2, "--neighbors");
    folder.run("hull t.csv --measure -o m.ply").fails(2, "--measure");
    folder.run("hull t.csv --with x -o m.obj").fails(2, "--with");
    folder.run("hull t.csv -o m.stl").fails(2, "cannot write .stl");
}

#[test]
fn three_coordinates_give_tetrahedra() {
    let folder = Folder::with(&[("t.csv", "x,y,z\n,0,0\n0,0,0\n1,0,0\n0,1,0\n0,0,1\n")]);
    assert_eq!(
        folder.out("delaunay t.csv --skip-invalid --neighbors --plot p.svg"),
        "a,b,c,d,opposite_a,opposite_b,opposite_c,opposite_d\n1,2,3,4,-1,-1,-1,-1\n"
    );
    assert_eq!(text(&folder, "p.svg").matches("stroke=\"#8C96A5").count(), 6);
    folder.run("delaunay t.csv --skip-invalid --where z==0").says("no tetrahedra");
}

#[test]
fn a_hull_in_the_plane_is_a_counter_clockwise_polygon() {
    let folder = Folder::with(&[("p.csv", SLOPE), ("towns.csv", TOWNS), ("line.csv", LINE)]);
    let area_of = |call| area(&features(&folder, call)[0]["geometry"]["coordinates"][0]);
    assert_eq!(area_of("hull p.csv --columns x,y --skip-invalid"), 8.0);
    assert!((area_of("hull towns.csv") - 85.31075).abs() < 1e-9);
    assert_eq!(features(&folder, "hull line.csv").len(), 0);
    folder.run("hull p.csv --skip-invalid -o out.geojson").fails(2, "choose with --columns");
}

#[test]
fn every_euclidean_command_says_that_it_measures_in_degrees() {
    let folder = Folder::with(&[("towns.csv", TOWNS), ("stars.csv", "ra,dec\n1,2\n3,4\n")]);
    for command in ["hull", "ball", "delaunay", "voronoi", "graph gabriel", "graph spanner"] {
        let said = folder.run(&format!("{command} towns.csv")).succeeds().stderr;
        assert_eq!(
            said.matches("longitude and latitude are taken as a plane").count(),
            1,
            "{said}"
        );
    }
    folder.run("ball stars.csv").says("right ascension and declination are taken as a plane");
}

#[test]
fn bounds_that_hold_points_only_when_swapped_get_a_warning() {
    let folder = Folder::with(&[("towns.csv", TOWNS)]);
    folder.run("voronoi towns.csv --bounds 40,0,60,20").says("swapped; x is lon, and y is lat");
    for bounds in ["0,40,20,60", "80,80,90,90"] {
        let said = folder.run(&format!("voronoi towns.csv --bounds {bounds}")).succeeds().stderr;
        assert!(!said.contains("warning"), "{said}");
    }
}
