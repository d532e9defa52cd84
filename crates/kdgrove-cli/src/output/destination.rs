//! The flags that say where results go, and the checks that come before any work.

use std::collections::HashSet;
use std::fs;
use std::io::{self, IsTerminal};
use std::path::{Component, Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use kdgrove_io::{OutputFormat, ReadOptions};
use same_file::Handle;

use crate::console::{Console, Stage};
use crate::dataset::{Dataset, Part};
use crate::failure::{Failure, Result};
use crate::index;
use crate::options::Reading;
use crate::plot::PlotOption;

/// In the name of an output, this stands for the name of each input.
const PLACEHOLDER: &str = "{name}";

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct Destination {
    /// A table (.csv, .parquet, .npz), a cloud (.las, .laz, .ply, .pcd) or .npy for points. With {name}
    /// in it, one for each input, in a folder that is made if needed [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    #[arg(value_parser = PathBufValueParser::new().try_map(|path| OutputFormat::of(&path).map(|_| path)))]
    output: PathBuf,

    /// The fields of the input to carry into a table, or `all`. A cloud has them all anyway
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    with: Vec<String>,

    /// Write the text of id columns so that a spreadsheet keeps it as text
    #[arg(long)]
    pub(super) spreadsheet: bool,

    #[command(flatten)]
    pub(crate) plot: PlotOption,

    #[arg(skip)]
    pub(crate) temp_dir: Option<PathBuf>,
    /// The bytes that a writer may hold.
    #[arg(skip)]
    pub(crate) memory: Option<usize>,
}

/// What the rows of a result are, which decides where they can go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    /// Points of the input, by ascending id.
    Points,
    /// Points of the input in any order.
    Vertices,
    /// Values for each point, by ascending id.
    Values,
    /// Pairs, by the ascending id of the query.
    Neighbors,
    /// Pairs or triples in any order.
    Links,
    /// A row about no point in particular.
    Summary,
    /// Values at the cells of a grid.
    Grid,
    /// Triangles with their coordinates, for an output that [is a mesh](Destination::is_mesh).
    Mesh,
    /// Polygons that belong to no point in particular.
    Outline,
    /// A polygon for each point, for an output that [is GeoJSON](Destination::is_geojson).
    Cells,
}

/// Adapts `--output` to a command with formats of its own, which [`Destination::check`] then judges.
pub(crate) fn output_flag(help: &'static str) -> impl FnOnce(clap::Arg) -> clap::Arg {
    move |flag| flag.value_parser(PathBufValueParser::new()).help(help)
}

/// Adapts the help of `--output` to a command whose result is never a cloud.
pub(crate) fn table_flag(flag: clap::Arg) -> clap::Arg {
    flag.help("A table: .csv, .parquet or .npz [default: CSV on standard output]")
}

/// The same for a table of neighbors, which can be divided among the files of the queries.
pub(crate) fn neighbors_flag(flag: clap::Arg) -> clap::Arg {
    flag.help(
        "A table: .csv, .parquet or .npz. With {name} in it, one for each input [default: CSV on standard output]",
    )
}

impl Destination {
    /// Finds the mistakes that would otherwise show only after all the work, or cost an input file.
    /// The rows are about the first of the `inputs`.
    pub(crate) fn check(&self, shape: Shape, inputs: &[(&Dataset, &Reading)]) -> Result {
        self.check_shape(shape, inputs.is_empty())?;
        let mut paths = Vec::new();
        for (dataset, _) in inputs {
            paths.extend(dataset.paths()?);
        }
        self.plot.check(paths.iter().copied())?;
        if let Some((subject, _)) = inputs.first().filter(|_| self.is_per_file()) {
            self.check_parts(subject, &paths)?;
        } else if self.output != *"-" {
            check_target(&self.output, paths)?;
        }
        let is_annotated = shape == Shape::Values && self.is_cloud();
        if let Some((subject, _)) = inputs.first().filter(|_| is_annotated || self.is_per_file())
            && index::open(subject)?.is_some()
        {
            return Err(Failure::Call(format!(
                "{subject}: this output needs the point files, of which an index keeps only the coordinates"
            )));
        }
        Ok(())
    }

    /// Checks that no output would replace one of further input `files`.
    pub(crate) fn check_spares(&self, files: &Dataset) -> Result {
        self.plot.check(files.paths()?).and(check_target(&self.output, files.paths()?))
    }

    /// As [`check`](Self::check), for a command that reads its inputs again to write their fields.
    pub(crate) fn prepare(&self, shape: Shape, inputs: &[(&Dataset, &Reading)]) -> Result {
        self.check(shape, inputs)?;
        let named = if matches!(shape, Shape::Neighbors | Shape::Links) { inputs.len() } else { 1 };
        for (dataset, reading) in &inputs[..named] {
            let has_coordinates = matches!(shape, Shape::Points | Shape::Vertices | Shape::Mesh);
            if !self.is_plain() || has_coordinates && reading.is_scaled() {
                dataset.keep_stream(self.temp_dir.as_deref())?;
            }
        }
        self.find_fields(&inputs[..named])
    }

    fn check_shape(&self, shape: Shape, is_made_up: bool) -> Result {
        use Shape::{
            Cells, Grid, Links, Mesh, Neighbors, Outline, Points, Summary, Values, Vertices,
        };
        let format = match shape {
            Grid | Mesh | Outline | Cells => self.format().ok(),
            _ => Some(self.format()?),
        };
        let cause = match (format, shape) {
            (_, Grid)
                if format.is_none_or(OutputFormat::is_cloud) && !self.has_extension(&["asc"]) =>
            {
                "a grid is written as .asc or .npy, or as a table in .csv, .parquet or .npz"
            }
            (_, Outline) if self.output.extension().is_some() && !self.is_geojson() => {
                "an outline is written as .geojson or .json, or as a mesh in .ply or .obj"
            }
            (Some(OutputFormat::Npy), Values | Neighbors | Links | Summary) => {
                ".npy holds only points; use .csv, .parquet or .npz"
            }
            (Some(format), Vertices | Neighbors | Links | Summary) if format.is_cloud() => {
                "this result is a table and not a cloud; use .csv, .parquet or .npz"
            }
            _ if self.is_per_file()
                && (is_made_up || !matches!(shape, Points | Values | Neighbors)) =>
            {
                "this result cannot be divided among the inputs, so {name} has no meaning"
            }
            (_, Mesh) if !self.with.is_empty() => "a mesh has no place for the fields of --with",
            _ if !self.with.is_empty()
                && (is_made_up || matches!(shape, Summary | Grid | Outline)) =>
            {
                "this result names no point of a file, so --with has no fields to carry"
            }
            _ => return Ok(()),
        };
        let name = if self.output == *"-" { "standard output".as_ref() } else { self.path() };
        Err(Failure::Call(format!("{}: {cause}", name.display())))
    }

    fn check_parts(&self, subject: &Dataset, inputs: &[&PathBuf]) -> Result {
        if subject.single().is_some_and(|path| path == "-") {
            return Err(Failure::Call(format!("standard input has no name for {PLACEHOLDER}")));
        }
        let inputs: HashSet<_> =
            inputs.iter().filter_map(|path| path.canonicalize().ok()).collect();
        let mut targets = HashSet::new();
        for part in self.parts(subject)? {
            let target = self.path_of(subject, part)?;
            if !target.parent().is_some_and(is_new_folder) {
                check_target(
                    &target,
                    target.canonicalize().ok().and_then(|real| inputs.get(&real)),
                )?;
            }
            if let Some(target) = targets.replace(target) {
                let name = target.display();
                return Err(Failure::Call(format!(
                    "{name}: two inputs would be written to this file"
                )));
            }
        }
        Ok(())
    }

    /// Tells each input which of the fields of `--with` it has. Each must be in at least one.
    fn find_fields(&self, inputs: &[(&Dataset, &Reading)]) -> Result {
        let (mut found, mut refusal) = (HashSet::new(), None);
        for (dataset, reading) in inputs.iter().filter(|_| self.carries_fields()) {
            if index::open(dataset)?.is_some() {
                refusal.get_or_insert(format!("{dataset}: an index file has no fields for --with"));
                continue;
            }
            let mut lacks = |names: &[String]| {
                match dataset.inspect(None, &reading.unselected().fields(names)) {
                    Err(Failure::Call(cause)) if cause.contains("there is no column") => {
                        refusal = Some(cause);
                        true
                    }
                    // Any other fault shows when the points are read.
                    _ => false,
                }
            };
            let mut carried = self.with.clone();
            if !self.wants_all_fields() && lacks(&carried) {
                carried.retain(|name| !lacks(std::slice::from_ref(name)));
            }
            found.extend(dataset.carried.get_or_init(|| carried));
        }
        let is_lacking = self.with.iter().any(|name| !found.contains(name));
        refusal.filter(|_| is_lacking).map_or(Ok(()), |cause| Err(Failure::Call(cause)))
    }

    /// Asks for the fields `names`, or for all that this output takes.
    pub(crate) fn with_fields(
        &self,
        options: ReadOptions,
        names: Option<&[String]>,
    ) -> ReadOptions {
        match self.format() {
            Ok(format) if format.is_cloud() => options.for_copy_to(format),
            _ if self.wants_all_fields() => options.all_fields(),
            _ => options.fields(names.unwrap_or(&self.with)),
        }
    }

    fn wants_all_fields(&self) -> bool {
        self.with == ["all"]
    }

    /// Whether this is a table with fields of the input.
    pub(crate) fn carries_fields(&self) -> bool {
        !self.with.is_empty() && !self.is_cloud()
    }

    pub(crate) fn is_cloud(&self) -> bool {
        self.format().is_ok_and(OutputFormat::is_cloud)
    }

    pub(crate) fn has_extension(&self, any: &[&str]) -> bool {
        self.output
            .extension()
            .is_some_and(|own| any.iter().any(|name| own.eq_ignore_ascii_case(name)))
    }

    /// Whether a command that finds triangles is to write them with their coordinates.
    pub(crate) fn is_mesh(&self) -> bool {
        self.has_extension(&["ply", "obj"])
    }

    pub(crate) fn is_geojson(&self) -> bool {
        self.has_extension(&["geojson", "json"])
    }

    pub(crate) fn is_per_file(&self) -> bool {
        self.output.to_str().is_some_and(|path| path.contains(PLACEHOLDER))
    }

    /// Whether the output is one table that holds only results.
    pub(crate) fn is_plain(&self) -> bool {
        self.with.is_empty() && !self.is_cloud() && !self.is_per_file()
    }

    /// The parts of `subject` that each get a file.
    pub(crate) fn parts(&self, subject: &Dataset) -> Result<Vec<Part>> {
        let files = (0..subject.paths()?.len()).map(Some);
        Ok(if self.is_per_file() { files.collect() } else { vec![None] })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.output
    }

    /// The output of a part of `subject`, ready to be written. One for each input gets its folder made.
    pub(super) fn path_to_write(&self, subject: &Dataset, part: Part) -> Result<PathBuf> {
        let path = self.path_of(subject, part)?;
        if let Some(folder) = path.parent().filter(|_| part.is_some()) {
            fs::create_dir_all(folder).map_err(|cause| {
                Failure::Data(format!("{}: cannot make this folder: {cause}", folder.display()))
            })?;
        }
        Ok(path)
    }

    /// The name of `tiles/a.copc.laz` or `a.csv.gz` is `a`.
    fn path_of(&self, subject: &Dataset, part: Part) -> Result<PathBuf> {
        let Some(file) = part else { return Ok(self.output.clone()) };
        let input = &subject.paths()?[file];
        let is_zipped = input.extension().is_some_and(|last| last.eq_ignore_ascii_case("gz"));
        let input = if is_zipped { &input.with_extension("") } else { input };
        let name = input.file_stem().unwrap_or_default().to_string_lossy();
        let name = name.strip_suffix(".copc").unwrap_or(&name);
        Ok(self.output.to_string_lossy().replace(PLACEHOLDER, name).into())
    }

    /// The progress of work that writes results, unless it would be drawn among them.
    pub(crate) fn stage(&self, work: &'static str, console: &Console) -> Stage {
        if self.output == *"-" && io::stdout().is_terminal() {
            Stage::hidden()
        } else {
            console.stage(work)
        }
    }

    pub(crate) fn format(&self) -> Result<OutputFormat> {
        Ok(OutputFormat::of(&self.output)?)
    }
}

/// Whether `folder` is yet to be made, and so holds no input. With `..` it might lead back to one.
fn is_new_folder(folder: &Path) -> bool {
    folder != "" && !folder.exists() && folder.components().all(|part| part != Component::ParentDir)
}

/// Checks that `target` lies in a folder that exists, and is none of `inputs`.
pub(crate) fn check_target<'a>(
    target: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result {
    let name = target.display();
    if let Some(folder) = target.parent().filter(|&folder| folder != "" && !folder.is_dir()) {
        return Err(Failure::Data(format!("{name}: there is no folder {}", folder.display())));
    }
    let Some(real) = target.canonicalize().ok().filter(|real| real.is_file()) else {
        return Ok(());
    };
    let is_target = |input: &PathBuf| {
        if input == "-" {
            matches!((Handle::stdin(), Handle::from_path(&real)), (Ok(a), Ok(b)) if a == b)
        } else {
            input.canonicalize().is_ok_and(|input| input == real)
        }
    };
    if inputs.into_iter().any(is_target) {
        return Err(Failure::Call(format!("{name}: the output would replace an input file")));
    }
    Ok(())
}
