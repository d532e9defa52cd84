//! The two inputs of a join: the metric that their columns imply, and their rows with all columns.

use arrow_schema::Schema;
use kdgrove::Metric;
use kdgrove::join::How;
use kdgrove_io::{Frame, Points, Reader};

use crate::cloud::{Tally, invalid_rows, show_progress, view};
use crate::console::{Console, Stage, counted, listed, warn};
use crate::dataset::Dataset;
use crate::failure::{Failure, Result};
use crate::index;
use crate::options::{Reading, doubt, is_position, metric_name};
use crate::output::BATCH;
use crate::plot::Projection;

/// The files of LEFT and of RIGHT, and how they are read.
type Inputs<'a> = [(&'a Dataset, &'a Reading); 2];

/// The metric that was `asked` for, or else that which the coordinates imply.
pub(super) fn metric(inputs: Inputs, asked: Option<Metric>, console: &Console) -> Result<Metric> {
    let [(left, _), (right, _)] = inputs;
    if [left, right].iter().all(|files| files.single().is_some_and(|path| path == "-")) {
        return Err(Failure::Call("LEFT and RIGHT cannot both be standard input".into()));
    }
    for files in [left, right] {
        if index::open(files)?.is_some() {
            return Err(Failure::Call(format!(
                "{files}: an index file has no columns to join; give the point files, or search it with `kdgrove knn --queries`"
            )));
        }
    }
    if let Some(metric) = asked {
        return Ok(metric);
    }
    let [of_left, of_right] =
        inputs.map(|(files, reading)| files.keep_stream(None).map(|()| implied(files, reading)));
    let (metric, angles, others) = match (of_left?, of_right?) {
        (Some(one), Some(other)) if one != other => {
            let [one, other] = [one, other].map(metric_name);
            return Err(Failure::Call(format!(
                "the columns of {left} imply the metric {one}, and those of {right} {other}; settle it with --metric"
            )));
        }
        (Some(Metric::Earth), _) | (_, Some(Metric::Earth)) => {
            (Metric::Earth, "latitudes and longitudes", "on the globe")
        }
        (None, None) => return Ok(Metric::Euclidean),
        _ => (Metric::Sky, "right ascensions and declinations", "on the sky"),
    };
    console.note(format_args!(
        "the points are {angles}, so distances are measured {others}; --metric chooses another"
    ));
    Ok(metric)
}

/// The metric that one side calls for, by the names of two angles or by a CRS in degrees.
fn implied(files: &Dataset, reading: &Reading) -> Option<Metric> {
    // A fault shows when the files are opened with their columns settled.
    let inspect = |metric| files.inspect(None, &reading.for_metric(metric).unselected()).ok();
    let reader = inspect(None)?;
    let [a, b, ..] = reader.columns() else { return None };
    let frames = [[a, b], [b, a]].map(|pair| Frame::of(&pair.map(String::clone)));
    let (metric, frame) = if frames.contains(&Frame::Sky) {
        (Metric::Sky, Frame::Sky)
    } else if frames.contains(&Frame::Earth) || crs_unit(&reader) == Some("degree") {
        (Metric::Earth, Frame::Earth)
    } else {
        return None;
    };
    // The reader knows whether a height may be left aside, and which angle is the latitude.
    (inspect(Some(metric))?.frame() == frame).then_some(metric)
}

fn crs_unit(reader: &Reader) -> Option<&str> {
    reader.header().metadata.crs.as_ref()?.horizontal_unit.as_deref()
}

/// Opens both sides, with coordinates that go together.
pub(super) fn open<'a>(
    [(left_files, left_reading), (right_files, right_reading)]: Inputs<'a>,
    (metric, is_implied): (Metric, bool),
    how: How,
    console: &Console,
) -> Result<[Side<'a>; 2]> {
    let left = Side::open(left_files, left_reading, metric, true, console)?;
    let (names, mut reading) = (left.reader.columns(), right_reading.for_metric(Some(metric)));
    let is_sphere = matches!(metric, Metric::Earth | Metric::Sky);
    // The same names mean the same axes, in whatever order the file has them.
    if reading.columns.is_none()
        && !(is_sphere && left.reader.frame() != Frame::Cartesian)
        && !names.iter().any(|name| is_position(name))
    {
        right_files.keep_stream(None)?;
        let by_names = reading.with_columns(Some(names));
        if let Ok(reader) = right_files.inspect(None, &by_names.unselected()) {
            let columns = listed(reader.columns());
            console.note(format_args!("{}: took columns {columns} as coordinates", reader.name()));
            reading = by_names;
        }
    }
    let is_shared = reading.columns.is_some() && reading.columns == left_reading.columns;
    let right = Side::open(right_files, &reading, metric, how != How::Anti, console);
    let right = right.map_err(|failure| match failure {
        Failure::Call(cause) if is_shared && cause.contains("there is no column") => {
            Failure::Call(format!("{cause}; --right-columns chooses the coordinates of this file"))
        }
        other => other,
    })?;
    if left.reader.dim() != right.reader.dim() {
        let [own, theirs] = [&left, &right].map(|side| listed(side.reader.columns()));
        return Err(Failure::Data(format!(
            "{left_files} has the coordinates {own}, where {right_files} has {theirs}; settle it with --columns and --right-columns"
        )));
    }
    for Side { reader, .. } in [&left, &right] {
        let (name, doubt) = (reader.name(), doubt(reader.columns(), reader.frame(), Some(metric)));
        match doubt {
            Some(doubt) if is_implied => warn(format_args!(
                "{name}: {doubt}, to go with the other side; settle it with --metric"
            )),
            Some(doubt) => console.note(format_args!("{name}: {doubt}")),
            None => {}
        }
        let is_named = Frame::of(reader.columns()) == Frame::Earth;
        if let Some(unit) = crs_unit(reader)
            .filter(|&unit| unit != "degree" && metric == Metric::Earth && !is_named)
        {
            warn(format_args!(
                "{name}: the coordinates are taken as degrees, but the unit of its CRS is the {unit}; reproject it, or choose another --metric"
            ));
        }
    }
    left_files.compare_crs(right_files);
    Ok([left, right])
}

/// One side. The rows that its condition leaves out are dropped as they are read.
pub(super) struct Side<'a> {
    files: &'a Dataset,
    reader: Reader,
    metric: Metric,
    tally: Tally,
    invalid: usize,
}

impl<'a> Side<'a> {
    fn open(
        files: &'a Dataset,
        reading: &Reading,
        metric: Metric,
        is_written: bool,
        console: &Console,
    ) -> Result<Self> {
        let mut reading = reading.for_metric(Some(metric));
        reading.all_columns = is_written;
        let reader = files.open(&reading, None, console)?;
        Ok(Self { files, reader, metric, tally: Tally::default(), invalid: 0 })
    }

    pub(super) fn schema(&self) -> &Schema {
        &self.reader.header().fields
    }

    pub(super) fn projection(&self) -> Projection {
        let frame = if self.metric == Metric::Earth { Frame::Earth } else { self.reader.frame() };
        Projection::new(self.reader.columns(), frame)
    }

    pub(super) fn no_rows(&self) -> Result<Points> {
        Ok(self.reader.join([])?)
    }

    /// All rows that have not been read.
    pub(super) fn read_all(&mut self, stage: &Stage) -> Result<Points> {
        let rows = self.reader.read_rest(|reader| show_progress(reader, stage))?;
        self.select(rows)
    }

    /// The next rows, with about a batch of values. There are none only at the end.
    pub(super) fn read_some(&mut self, stage: &Stage) -> Result<Points> {
        let (mut chunks, mut values) = (Vec::new(), 0);
        while values < BATCH
            && let Some(chunk) = self.reader.next().transpose()?
        {
            show_progress(&self.reader, stage);
            let chunk = self.select(chunk)?;
            values += chunk.len() * (chunk.dim() + chunk.fields().len());
            chunks.extend((!chunk.is_empty()).then_some(chunk));
        }
        Ok(self.reader.join(chunks)?)
    }

    fn select(&mut self, all: Points) -> Result<Points> {
        let count = all.len();
        let rows = all.selected().map(|selected| all.filter(selected)).unwrap_or(all);
        self.tally.rows += count;
        self.tally.unselected += count - rows.len();
        self.invalid += invalid_rows(&view(&rows, 0..rows.len())?, self.metric).len();
        Ok(rows)
    }

    /// Says what is known once all rows have been read.
    pub(super) fn finish(&self, console: &Console) {
        let (name, tally) = (self.reader.name(), self.tally);
        self.files.finish_reading(&self.reader);
        tally.note(name, tally.rows - tally.unselected, console);
        if self.invalid > 0 {
            let rows = counted(self.invalid, "row");
            let text = format!("{name}: {rows} without valid coordinates matched nothing");
            // With no valid row at all, the columns or the metric are probably the wrong ones.
            if self.invalid + tally.unselected == tally.rows {
                warn(format_args!(
                    "{text}; check {} and --metric",
                    self.files.respell("--columns")
                ));
            } else {
                console.note(text);
            }
        }
    }
}
