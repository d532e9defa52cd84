//! Points as records of little-endian numbers under a header of text, which PLY and PCD share.
//!
//! The header is written again at the end, when the points have been counted. A comment in it takes
//! up the difference in length.

use std::io::{Seek, Write};
use std::ops::Range;
use std::path::PathBuf;

use arrow_array::ArrayRef;
use rayon::prelude::*;

use super::cells::{Cells, Numbers};
use super::cloud::ColumnEncoder;
use super::cloud_columns::{CloudColumns, distinct};
use super::column::ranges;
use super::number::{Class, NumberType, is_long_decimal};
use super::output::Output;
use super::{Column, axes};
use crate::Metadata;
use crate::error::Attempt;

/// Bytes of records that one thread lays out at a time, which stay in its cache.
const PIECE_BYTES: usize = 256 << 10;

/// The longest name that RPly, the PLY reader of many programs, takes.
const NAME_BYTES: usize = 255;

/// Room for what a header gains with its counts: their digits, and PLY's lines for an image's size.
const COUNT_BYTES: usize = 80;

/// A number in every record.
#[derive(Clone)]
pub(super) struct Property {
    pub(super) name: String,
    pub(super) number: NumberType,
    /// The one among the [`CloudColumns`] that has its values. Without one they are 0.
    pub(super) column: Option<usize>,
}

/// What a record will hold, before a format has had its say.
pub(super) struct RecordPlan {
    pub(super) columns: CloudColumns,
    /// x, y and z, and then the other columns of numbers, with names that are fit for a header.
    pub(super) properties: Vec<Property>,
    /// Lines for the header that say what x, y and z were called.
    pub(super) comments: Vec<String>,
    format: &'static str,
}

impl RecordPlan {
    pub(super) fn new(
        mut columns: CloudColumns,
        metadata: &Metadata,
        format: &'static str,
    ) -> Self {
        let axes = axes::find(&columns);
        let CloudColumns { fields, warnings, .. } = &mut columns;
        let number = |column: usize| NumberType::of(fields[column].data_type());
        let (mut properties, mut comments) = (Vec::new(), Vec::new());
        for (axis, column) in axes::NAMES.into_iter().zip(axes) {
            let number = number(column.unwrap_or(0)).expect("an axis holds numbers");
            properties.push(Property { name: axis.into(), number, column });
            let name = column.map_or(axis, |column| fields[column].name());
            if !name.eq_ignore_ascii_case(axis) {
                comments.push(format!("{axis} is {}", header_name(name)));
            }
        }
        for (column, field) in fields.iter().enumerate() {
            let (name, kind) = (field.name(), field.data_type());
            if is_long_decimal(kind) {
                warnings.push(format!(
                    "field {name:?} is a double in {format}, of about 16 digits; .parquet keeps all"
                ));
            }
            match number(column) {
                _ if axes.contains(&Some(column)) => {}
                Some(number) => {
                    properties.push(Property { name: header_name(name), number, column: Some(column) })
                }
                None => warnings.push(format!(
                    "field {name:?} is left out, since {format} holds only numbers; .parquet keeps it"
                )),
            }
        }
        let names = distinct(properties.iter().map(|property| property.name.clone()).collect());
        for (property, name) in properties.iter_mut().zip(names).skip(3) {
            let old = property.column.map_or("", |column| fields[column].name());
            if old != name {
                warnings.push(format!("field {old:?} is named {name} in the {format} header"));
            }
            property.name = name;
        }
        if let Some(crs) = &metadata.crs {
            let name = crs.name.as_ref().map_or_else(String::new, |name| format!(" {name:?}"));
            warnings.push(format!(
                "{format} has no place for the coordinate reference system{name}; .las and .laz keep it"
            ));
        }
        Self { columns, properties, comments, format }
    }

    /// Starts a file of the `properties`. `header` gives its text for a number of points, and the
    /// place in it where blanks do no harm.
    pub(super) fn start(
        self,
        output: Output,
        header: impl Fn(u64) -> Attempt<(String, usize)> + Send + Sync + 'static,
    ) -> Box<dyn ColumnEncoder> {
        Box::new(RecordEncoder {
            temp_dir: output.scratch_folder(),
            output,
            losses: vec![Loss::default(); self.properties.len()],
            plan: self,
            header: Box::new(header),
            header_bytes: None,
            count: 0,
            buffer: Vec::new(),
        })
    }
}

/// A name as one word of printable ASCII, which no reader takes for anything else.
fn header_name(name: &str) -> String {
    let plain = |c: char| if c.is_ascii_graphic() && c != '#' { c } else { '_' };
    // Some room is left for a suffix that tells equal names apart.
    let name: String = name.chars().map(plain).take(NAME_BYTES - 8).collect();
    match name.as_str() {
        // PCD's name for padding.
        "" | "_" => "field".into(),
        // Some readers look for these letters anywhere in a PLY header.
        _ => name.replace("end_header", "end-header"),
    }
}

/// The width and the height of an organized cloud, unless it has lost or gained rows.
pub(super) fn image_size(grid: Option<[u64; 2]>, count: u64) -> Option<[u64; 2]> {
    grid.filter(|&[width, height]| count > 0 && width.checked_mul(height) == Some(count))
}

/// Text as part of one line.
pub(super) fn one_line(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'), " ")
}

struct RecordEncoder {
    output: Output,
    temp_dir: PathBuf,
    plan: RecordPlan,
    #[allow(clippy::type_complexity, reason = "it is the parameter of Plan::start")]
    header: Box<dyn Fn(u64) -> Attempt<(String, usize)> + Send + Sync>,
    /// The length of the header, once it has been written.
    header_bytes: Option<usize>,
    count: u64,
    losses: Vec<Loss>,
    buffer: Vec<u8>,
}

/// What the values of a property have lost so far.
#[derive(Clone, Copy, Default)]
struct Loss {
    nulls: bool,
    digits: bool,
}

impl RecordEncoder {
    fn write_header(&mut self) -> Attempt<()> {
        let (mut text, gap) = (self.header)(self.count)?;
        let length = *self.header_bytes.get_or_insert(text.len() + COUNT_BYTES);
        text.insert_str(gap, &" ".repeat(length - text.len()));
        let mut file = self.output.file(&self.temp_dir)?;
        file.rewind()?;
        Ok(file.write_all(text.as_bytes())?)
    }
}

impl ColumnEncoder for RecordEncoder {
    fn write(&mut self, coordinates: Column, fields: &[ArrayRef]) -> Attempt<()> {
        if self.header_bytes.is_none() {
            self.write_header()?;
        }
        let RecordPlan { columns, properties, .. } = &self.plan;
        let size: usize = properties.iter().map(|property| property.number.size).sum();
        let (count, piece_rows) = (coordinates.len() / columns.dim, PIECE_BYTES.div_ceil(size));
        let pieces: Vec<_> = ranges(count, piece_rows).collect();
        for batch in pieces.chunks(4 * rayon::current_num_threads()) {
            self.buffer.resize(batch.iter().map(Range::len).sum::<usize>() * size, 0);
            let tasks = self.buffer.par_chunks_mut(piece_rows * size).zip(batch);
            let losses = tasks.map(|(records, rows)| {
                let cells = columns.cells(coordinates, fields, rows.clone());
                lay_out(records, size, properties, &cells)
            });
            for piece in losses.collect::<Vec<_>>() {
                for (all, loss) in self.losses.iter_mut().zip(piece) {
                    all.nulls |= loss.nulls;
                    all.digits |= loss.digits;
                }
            }
            self.output.write_all(&self.buffer)?;
        }
        self.count += count as u64;
        Ok(())
    }

    fn temp_dir(&mut self, folder: PathBuf) {
        self.temp_dir = folder;
    }

    fn finish(mut self: Box<Self>) -> Attempt<Vec<String>> {
        self.write_header()?;
        self.output.commit()?;
        let RecordPlan { columns, properties, format, .. } = self.plan;
        let mut warnings = columns.warnings;
        for (Property { name, number, .. }, loss) in properties.into_iter().zip(self.losses) {
            if let Some(value) = number.stand_in().filter(|_| loss.nulls) {
                warnings.push(format!(
                    "field {name:?} has {value} for its missing values, since integers in {format} have no mark for them"
                ));
            }
            if loss.digits {
                warnings.push(format!(
                    "field {name:?} has integers beyond 2^53, which {format} rounds; .pcd and .parquet keep them"
                ));
            }
        }
        Ok(warnings)
    }
}

/// Fills `records` of `size` bytes each. The bytes of a property without a column stay as they are.
fn lay_out(records: &mut [u8], size: usize, properties: &[Property], cells: &[Cells]) -> Vec<Loss> {
    fn scatter<const WIDTH: usize>(records: &mut [u8], size: usize, values: &[u8]) {
        for (record, value) in records.chunks_mut(size).zip(values.as_chunks::<WIDTH>().0) {
            record[..WIDTH].copy_from_slice(value);
        }
    }
    let mut offset = 0;
    let place = |Property { number, column, .. }: &Property| {
        let rest = &mut records[offset..];
        offset += number.size;
        let Some(column) = *column else { return Loss::default() };
        let values = cells[column].clone().plain();
        let scatter = match number.size {
            1 => scatter::<1>,
            2 => scatter::<2>,
            4 => scatter::<4>,
            _ => scatter::<8>,
        };
        scatter(rest, size, &number.encode(&values));
        let digits = number.class == Class::Float && is_rounded_as_f64(&values);
        Loss { nulls: values.nulls().is_some(), digits }
    };
    properties.iter().map(place).collect()
}

/// Whether there are integers that f64 does not hold.
fn is_rounded_as_f64(cells: &Cells) -> bool {
    let nulls = cells.nulls();
    let rounded = |(row, size): (usize, u64)| {
        size.leading_zeros() + size.trailing_zeros() < u64::BITS - f64::MANTISSA_DIGITS
            && nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))
    };
    match cells.numbers() {
        Some(Numbers::U64(values)) => values.iter().copied().enumerate().any(rounded),
        Some(Numbers::I64(values)) => {
            values.iter().map(|v| v.unsigned_abs()).enumerate().any(rounded)
        }
        _ => false,
    }
}
