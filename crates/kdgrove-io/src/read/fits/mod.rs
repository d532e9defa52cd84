//! The first table of a FITS file, binary or ASCII (FITS Standard 4.0, section 7).

mod cell;
mod header;
mod heap;
mod layout;

use std::io::{self, Read, Seek};

use arrow_array::ArrayRef;
use rayon::prelude::*;

use super::columns::{self, Choice, ColumnKind, Convention, Field};
use super::input::Input;
use super::names::{ASCENSION, DECLINATION, by_usual_names, fits};
use super::parquet::SharedFile;
use super::{Decoder, Frame, Opened, ReadOptions, arrays, limits};
use crate::Points;
use crate::error::{Attempt, Fault};
use cell::Form;
use header::FitsHeader;
use heap::Heap;
use layout::FitsLayout;

/// Bytes of rows that one thread converts at a time: about the size of its cache.
const PIECE_BYTES: u64 = 512 << 10;

/// The degrees in each unit that an angle may declare.
const ANGLE_UNITS: [(&[&str], f64); 5] = [
    (&["rad", "radian", "radians"], 180.0 / std::f64::consts::PI),
    (&["h", "hr", "hour", "hours", "hourangle"], 15.0),
    (&["arcmin"], 1.0 / 60.0),
    (&["arcsec"], 1.0 / 3600.0),
    (&["mas"], 1.0 / 3_600_000.0),
];

pub(super) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let header = first_table(&mut input)?;
    let (row_bytes, count) = (header.count("NAXIS1")?, header.count("NAXIS2")?);
    if !(1..=limits::RECORD_BYTES as u64).contains(&row_bytes) {
        let cause = format!("a row has {row_bytes} bytes, and the limit is from 1 byte to 1 MiB");
        return Err(Fault::data(cause));
    }
    if let Some(room) =
        input.remaining().map(|bytes| bytes / row_bytes).filter(|&room| room < count)
    {
        return Err(Fault::truncated(room, count));
    }
    let layout = FitsLayout::new(&header, row_bytes as usize)?;
    let mut choice = choose(&layout, options)?;
    let factors = honour_units(&layout, &mut choice);

    let mut wanted = choice.fields.iter().chain(&choice.key);
    let (mut heap, mut heap_bytes) = (None, 0);
    let input: Box<dyn Read + Send> = if wanted.any(|&at| layout.slots[at].descriptor.is_some()) {
        let mut file = input.into_file()?;
        let start = file.stream_position()?;
        let file = SharedFile::new(file)?.at(start);
        let gap = header.optional_count("THEAP")?.unwrap_or(row_bytes.saturating_mul(count));
        heap_bytes = header.data_bytes()?.saturating_sub(gap);
        heap = Some(Heap::new(file.clone(), start.saturating_add(gap), heap_bytes));
        Box::new(file)
    } else {
        Box::new(input)
    };
    let piece_rows = PIECE_BYTES.div_ceil(row_bytes.saturating_add(heap_bytes / count.max(1)));
    let schema = arrays::schema(&layout.columns, &choice);
    let table =
        FitsTable { layout, choice: choice.clone(), row_bytes: row_bytes as usize, heap, factors };
    let decoder = FitsDecoder { table, header, input, piece_rows, count, done: 0 };
    Ok(Opened { schema, ..Opened::new(choice, Some(count), decoder) })
}

/// Whether a unit is a table of rows. Source Extractor puts an image's header in one of its own.
fn is_table(header: &FitsHeader) -> bool {
    matches!(header.text("XTENSION"), Some("BINTABLE" | "A3DTABLE" | "TABLE"))
        && !header.is_true("ZIMAGE")
        && header.text("EXTNAME") != Some("LDAC_IMHEAD")
}

fn first_table(input: &mut Input) -> Attempt<FitsHeader> {
    let mut next = FitsHeader::read(input, "SIMPLE")?;
    if next.is_none() {
        return Err(Fault::data("the file does not begin as FITS does"));
    }
    while let Some(header) = next {
        if header.is_true("ZTABLE") {
            return Err(Fault::data("the FITS table is compressed; unpack it with funpack"));
        }
        if is_table(&header) {
            return Ok(header);
        }
        next = header.next(input, 0)?;
    }
    Err(Fault::data(
        "the file is a FITS image, without a table; extract its sources to a catalogue first",
    ))
}

/// Right ascension and declination come before other names: `Z` is a redshift, `X` and `Y` pixels.
fn choose(layout: &FitsLayout, options: &ReadOptions) -> Attempt<Choice> {
    let mut fields = arrays::describe(&layout.columns);
    if options.columns.is_some() || !options.key_names.is_empty() {
        return columns::choose(&fields, Convention::Table, options);
    }
    let frame = options.frame.unwrap_or(Frame::Cartesian);
    let is_angle = |field: &Field| fits(field, ASCENSION) || fits(field, DECLINATION);
    let angles = |kind: &dyn Fn(&Field) -> ColumnKind| {
        let angle = |field: &Field| Field {
            name: field.name.clone(),
            kind: if is_angle(field) { kind(field) } else { ColumnKind::Other },
        };
        Vec::from_iter(fields.iter().map(angle))
    };
    let (numbers, any) = (angles(&|field| field.kind), angles(&|_| ColumnKind::Text));
    if frame != Frame::Earth && by_usual_names(&numbers, None, frame)?.is_some() {
        return columns::choose(&numbers, Convention::Table, options);
    }
    if let (None, Some(text)) =
        (by_usual_names(&fields, None, frame)?, by_usual_names(&any, None, frame)?)
    {
        let names = columns::listing(&fields, &text);
        let cause = format!("the columns {names} hold text, which is read as angles only from CSV");
        return Err(Fault::ambiguous(cause, "--columns"));
    }
    let parts = fields.iter_mut().zip(&layout.slots);
    parts
        .filter(|(_, slot)| slot.cell.form == Form::Complex)
        .for_each(|(part, _)| part.kind = ColumnKind::Other);
    columns::choose(&fields, Convention::Table, options)
}

/// Returns the factors that turn angles into degrees, if any is needed. Other units must agree.
fn honour_units(layout: &FitsLayout, choice: &mut Choice) -> Option<Vec<f64>> {
    let unit = |&axis: &usize| layout.columns[axis].metadata().get("unit").map(String::as_str);
    let units: Vec<_> = choice.axes.iter().map(unit).collect();
    if choice.frame == Frame::Cartesian {
        let mut declared = units.iter().flatten();
        let first = declared.next()?;
        let other = declared.find(|other| !other.eq_ignore_ascii_case(first))?;
        choice.warnings.add(format!(
            "the coordinates differ in their units, {first:?} and {other:?}; --scale makes them agree"
        ));
        return None;
    }
    let mut factors = vec![1.0; units.len()];
    for ((factor, unit), name) in factors.iter_mut().zip(units).zip(&choice.names) {
        let unit = unit.unwrap_or("").to_lowercase();
        if let Some((_, degrees)) = ANGLE_UNITS.iter().find(|(names, _)| names.contains(&&*unit)) {
            choice.notes.push(format!("converted column {name} from {unit} to degrees"));
            (*factor, choice.single) = (*degrees, false);
        }
    }
    factors.iter().any(|&factor| factor != 1.0).then_some(factors)
}

struct FitsDecoder {
    table: FitsTable,
    header: FitsHeader,
    input: Box<dyn Read + Send>,
    piece_rows: u64,
    count: u64,
    done: u64,
}

impl Decoder for FitsDecoder {
    fn next_chunks(&mut self, pieces: usize) -> Attempt<Vec<Points>> {
        if self.done == self.count {
            return self.finish().map(|()| Vec::new());
        }
        let (table, row_bytes) = (&self.table, self.table.row_bytes as u64);
        let rows = (self.count - self.done).min(self.piece_rows * pieces as u64);
        let mut bytes = Vec::with_capacity((rows * row_bytes) as usize);
        let found =
            self.input.by_ref().take(rows * row_bytes).read_to_end(&mut bytes)? as u64 / row_bytes;
        if found < rows {
            return Err(Fault::truncated(self.done + found, self.count));
        }
        let (done, piece_rows) = (self.done, self.piece_rows);
        self.done += rows;
        let pieces = bytes.par_chunks((piece_rows * row_bytes) as usize).enumerate();
        let convert = |(piece, rows)| table.convert(done + piece as u64 * piece_rows, rows);
        pieces.map(convert).collect::<Vec<_>>().into_iter().collect()
    }
}

impl FitsDecoder {
    /// Reads to the end, where gzip has its checksum, and looks for the rest of a split catalogue.
    fn finish(&mut self) -> Attempt<()> {
        let mut next =
            self.header.next(&mut self.input, self.done * self.table.row_bytes as u64)?;
        while let Some(header) = next {
            let same = |keyword: &str| header.text(keyword) == self.header.text(keyword);
            let mut names =
                (1..=self.header.count("TFIELDS")?).map(|number| format!("TTYPE{number}"));
            if is_table(&header) && same("TFIELDS") && names.all(|name| same(&name)) {
                self.table.choice.warnings.add(
                    "only the first table is read, but another has the same columns; to read all, save each as a file and name them together",
                );
            }
            next = header.next(&mut self.input, 0)?;
        }
        Ok(io::copy(&mut self.input, &mut io::sink()).map(drop)?)
    }
}

struct FitsTable {
    layout: FitsLayout,
    choice: Choice,
    row_bytes: usize,
    heap: Option<Heap>,
    factors: Option<Vec<f64>>,
}

impl FitsTable {
    fn convert(&self, done: u64, bytes: &[u8]) -> Attempt<Points> {
        let decode = |column: usize| {
            self.column(column, bytes).map_err(|fault| {
                // Arrays are decoded whole, so the row to blame is found afterwards.
                let mut rows = bytes.chunks(self.row_bytes);
                let row = rows.position(|row| self.column(column, row).is_err()).unwrap_or(0);
                fault.in_column(self.layout.columns[column].name()).at(arrays::record(done, row))
            })
        };
        let mut rows = arrays::rows(&self.choice, done, bytes.len() / self.row_bytes, &decode)?;
        if let Some(factors) = &self.factors {
            rows.values.iter_mut().zip(factors.iter().cycle()).for_each(|(v, factor)| *v *= factor);
        }
        Ok(self.choice.finish(rows))
    }

    fn column(&self, column: usize, bytes: &[u8]) -> Attempt<ArrayRef> {
        let slot = &self.layout.slots[column];
        let size = slot.descriptor.map_or(slot.cell.size, |half| 2 * half);
        let cells = bytes.chunks_exact(self.row_bytes).map(|row| &row[slot.offset..][..size]);
        match self.heap.as_ref().filter(|_| slot.descriptor.is_some()) {
            Some(heap) => heap.array(&slot.cell, cells),
            None => slot.cell.array(cells),
        }
    }
}
