//! Formats that people take for point files, each with the way to make it readable.

use memchr::memmem;

use crate::Place;
use crate::error::Fault;

/// The signature and its offset, the extensions, and what to tell the user.
type Binary = (&'static [u8], usize, &'static [&'static str], &'static str);

/// An empty signature means that the format is known only by its extension.
#[rustfmt::skip]
const BINARY: &[Binary] = &[
    (b"\x89KDG", 0, &[], "a kdgrove index, which cannot be read here; `kdgrove convert` exports its points"),
    (b"PK\x03\x04", 0, &[], "a zip archive, such as XLSX or NPZ; save the points as CSV or NPY"),
    (b"\xd0\xcf\x11\xe0", 0, &[], "an Excel workbook; save the sheet as CSV"),
    (b"\x89HDF", 0, &["h5", "hdf5", "hdf"], "HDF5; export the points as Parquet, NPY or CSV"),
    (b"\x28\xb5\x2f\xfd", 0, &[], "compressed with zstd; unpack it first"),
    (b"\xfd7zXZ", 0, &[], "compressed with xz; unpack it first"),
    (b"1AY&SY", 4, &["bz2"], "compressed with bzip2; unpack it first"),
    (b"\x04\x22\x4d\x18", 0, &[], "compressed with lz4; unpack it first"),
    (b"7z\xbc\xaf", 0, &[], "a 7-Zip archive; unpack it first"),
    (b"Rar!\x1a", 0, &[], "a RAR archive; unpack it first"),
    (b"ustar", 257, &["tar", "tgz"], "a tar archive; unpack it first"),
    (b"version https://git-lfs", 0, &[], "a Git LFS pointer; fetch the data with `git lfs pull`"),
    (b"\0\0\x27\x0a", 0, &["shp", "shx"], "a shapefile; convert it with `ogr2ogr points.geojson FILE.shp`"),
    (b"", 0, &["dbf"], "a dBASE table, as a shapefile has; convert it with `ogr2ogr points.geojson FILE.shp`"),
    (b"GPKG", 68, &["gpkg"], "a GeoPackage; convert it with `ogr2ogr points.geojson FILE.gpkg`"),
    (b"SQLite format 3\0", 0, &[], "an SQLite database; export the table as CSV"),
    (b"DUCK", 8, &["duckdb"], "a DuckDB database; export the table as Parquet"),
    (b"fgb\x03", 0, &["fgb"], "FlatGeobuf; convert it with `ogr2ogr points.geojson FILE.fgb`"),
    (b"ARROW1\0", 0, &["feather", "arrow", "arrows", "ipc"], "Feather (Arrow IPC); save the table as Parquet"),
    (b"FEA1\0", 0, &[], "Feather; save the table as Parquet"),
    (b"Obj\x01", 0, &["avro"], "Avro; save the table as Parquet"),
    (b"", 0, &["orc"], "ORC; save the table as Parquet"),
    (b"CDF\x01", 0, &["nc"], "NetCDF; export the points as Parquet, NPY or CSV"),
    (b"CDF\x02", 0, &[], "NetCDF; export the points as Parquet, NPY or CSV"),
    (b"MATLAB 5.0 MAT", 0, &["mat"], "a MATLAB file; save the matrix as CSV with writematrix"),
    (b"", 0, &["pkl", "pickle"], "a Python pickle; save the points as NPY or Parquet"),
    (b"", 0, &["rds", "rdata", "rda"], "R data; save the table as CSV or Parquet"),
    (b"II*\0", 0, &["tif", "tiff"], "a TIFF raster; list its cells with `gdal_translate -of XYZ`"),
    (b"MM\0*", 0, &[], "a TIFF raster; list its cells with `gdal_translate -of XYZ`"),
    (b"\x89PNG", 0, &[], "a PNG image; save the points as PLY, NPY or CSV"),
    (b"\xff\xd8\xff", 0, &[], "a JPEG image; save the points as PLY, NPY or CSV"),
    (b"%PDF-", 0, &[], "a PDF document; save the table as CSV"),
    (b"glTF\x02", 0, &["glb"], "a glTF scene; export its vertices as PLY or OBJ"),
    (b"DRACO", 0, &["drc"], "compressed with Draco; unpack it to PLY with draco_decoder"),
    (b"# vtk DataFile", 0, &[], VTK),
    (b"", 0, &["stl"], STL),
    (b"#ROSBAG", 0, &["bag"], "a ROS bag; export its clouds as PCD"),
    (b"\x89MCAP", 0, &[], "an MCAP recording; export its clouds as PCD"),
    (b"", 0, &["rcp", "rcs", "fls", "zfs", "rxp"], "in a scanner's own format; export it as E57 or LAS"),
    (b"", 0, &["dcd", "xtc", "trr"], "a molecular trajectory; save a frame as XYZ with MDAnalysis or VMD"),
];

const STL: &str = "an STL mesh; export its vertices as PLY or OBJ, as MeshLab does";
const VTK: &str = "VTK; save its points as PLY or CSV, as ParaView does";

/// XML by its root element.
const XML: [(&str, &str); 7] = [
    ("<VOTABLE", "a VOTable; save it as FITS or CSV, as TOPCAT and astropy do"),
    ("<VTKFile", VTK),
    ("<kml", "KML; convert it with `ogr2ogr points.geojson FILE.kml`"),
    ("<osm", "OpenStreetMap XML; convert it with `ogr2ogr points.geojson FILE.osm points`"),
    ("<COLLADA", "a COLLADA scene; export its vertices as PLY or OBJ"),
    ("<html", "a web page, perhaps saved in place of a download; fetch the data again"),
    ("<?xml", "XML of a kind that is not read; export the points as CSV or GeoJSON"),
];

fn refusal(what: &str) -> Fault {
    Fault::unsupported(format!("the file is {what}"))
}

/// Whether control characters are more than the odd stray one.
pub(super) fn is_binary_throughout(head: &[u8]) -> bool {
    let is_control = |byte: &&u8| **byte < 0x1a && !byte.is_ascii_whitespace();
    50 * head.iter().filter(is_control).count() > head.len()
}

/// Whether the bytes are not text in any encoding of single bytes.
pub(super) fn has_control_bytes(head: &[u8]) -> bool {
    head.contains(&0) || is_binary_throughout(head)
}

pub(super) fn by_signature(head: &[u8]) -> Option<Fault> {
    let matches = |(signature, offset, ..): &&Binary| {
        // A table may well begin with a short word.
        let is_word = signature.len() < 8 && signature.iter().all(u8::is_ascii_graphic);
        !signature.is_empty()
            && head.get(*offset..).is_some_and(|rest| rest.starts_with(signature))
            && (!is_word || has_control_bytes(head))
    };
    BINARY.iter().find(matches).map(|(.., what)| refusal(what))
}

/// The refusal of a file that is not text, and whose signature is unknown. `size` is its length in bytes.
pub(super) fn unknown_binary(head: &[u8], extension: &str, size: Option<u64>) -> Fault {
    let triangles =
        head.get(80..).and_then(|rest| rest.first_chunk()).map(|&count| u32::from_le_bytes(count));
    if let Some((.., what)) = BINARY.iter().find(|(_, _, known, _)| known.contains(&extension)) {
        refusal(what)
    } else if triangles.is_some_and(|count| size == Some(84 + 50 * u64::from(count))) {
        refusal(STL)
    } else if head.starts_with(b"\xff\xff\xff\xff") && head.get(6..8) == Some(&[0, 0]) {
        refusal("an Arrow IPC stream, like Feather; save the table as Parquet")
    } else if let Some(fault) = zero_in_text(head) {
        fault
    } else if extension == "bin" || looks_like_floats(head) {
        refusal(
            "binary without a header, perhaps raw floats; for x, y, z and intensity as KITTI saves \
             them, give --format f32x4",
        )
    } else {
        refusal(
            "neither text nor in a known binary format; save the points as CSV, NPY, PLY or LAS",
        )
    }
}

/// What is wrong with lines of text that have zero bytes.
fn zero_in_text(head: &[u8]) -> Option<Fault> {
    let (text, rest) = head.split_at(memchr::memchr(0, head)?);
    let lines = memchr::memchr_iter(b'\n', text).count();
    let zeros = rest.iter().take_while(|&&byte| byte == 0).count();
    // Binary data may have a line feed before its first zero too, but seldom valid text around it.
    if lines == 0
        || is_binary_throughout(text)
        || text.len() < 64 && str::from_utf8(text).is_err()
        || text.len() < 4
    {
        return None;
    }
    let fault = match rest.get(zeros) {
        Some(b'\r' | b'\n') if zeros == 1 && text.ends_with(b"\n") => Fault::unsupported(format!(
            "a zero byte ends the table, and other text follows; keep only the first {lines} lines"
        )),
        Some(b'\r' | b'\n' | b',' | b';' | b'\t' | b'|' | b'"') if !text.ends_with(b"\n") => {
            Fault::unsupported("a value is padded with zero bytes; remove them with `tr -d '\\0'`")
        }
        _ => Fault::data("the text is interrupted by zero bytes"),
    };
    Some(fault.at(Place::Line(lines as u64 + 1)))
}

/// Whether nearly all values have a size that a coordinate could have, which holds for a fifth of random ones.
fn looks_like_floats(head: &[u8]) -> bool {
    let (words, rest) = head.as_chunks();
    let plausible = |word: &&[u8; 4]| {
        let size = f32::from_le_bytes(**word).abs();
        size == 0.0 || (1e-7..1e8).contains(&size)
    };
    rest.is_empty()
        && words.len() > 2
        && head.iter().any(|&byte| byte != 0)
        && 10 * words.iter().filter(plausible).count() >= 9 * words.len()
}

/// The refusal of text in a format that is not a table, by its first lines or its extension.
pub(super) fn by_lines(head: &[u8], extension: &str) -> Option<Fault> {
    let lines: Vec<&[u8]> = head.split(|&byte| byte == b'\n').take(400).collect();
    let line = |index: usize| lines.get(index).map_or(&[][..], |line| line.trim_ascii());
    let begins = |index: usize, word: &str| {
        line(index)
            .get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
    };
    let any_begins =
        |word: &str| lines.iter().any(|line| line.trim_ascii().starts_with(word.as_bytes()));
    let has = |text: &str| memmem::find(head, text.as_bytes()).is_some();
    let what = if head.trim_ascii_start().starts_with(b"<") {
        XML.iter().find(|(root, _)| has(root))?.1
    } else if begins(0, "solid") && (any_begins("facet normal") || any_begins("endsolid")) {
        STL
    } else if begins(0, "ITEM: ") {
        "a LAMMPS dump; convert it to extended XYZ with OVITO or `ase convert`"
    } else if lines.iter().any(|line| line.trim_ascii().ends_with(b"xlo xhi") && line[0] != b'#') {
        "a LAMMPS data file; convert it to extended XYZ with OVITO or `ase convert`"
    } else if begins(0, "ncols") && begins(1, "nrows") {
        "an ESRI ASCII grid; list its cells with `gdal_translate -of XYZ`"
    } else if is_gro(&lines, extension) {
        "a GROMACS GRO structure; convert it to XYZ with `ase convert` or Open Babel"
    } else if is_ipac(&lines) {
        "an IPAC table; save it as FITS or CSV, as TOPCAT and astropy do"
    } else if lines.iter().any(|line| is_pdb_atom(line))
        || extension == "pdb" && begins(0, "HEADER")
    {
        "a PDB structure; convert it to XYZ with `ase convert` or Open Babel"
    } else if any_begins("data_") && any_begins("loop_") {
        "a CIF or STAR file; convert it to XYZ or CSV, as `ase convert` does for a structure"
    } else if any_begins("@<TRIPOS>") || line(3).ends_with(b"V2000") || line(3).ends_with(b"V3000")
    {
        "a MOL, MOL2 or SDF molecule; convert it to XYZ with Open Babel"
    } else if line(0) == b"0" && line(1) == b"SECTION"
        || extension == "dxf" && any_begins("SECTION")
    {
        "a DXF drawing; convert it with `ogr2ogr points.geojson FILE.dxf`"
    } else if begins(0, "{") && extension == "gltf" {
        "a glTF scene; export its vertices as PLY or OBJ"
    } else {
        return None;
    };
    Some(refusal(what))
}

/// Whether a line has decimal points at these places, as fixed columns put them.
fn has_points_at(line: &[u8], places: [usize; 3]) -> bool {
    places.iter().all(|&place| line.get(place) == Some(&b'.'))
}

/// A title, a count, and atoms whose residue has a number and then a name.
fn is_gro(lines: &[&[u8]], extension: &str) -> bool {
    let is_count = |text: &[u8]| super::text::number::whole_number(text.trim_ascii()).is_some();
    matches!(lines, [_, count, atom, ..] if is_count(count)
        && (extension == "gro"
            || has_points_at(atom, [24, 32, 40])
                && is_count(&atom[..5])
                && atom[5..15].iter().any(u8::is_ascii_alphabetic)))
}

fn is_pdb_atom(line: &[u8]) -> bool {
    (line.starts_with(b"ATOM  ") || line.starts_with(b"HETATM"))
        && has_points_at(line, [34, 42, 50])
}

/// Keywords after `\`, names between bars, and then rows without bars.
fn is_ipac(lines: &[&[u8]]) -> bool {
    let lines = lines.iter().map(|line| line.trim_ascii()).filter(|line| !line.is_empty());
    let mut lines = lines.skip_while(|line| line.starts_with(b"\\")).peekable();
    let is_header = |line: &&[u8]| matches!(line, [b'|', .., b'|']);
    lines.peek().is_some_and(is_header)
        && lines.find(|line| !is_header(line)).is_some_and(|row| !row.contains(&b'|'))
}
