//! The POINTS of a command as a tree: opened if they are an index file, and built if not.

use std::path::Path;

use kdgrove::AnyIndex;
use kdgrove::prelude::*;
use kdgrove::{Error, IndexKind, Search};
use kdgrove_io::Frame;

use crate::cloud::Cloud;
use crate::console::{Console, counted, listed, warn};
use crate::dataset::Dataset;
use crate::failure::{Failure, Result};
use crate::options::{Distance, Source, doubt, is_position};
use crate::output::Names;
use crate::plot::Projection;
use crate::{scaled_columns, signals};

pub(crate) struct Index {
    pub(crate) tree: AnyIndex,
    /// What searches measure by, which for an index file may be another norm than its own.
    pub(crate) metric: Metric,
    /// Whether the tree comes from an index file.
    pub(crate) opened: bool,
}

impl Index {
    /// A command that measures no distances passes no `distance`.
    pub(crate) fn load(
        source: &Source,
        distance: Option<&Distance>,
        kind: Option<IndexKind>,
        console: &Console,
    ) -> Result<Self> {
        let metric = distance.map(Distance::metric).transpose()?.flatten();
        let period = |dim| distance.and_then(|distance| distance.period(dim));
        if let Some(tree) = open(&source.points)? {
            check_fixed(&tree, source, period(tree.dim()))?;
            if let Some(kind) = kind.filter(|&kind| kind != tree.kind()) {
                let (name, own) = (&source.points, tree.kind());
                return Err(Failure::Call(format!(
                    "{name}: the index was built with --index {own}, not {kind}"
                )));
            }
            return Ok(Self { metric: metric.unwrap_or(tree.metric()), ..tree.into() });
        }
        let cloud = Cloud::read(&source.points, source.open(metric, console)?, console)?;
        if distance.is_some()
            && let Some(doubt) = doubt(&cloud.columns, cloud.frame, metric)
        {
            console.note(doubt);
        }
        let tree = build(
            &cloud,
            source,
            (kind.unwrap_or_default(), metric.unwrap_or_default()),
            period(cloud.columns.len()),
            console,
        )?;
        cloud.note_left_out(tree.len(), console);
        Ok(Self { opened: false, ..tree.into() })
    }

    pub(crate) fn search(&self) -> Search<'_> {
        self.tree.search().metric(self.metric)
    }

    pub(crate) fn names(&self) -> Names<'_> {
        Names::of(&self.tree)
    }

    /// The names of the coordinates, or else their positions.
    pub(crate) fn columns(&self) -> Vec<String> {
        match &self.tree.labels().columns {
            named if named.len() == self.tree.dim() => named.clone(),
            _ => (0..self.tree.dim()).map(|axis| axis.to_string()).collect(),
        }
    }

    /// Why points with these `columns` cannot meet the index's. Columns that the user has `chosen`
    /// may have any names.
    pub(crate) fn mismatch(&self, columns: &[String], chosen: bool) -> Option<String> {
        let (own, _) = scaled_columns::parse(&self.columns());
        let (columns, _) = &scaled_columns::parse(columns);
        if columns.len() != own.len() {
            let found = counted(columns.len(), "coordinate");
            return Some(format!("the points have {found} where the index has {}", own.len()));
        }
        let axis_of =
            |column: &String| own.iter().position(|name| name.eq_ignore_ascii_case(column));
        // Positions mean the same in two files only if the files are laid out alike.
        let alike = columns.iter().all(|column| axis_of(column).is_some());
        let misplaced = |(axis, column): (usize, &String)| {
            (alike || !is_position(column))
                && !own[axis].eq_ignore_ascii_case(column)
                && axis_of(column).is_some()
        };
        (!chosen && columns.iter().enumerate().any(misplaced)).then(|| {
            format!("the columns are {} where the index has {}", listed(columns), listed(&own))
        })
    }

    /// Checks that the points of the index file `other` can meet these.
    pub(crate) fn check_matches(&self, other: &Self, name: &Dataset) -> Result {
        let [own, theirs] = [self, other].map(|index| scaled_columns::parse(&index.columns()).1);
        let cause = self.mismatch(&other.columns(), false);
        if cause.is_none() && own != theirs {
            warn(format_args!("{name}: the index was built with another --scale than POINTS has"));
        }
        cause.map_or(Ok(()), |cause| Err(Failure::Data(format!("{name}: {cause}"))))
    }

    /// Refuses points that are not in 3D. `who` is the start of the message, with its verb.
    pub(crate) fn check_is_3d(&self, who: &str) -> Result {
        let (dim, columns) = (self.tree.dim(), listed(&self.columns()));
        let refusal = format!(
            "{who} 3 coordinates a point, and the points have {dim} ({columns}); choose with --columns"
        );
        if dim == 3 { Ok(()) } else { Err(Failure::Call(refusal)) }
    }

    pub(crate) fn projection(&self) -> Projection {
        let frame =
            if self.metric == Metric::Earth { Frame::Earth } else { Frame::of(&self.columns()) };
        Projection::new(&self.columns(), frame)
    }

    /// Every id, ascending, and its point.
    pub(crate) fn all_points(&self) -> Result<(Vec<u64>, Points<'static>)> {
        let [lo, hi] = [f64::NEG_INFINITY, f64::INFINITY].map(|end| vec![end; self.tree.dim()]);
        Ok(self.search().points_in_box(&lo, &hi)?)
    }

    /// All points as a picture shows them.
    pub(crate) fn places(&self) -> Result<Vec<[f64; 2]>> {
        Ok(self.projection().apply(&self.all_points()?.1))
    }
}

impl From<AnyIndex> for Index {
    fn from(tree: AnyIndex) -> Self {
        Self { metric: tree.metric(), tree, opened: true }
    }
}

/// Opens `dataset` if it is an index file, by its content or by its name.
pub(crate) fn open(dataset: &Dataset) -> Result<Option<AnyIndex>> {
    open_with(dataset, |path| AnyIndex::open(path))
}

/// Like [`open`], into whatever `open` makes of an index file.
pub(crate) fn open_with<T>(
    dataset: &Dataset,
    open: impl FnOnce(&Path) -> kdgrove::Result<T>,
) -> Result<Option<T>> {
    let Some(path) = dataset.single() else { return Ok(None) };
    let named = is_named_as_index(path);
    // Looking into a pipe would use up its first bytes.
    if !named && (path == "-" || !path.is_file()) {
        return Ok(None);
    }
    match open(path) {
        Err(Error::NotAnIndex { .. } | Error::Io { .. }) if !named => Ok(None),
        opened => Ok(Some(opened?)),
    }
}

/// Changes an index file while other writers wait.
pub(crate) fn edit<R>(
    path: &Path,
    console: &Console,
    change: impl FnOnce(&mut AnyIndex) -> Result<R>,
) -> Result<R> {
    let stage = console.stage("updating");
    let (outcome, warnings) =
        AnyIndex::edit_with_warnings(path, |tree| change(tree).inspect(|_| signals::commit()))?;
    drop(stage);
    warnings.into_iter().for_each(warn);
    Ok(outcome)
}

pub(crate) fn is_named_as_index(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("kdg"))
}

fn build(
    cloud: &Cloud,
    source: &Source,
    (kind, metric): (IndexKind, Metric),
    period: Option<Vec<f64>>,
    console: &Console,
) -> Result<AnyIndex> {
    let mut builder = AnyIndex::builder()
        .kind(kind)
        .metric(metric)
        .skip_invalid(cloud.needs_skipping(metric, source.skip_invalid)?)
        .progress(console.stage("building").hook());
    if let Some(period) = &period {
        builder = builder.period(period);
    }
    let mut tree = builder.build(cloud.points()?).map_err(|error| cloud.explain(error))?;
    let labels = tree.labels_mut();
    labels.columns = scaled_columns::label(&cloud.columns, &source.reading);
    labels.key_column.clone_from(&source.id_column);
    if let Some(keys) = cloud.keys() {
        labels.set_keys((0..).zip(keys.iter()))?;
    }
    Ok(tree)
}

/// Refuses options that contradict what was settled when an index file was built.
pub(crate) fn check_fixed(tree: &AnyIndex, source: &Source, period: Option<Vec<f64>>) -> Result {
    source.reading.check_unfiltered(&source.points)?;
    let open_space = || vec![0.0; tree.dim()];
    let option = if period.is_some_and(|period| period != tree.period().unwrap_or_else(open_space))
    {
        "--period"
    } else if source.id_column.is_some() && source.id_column != tree.labels().key_column {
        "--id-column"
    } else {
        return Ok(());
    };
    let name = &source.points;
    Err(Failure::Call(format!("{name}: the index was not built with this {option}")))
}
