//! Leica's PTX. Each scan has ten lines of header, and then a line for each direction of its grid,
//! column after column.

use std::io::{BufRead, Read};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, UInt8Array, UInt32Array};
use arrow_schema::{DataType, Field};
use rayon::prelude::*;

use super::Pose;
use crate::error::{Attempt, Fault, excerpt};
use crate::points::Lines;
use crate::read::columns::{self, Choice, Convention};
use crate::read::input::{Input, overlong};
use crate::read::{Decoder, Opened, ReadOptions, arrays, limits};
use crate::{Place, Points};

/// Bytes of lines that one thread parses at a time.
const PIECE_BYTES: usize = 512 << 10;

/// What a line may hold. It ends after z, the intensity, the colour or the normal.
const VALUES: [&str; 10] =
    ["x", "y", "z", "intensity", "red", "green", "blue", "normal_x", "normal_y", "normal_z"];
const WIDTHS: [usize; 4] = [3, 4, 7, 10];
const COLOUR: std::ops::Range<usize> = 4..7;
const NORMAL: usize = 7;

/// The number of words in each line of a header.
const HEADER_WIDTHS: [usize; 10] = [1, 1, 3, 3, 3, 3, 4, 4, 4, 4];

/// Whether text begins with the header of a scan.
pub(in crate::read) fn has_header(head: &[u8]) -> bool {
    let numbers = |line| words(line).map(|word| number(word).map(|_| 1)).sum::<Option<usize>>();
    let lines = head.split(|&byte| byte == b'\n').take(HEADER_WIDTHS.len());
    lines.map(numbers).eq(HEADER_WIDTHS.map(Some))
}

pub(in crate::read) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let scan =
        ScanPosition::read(&mut input, 0)?.ok_or_else(|| Fault::data("the file has no scan"))?;
    // Some programs leave the colour out where there was no return.
    let lines = input.peek(limits::RECORD_BYTES)?.split(|&byte| byte == b'\n');
    let widths = lines.map(|line| words(line).count()).filter(|width| WIDTHS.contains(width));
    let width = widths.max().unwrap_or(3);

    let value = |(at, name): (usize, &&str)| {
        Field::new(
            *name,
            if COLOUR.contains(&at) { DataType::UInt8 } else { DataType::Float64 },
            true,
        )
    };
    let places = ["scan", "row", "column"].map(|name| Field::new(name, DataType::UInt32, true));
    let all: Vec<_> = VALUES[..width].iter().enumerate().map(value).chain(places).collect();
    let choice = columns::choose(&arrays::describe(&all), Convention::Xyz, options)?;
    let schema = arrays::schema(&all, &choice);
    let parser = PtxParser { choice: choice.clone(), width, all_fields: options.all_fields };
    let decoder = PtxDecoder { input, parser, scan: Some(scan), done: 0 };
    Ok(Opened { schema, ..Opened::new(choice, None, decoder) })
}

fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

fn number(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok()
}

/// A position in a scan.
#[derive(Clone, Copy)]
struct ScanPosition {
    number: u32,
    rows: u64,
    count: u64,
    done: u64,
    pose: Pose,
}

impl ScanPosition {
    /// Reads a header, unless the file ends.
    fn read(input: &mut Input, scan: u32) -> Attempt<Option<Self>> {
        let mut lines: Vec<Vec<f64>> = Vec::new();
        while let Some(&width) = HEADER_WIDTHS.get(lines.len()) {
            let line = match input.line()? {
                None if lines.is_empty() => return Ok(None),
                None => return Err(Fault::data("the file ends within the header of a scan")),
                Some(line) if line.is_empty() => continue,
                Some(line) => line,
            };
            let fits = |value: &f64| match width {
                1 => f64::from(*value as u32) == *value,
                _ => value.is_finite(),
            };
            let values: Option<Vec<_>> =
                words(line.as_bytes()).map(|word| number(word).filter(fits)).collect();
            lines.push(values.filter(|values| values.len() == width).ok_or_else(|| {
                let wanted = if width == 1 { "a count".into() } else { format!("{width} numbers") };
                let found = excerpt(line.as_bytes());
                Fault::data(format!("found {found} where the header of a scan has {wanted}"))
                    .at(input.place())
            })?);
        }
        // The matrix multiplies a row vector, so its last line is the translation.
        let [a, b, c, origin] = [6, 7, 8, 9].map(|line| [0, 1, 2].map(|axis| lines[line][axis]));
        if (6..9).any(|line| lines[line][3].abs() > 1e-6) {
            let cause = "the matrix of the scan is transposed: its last column is not 0, 0, 0, 1";
            return Err(Fault::data(cause).at(input.place()));
        }
        let (columns, rows) = (lines[0][0] as u64, lines[1][0] as u64);
        let pose = Pose { axes: [a, b, c], origin };
        Ok(Some(Self { number: scan, rows, count: columns * rows, done: 0, pose }))
    }
}

/// Whole lines from one scan.
struct PtxBlock {
    text: Vec<u8>,
    first_line: u64,
    /// The rows of the file before it.
    done: u64,
    scan: ScanPosition,
}

struct PtxDecoder {
    input: Input,
    parser: PtxParser,
    scan: Option<ScanPosition>,
    done: u64,
}

impl Decoder for PtxDecoder {
    fn next_chunks(&mut self, most: usize) -> Attempt<Vec<Points>> {
        let mut pieces = Vec::new();
        let cut = (0..most).try_for_each(|_| self.piece().map(|piece| pieces.extend(piece)));
        let parser = &self.parser;
        let chunks: Vec<_> = pieces.par_iter().map(|piece| parser.parse(piece)).collect();
        // A wrong count shows first in the lines, and only then in the header that should follow.
        let chunks = chunks.into_iter().collect::<Attempt<_>>()?;
        cut.map(|()| chunks)
    }
}

impl PtxDecoder {
    fn piece(&mut self) -> Attempt<Option<PtxBlock>> {
        while let Some(ended) = self.scan.filter(|scan| scan.done == scan.count) {
            self.scan = ScanPosition::read(&mut self.input, ended.number.saturating_add(1))?;
        }
        let (Some(scan), input) = (&mut self.scan, &mut self.input) else {
            return Ok(None);
        };
        let (mut text, first_line, start) = (Vec::new(), input.lines + 1, *scan);
        while text.len() < PIECE_BYTES && scan.done < scan.count {
            let before = text.len();
            let most = limits::RECORD_BYTES as u64 + 1;
            let length = input.by_ref().take(most).read_until(b'\n', &mut text)?;
            input.lines += 1;
            if length == 0 {
                let ScanPosition { done, count, .. } = scan;
                let cause = format!("the file ends after {done} of the {count} points of a scan");
                return Err(Fault::data(cause).at(input.place()));
            } else if length > limits::RECORD_BYTES {
                return Err(overlong().at(input.place()));
            }
            scan.done += u64::from(!text[before..].trim_ascii_start().is_empty());
        }
        let done = self.done;
        self.done += scan.done - start.done;
        Ok(Some(PtxBlock { text, first_line, done, scan: start }))
    }
}

struct PtxParser {
    choice: Choice,
    /// How many of the [`VALUES`] are columns.
    width: usize,
    all_fields: bool,
}

impl PtxParser {
    fn parse(&self, piece: &PtxBlock) -> Attempt<Points> {
        let PtxBlock { text, first_line, done, scan } = piece;
        let (mut points, mut lines) = (Vec::new(), Lines::default());
        for (number, line) in (*first_line..).zip(text.split(|&byte| byte == b'\n')) {
            if !line.trim_ascii_start().is_empty() {
                lines.mark(points.len(), number);
                points.push(self.point(line, &scan.pose).map_err(|f| f.at(Place::Line(number)))?);
            }
        }
        let places = scan.done..scan.done + points.len() as u64;
        let decode = |column: usize| -> Attempt<ArrayRef> {
            let values = points.iter().map(|point| Some(point[column]).filter(|v| !v.is_nan()));
            let counts = |of: &dyn Fn(u64) -> u64| {
                Arc::new(UInt32Array::from_iter_values(places.clone().map(|at| of(at) as u32)))
            };
            Ok(match column.checked_sub(self.width) {
                None if COLOUR.contains(&column) => {
                    Arc::new(UInt8Array::from_iter(values.map(|value| Some(value? as u8))))
                }
                None => Arc::new(Float64Array::from_iter(values)),
                Some(0) => counts(&|_| scan.number.into()),
                Some(1) => counts(&|at| at % scan.rows),
                Some(_) => counts(&|at| at / scan.rows),
            })
        };
        let mut rows = arrays::rows(&self.choice, *done, points.len(), &decode)?;
        rows.lines = lines;
        Ok(self.choice.finish(rows))
    }

    /// The values of a line in the file's frame, with NaN for those that it lacks.
    fn point(&self, line: &[u8], pose: &Pose) -> Attempt<[f64; VALUES.len()]> {
        let (mut values, mut width) = ([f64::NAN; VALUES.len()], 0);
        for word in words(line) {
            let value = number(word)
                .ok_or_else(|| Fault::data(format!("{} is not a number", excerpt(word))))?;
            values[width.min(VALUES.len() - 1)] = value;
            width += 1;
        }
        if !WIDTHS.contains(&width) {
            return Err(Fault::data(format!(
                "found {width} values where a point has 3, 4, 7 or 10"
            )));
        }
        if width > self.width && self.all_fields {
            let name = VALUES[self.width];
            self.choice.warnings.add(format!(
                "only later points have {name}, so it is left out; save their scans as a file of their own"
            ));
        }
        let mut colour = COLOUR.filter(|at| *at < width && self.choice.fields.contains(at));
        if let Some(at) =
            colour.find(|&at| at < self.width && f64::from(values[at] as u8) != values[at])
        {
            return Err(Fault::data(format!("{} is not a colour from 0 to 255", values[at])));
        }
        let point = [values[0], values[1], values[2]];
        let placed = if point == [0.0; 3] { [f64::NAN; 3] } else { pose.apply(point) };
        values[..3].copy_from_slice(&placed);
        if width > NORMAL {
            let turn = Pose { origin: [0.0; 3], ..*pose };
            let normal = turn.apply([0, 1, 2].map(|axis| values[NORMAL + axis]));
            values[NORMAL..].copy_from_slice(&normal);
        }
        Ok(values)
    }
}
