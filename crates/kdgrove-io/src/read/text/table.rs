//! Delimited text as people save it: works out a grammar from the first lines and the options.

use std::io::BufRead;

use super::chemistry::{self, Look};
use super::comments::Comments;
use super::fields::{BLANKS, Cursor, Syntax, count_lines};
use super::geometry::TextGeometry;
use super::grammar::Labels;
use super::number::{Style, whole_number};
use super::preamble::{self, Preamble};
use super::sample::Sample;
use super::typed::Columns;
use super::{Count, Grammar, Role};
use crate::Place;
use crate::error::{Attempt, Fault, excerpt};
use crate::guard::Unguard;
use crate::read::columns::{self, Choice, ColumnKind, Convention, Field};
use crate::read::input::{Input, overlong};
use crate::read::names::angle_unit;
use crate::read::{AngleUnit, Format, Opened, ReadOptions, limits};

/// How far to read ahead to learn whether `1000 2` is a point or counts the lines below it.
const LOOKAHEAD_BYTES: usize = 32 << 20;

pub(in crate::read) fn open(
    mut input: Input,
    format: Format,
    options: &ReadOptions,
) -> Attempt<Opened> {
    while input.lines < options.skip_lines && input.line()?.is_some() {}
    let declared = excel_separator(&mut input)?;
    let text = head(&mut input)?;
    let may_be_atoms = match chemistry::look(&text, format, options) {
        Look::Atoms(frame) => return frame.open(input, options),
        Look::Doubtful => options.columns.is_none(),
        Look::Table => false,
    };
    let first_line = input.lines + 1;
    let mut sample = match options.delimiter.map(|delimiter| delimiter as u8).or(declared) {
        Some(separator) => Sample::split(&text, separator),
        None => Sample::guess(&text),
    };
    columns::check_width(sample.width)?;
    let mut preamble = preamble::survey(&sample, first_line, options)?;
    if sample.records.is_empty() {
        return Err(Fault::data("the file holds no points and no column names"));
    }
    if preamble.start == 0 && options.header.is_none() && options.skip_lines == 0 {
        let line = first_line + sample.records[0].lines;
        if let Some(count) =
            planar_count(&mut input, &sample).map_err(|fault| fault.at(Place::Line(line)))?
        {
            (preamble.start, preamble.count) = (1, Some((count, line)));
        }
    }
    if may_be_atoms {
        preamble.doubt = Some(chemistry::DOUBT.into());
    }
    if preamble.names.is_some() && preamble.start == sample.records.len() {
        sample.take_comments_as_rows();
    }
    // Rows that begin with # look like comments to the sample, so parsing starts above them.
    let (offset, lines) =
        preamble.start.checked_sub(1).map_or((0, 0), |last| sample.records[last].end);
    input.consume(offset);
    input.lines += lines;
    // Empty rows between a title and rows without a header only set the two apart.
    if let Some(row) =
        sample.records.get(preamble.start).filter(|_| preamble.names.is_none() && lines > 0)
    {
        while input.lines + 1 < first_line + row.lines && input.line()?.is_some() {}
    }
    let count = preamble
        .count
        .map_or(Count::Unknown, |(count, line)| Count::Exactly(count, Place::Line(line)));
    let grammar = grammar(&sample, preamble, format, options)?;
    let crs = grammar.geometry.as_ref().and_then(TextGeometry::crs);
    let mut opened = super::open_inferring(input, grammar, count)?;
    opened.metadata.crs = crs;
    Ok(opened)
}

/// Excel reads and writes a first line such as `sep=;`.
fn excel_separator(input: &mut Input) -> Attempt<Option<u8>> {
    let [
        b's',
        b'e',
        b'p',
        b'=',
        separator @ (b',' | b';' | b'|' | b'\t' | b' '),
        b'\r' | b'\n',
        ..,
    ] = *input.peek(6)?
    else {
        return Ok(None);
    };
    input.line()?;
    Ok(Some(separator))
}

/// Whole lines from the top, after any comments too long to look past.
fn head(input: &mut Input) -> Attempt<Vec<u8>> {
    loop {
        let line = Place::Line(input.lines + 1);
        let ahead = input.peek(limits::RECORD_BYTES + 1)?;
        let Some(window) = ahead.get(..=limits::RECORD_BYTES) else {
            return Ok(ahead.to_vec());
        };
        let text = &window[..=memchr::memrchr(b'\n', window).ok_or_else(|| overlong().at(line))?];
        if count_records(text) > 0 {
            return Ok(text.to_vec());
        }
        let (length, lines) = (text.len(), count_lines(text));
        input.consume(length);
        input.lines += lines;
    }
}

/// The lines that are neither blank nor comments.
fn count_records(text: &[u8]) -> u64 {
    let mut cursor = Cursor::new(text, Syntax { separator: BLANKS, quotes: false });
    let mut records = 0;
    while !cursor.rest.is_empty() {
        records += u64::from(!cursor.at_comment() && !cursor.at_empty_row());
        cursor.next_line();
    }
    records
}

/// In two dimensions a line `n 2` looks like a point, and only the number of rows can tell.
fn planar_count(input: &mut Input, sample: &Sample) -> Attempt<Option<u64>> {
    let count = match &sample.records[0].cells[..] {
        [count, dim] if sample.syntax.separator == BLANKS && *dim.text == *b"2" => {
            whole_number(&count.text)
        }
        _ => None,
    };
    let Some(count) = count.filter(|&count| count > 2) else {
        return Ok(None);
    };
    let text = input.peek(LOOKAHEAD_BYTES)?;
    let (rows, complete) = (count_records(text).saturating_sub(1), text.len() < LOOKAHEAD_BYTES);
    if rows > count || complete && rows < count {
        Ok(None)
    } else if complete && count > 10 {
        Ok(Some(count))
    } else {
        let cause = "this line may be a point, or count the points below it";
        Err(Fault::ambiguous(cause, "--no-header to keep it or --skip-lines to drop it"))
    }
}

/// Chooses among columns without names, for which the `comments` may yet have some.
fn choose_unnamed(
    fields: &mut [Field],
    comments: &Comments,
    convention: Convention,
    options: &ReadOptions,
) -> Attempt<Choice> {
    // Names that only a field vouches for must not change which columns are the coordinates.
    let without_fields = ReadOptions { fields: Vec::new(), ..options.clone() };
    let mut choice = columns::choose(fields, convention, &without_fields)?;
    for (field, name) in fields.iter_mut().zip(comments.field_names(options).unwrap_or_default()) {
        field.name = Some(name);
    }
    if !choice.keys_only {
        choice.fields = columns::wanted_fields(fields, &choice.axes, options)?;
    }
    if let Some(comment) = comments.hint().filter(|_| choice.guessed && choice.axes.len() > 3) {
        choice.warnings.add(format!(
            "took all {} numeric columns as coordinates, but the comment {} suggests fewer; choose with --columns",
            choice.axes.len(),
            excerpt(comment)
        ));
    }
    Ok(choice)
}

fn grammar(
    sample: &Sample,
    preamble: Preamble,
    format: Format,
    options: &ReadOptions,
) -> Attempt<Grammar> {
    let Preamble { start, names, count, mut notes, doubt, has_header } = preamble;
    let has_names = names.is_some();
    let has_rows = start < sample.records.len();
    let mut names = names.unwrap_or_default().into_iter();
    let mut fields: Vec<Field> = (0..sample.width.max(names.len()))
        .map(|column| {
            let kind = if has_rows { sample.kind(start, column) } else { ColumnKind::Double };
            Field { name: names.next(), kind }
        })
        .collect();
    let convention = if format == Format::Csv { Convention::Table } else { Convention::FirstThree };
    let width = fields.len();
    let geometry = TextGeometry::find(sample, start, &fields, options)?;
    let mut choice = match &geometry {
        Some(geometry) => geometry.choose(&mut fields, options)?,
        None if has_names => columns::choose(&fields, convention, options)?,
        None => choose_unnamed(&mut fields, &Comments::above(sample, start), convention, options)?,
    };
    doubt.into_iter().for_each(|doubt| choice.warnings.add(doubt));
    notes.append(&mut choice.notes);

    let separator = sample.syntax.separator;
    let style = match options.decimal {
        Some(mark) => Style { mark: Some(mark), grouped: true },
        None => {
            let cells = choice.axes.iter().flat_map(|&axis| sample.column(start, axis));
            // Semicolons are used where the comma is taken, as the decimal mark.
            Style::infer(cells.map(|cell| &*cell.text), (separator == b';').then_some(','))
        }
    };
    let unit = |(axis, &column): (usize, &usize)| match options.angle_unit {
        Some(unit) => Some(if axis == 0 { unit } else { AngleUnit::Degrees }),
        None => angle_unit(&fields[column]),
    };
    let units = choice.axes.iter().enumerate().map(unit).collect();
    let first_is_axis = choice.axes.contains(&0) && !choice.keys_only;
    choice.notes = notes;
    let unguard = |column: usize| {
        let cells = sample.column(start, column);
        let texts: Vec<&str> = cells.filter_map(|cell| str::from_utf8(&cell.text).ok()).collect();
        Unguard::new(texts.into_iter())
    };
    choice.unguard = choice.key.map(unguard).unwrap_or_default();
    let mut typed = Columns::untyped(&fields, &choice);
    for (field, &column) in typed.list.iter_mut().zip(&choice.fields) {
        field.unguard = Some(unguard(column));
    }
    // Coordinates that are whole numbers do not show the decimal mark, but other columns may.
    let numeric = choice.fields.iter().filter(|&&column| fields[column].is_numeric());
    let cells = numeric.flat_map(|&column| sample.column(start, column));
    let shown = Style::infer(cells.map(|cell| &*cell.text), (separator == b';').then_some(','));
    let agrees = style.mark.is_none() || style.mark == shown.mark;
    typed.style =
        if agrees { Style { grouped: style.grouped || shown.grouped, ..shown } } else { style };

    let mut grammar = Grammar::new(choice, (0..width).map(Role::Column));
    if let Some(geometry) = geometry {
        grammar.set_geometry(geometry);
    }
    fields.truncate(width);
    (grammar.syntax, grammar.style, grammar.units) = (sample.syntax, style, units);
    (grammar.fields, grammar.keep_empty_rows) = (typed, options.keep_empty_rows);
    grammar.count_lines = count.is_some();
    let is_text = |field: Option<&Field>| field.is_some_and(|field| field.kind == ColumnKind::Text);
    if has_names && !first_is_axis && (is_text(fields.first()) || !has_rows) {
        grammar.labels = if has_header { Labels::Any } else { Labels::Attached };
    }
    let is_spare = |slot: &usize| {
        let column = grammar.choice.fields[*slot];
        (column == 0 || column + 1 == width)
            && fields[column].name.as_deref().is_none_or(str::is_empty)
            && !options.fields.iter().any(|name| name.trim().parse() == Ok(column))
    };
    grammar.spare_slots = (0..grammar.choice.fields.len()).rev().filter(is_spare).collect();
    // Between blanks, a label at the end may have any number of words.
    grammar.open_ended = separator == BLANKS && is_text(fields.last());
    grammar.ends_in_label = grammar.open_ended;
    if grammar.open_ended || separator != BLANKS && (has_names || is_text(fields.last())) {
        grammar.allow_short_lines();
    }
    Ok(grammar)
}
