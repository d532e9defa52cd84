//! Real scans and catalogues, from `../shared/data` beside the repository if it is there.

use std::io::Write;
use std::path::Path;

use crate::support::Folder;

/// A folder with a copy of one of those files, as `name`.
fn with_copy(file: &str, name: &str) -> Option<Folder> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data").join(file);
    let Ok(bytes) = std::fs::read(&path) else {
        // The test harness would hide what `eprintln!` writes.
        let _ = writeln!(std::io::stderr(), "skipped: there is no {}", path.display());
        return None;
    };
    let folder = Folder::with(&[]);
    folder.write(name, bytes);
    Some(folder)
}

/// The rows `query,neighbor,distance` of one point's `k` nearest others.
fn brute_force(points: &[[f64; 3]], query: usize, k: usize) -> Vec<f64> {
    let squares = |point: &[f64; 3]| {
        point.iter().zip(points[query]).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()
    };
    let others = points.iter().enumerate().filter(|&(id, _)| id != query);
    let mut ranked: Vec<(u64, usize)> =
        others.map(|(id, point)| (squares(point).to_bits(), id)).collect();
    let (nearest, ..) = ranked.select_nth_unstable(k);
    nearest.sort_unstable();
    nearest
        .iter()
        .flat_map(|&(key, id)| [query as f64, id as f64, f64::from_bits(key).sqrt()])
        .collect()
}

#[test]
fn the_graph_of_a_scan_equals_brute_force() {
    for (file, size) in [("laz/lone-star.copc.laz", 518_862), ("laz/autzen_trim.laz", 110_000)] {
        let Some(folder) = with_copy(file, "scan.laz") else {
            continue;
        };
        folder.out("knn scan.laz -k 10 -o out.parquet");
        let points = folder.values("scan.laz", "x,y,z");
        let found = folder.values("out.parquet", "query,neighbor,distance");
        assert_eq!((points.len(), found.len()), (size * 3, size * 30));
        let mut random = fastrand::Rng::with_seed(1);
        for query in (0..200).map(|_| random.usize(..size)).chain([0, size - 1]) {
            assert_eq!(found[query * 30..][..30], brute_force(points.as_chunks().0, query, 10));
        }
    }
}

#[test]
fn an_airport_is_found_by_its_code_and_in_metres() {
    let Some(folder) = with_copy("csv/us_airports.csv", "airports.csv") else {
        return;
    };
    let call = "knn airports.csv --id-column iata --metric earth --queries - -k 1";
    let row = folder.pipe("Lon,Lat\n-73.78,40.65\n", call).rows();
    let metres: f64 = row.strip_prefix("0,\"JFK\",").unwrap().parse().unwrap();
    assert!((1100.0..1200.0).contains(&metres), "{metres}");
}

#[test]
fn a_camera_frame_with_gaps_keeps_its_row_numbers_and_precision() {
    let Some(folder) = with_copy("pcd/table_scene_mug_stereo_textured.pcd", "frame.pcd") else {
        return;
    };
    folder.run("build frame.pcd -o frame.kdg").fails(1, "frame.pcd, record 1 (row 0)");
    folder.run("build frame.pcd -o frame.kdg --skip-invalid").says("skipped 97,920 invalid rows");
    let (file, index) = (folder.info("frame.pcd"), folder.info("frame.kdg"));
    assert_eq!([&file["points"], &index["next_id"], &index["points"]], [307_200, 307_200, 209_280]);
    assert_eq!((&index["min"], index["precision"].as_str()), (&file["min"], Some("f32")));
}
