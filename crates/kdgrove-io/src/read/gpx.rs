//! GPX 1.0 and 1.1: waypoints, and the points of routes and tracks, in the file's order.
//!
//! The XML is streamed. Only the five predefined entities and character references are understood,
//! so a document type can neither multiply text nor name other files.

use std::io::{Read, Take};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, StringArray, TimestampMicrosecondArray, UInt32Array};
use arrow_schema::{DataType, Field, TimeUnit};
use chrono::{DateTime, FixedOffset, NaiveDateTime};
use encoding_rs::{Encoding, UTF_8};
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};

use super::columns::{self, Choice, Convention};
use super::input::{HEAD_BYTES, Input};
use super::parquet::Time;
use super::{Decoder, Opened, ReadOptions, arrays, limits};
use crate::error::{Attempt, Fault, excerpt};
use crate::{Crs, Metadata, Points};

/// Bytes of XML for one chunk.
const PIECE_BYTES: u64 = 512 << 10;

#[derive(Clone, Copy)]
enum GpxColumn {
    /// Latitude or longitude.
    Angle(usize),
    /// The text of one of a point's [`CHILDREN`], as a number, as a time or as it is.
    Number(usize),
    Time(usize),
    Text(usize),
    Kind,
    Track,
    Segment,
}

/// The elements within a point that are kept.
const CHILDREN: [&str; 4] = ["ele", "time", "name", "desc"];

const COLUMNS: [(&str, GpxColumn); 9] = [
    ("latitude", GpxColumn::Angle(0)),
    ("longitude", GpxColumn::Angle(1)),
    ("elevation", GpxColumn::Number(0)),
    ("time", GpxColumn::Time(1)),
    ("name", GpxColumn::Text(2)),
    ("description", GpxColumn::Text(3)),
    ("kind", GpxColumn::Kind),
    ("track", GpxColumn::Track),
    ("segment", GpxColumn::Segment),
];

/// Whether text begins as XML whose root is `gpx`.
pub(super) fn has_root(head: &[u8]) -> bool {
    let mut reader = quick_xml::Reader::from_reader(head.trim_ascii_start());
    while head.trim_ascii_start().starts_with(b"<") {
        match reader.read_event() {
            Ok(Event::Start(root) | Event::Empty(root)) => {
                return root.local_name().as_ref() == "gpx";
            }
            Ok(Event::Eof) | Err(_) => break,
            Ok(_) => {}
        }
    }
    false
}

pub(super) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    // UTF-16, and an encoding that the caller names, have been decoded already.
    if options.encoding.is_none()
        && let Some(encoding) = declared_encoding(input.peek(HEAD_BYTES)?)
        && encoding.output_encoding() != UTF_8
    {
        input.decode_text(Some(encoding))?;
    }
    let all = COLUMNS.map(|(name, column)| {
        let data_type = match column {
            GpxColumn::Angle(_) | GpxColumn::Number(_) => DataType::Float64,
            GpxColumn::Time(_) => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            GpxColumn::Text(_) | GpxColumn::Kind => DataType::Utf8,
            GpxColumn::Track | GpxColumn::Segment => DataType::UInt32,
        };
        Field::new(name, data_type, true)
    });
    let mut choice = columns::choose(&arrays::describe(&all), Convention::Xyz, options)?;
    choice.time = choice.key.and_then(|key| Time::of(all[key].data_type()));
    let mut reader = quick_xml::Reader::from_reader(input.take(0));
    reader.config_mut().expand_empty_elements = true;
    let decoder = GpxDecoder { reader, choice: choice.clone(), walk: Walk::default(), done: 0 };
    let schema = arrays::schema(&all, &choice);
    let metadata = Metadata { crs: Some(Crs::parse("EPSG:4326")), ..Metadata::default() };
    Ok(Opened { schema, metadata, ..Opened::new(choice, None, decoder) })
}

fn declared_encoding(head: &[u8]) -> Option<&'static Encoding> {
    let first = head.split_inclusive(|&byte| byte == b'>').next()?.trim_ascii_start();
    let Ok(Event::Decl(declaration)) = quick_xml::Reader::from_reader(first).read_event() else {
        return None;
    };
    Encoding::for_label_no_replacement(declaration.encoding()?.ok()?.as_bytes())
}

struct GpxPoint {
    angles: [f64; 2],
    children: [Option<String>; CHILDREN.len()],
    kind: &'static str,
    /// The number of its track or its route, and of its segment in that track, from 0.
    track: Option<u32>,
    segment: Option<u32>,
}

/// Where in the document the reader stands.
#[derive(Default)]
struct Walk {
    has_root: bool,
    depth: usize,
    /// The tracks, the routes, and the segments of the last track that have begun.
    tracks: u32,
    routes: u32,
    segments: u32,
    /// The open point with its depth, and the open child of it.
    point: Option<(GpxPoint, usize)>,
    child: Option<usize>,
}

impl Walk {
    fn start(&mut self, element: &BytesStart) -> Attempt<()> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(Fault::data(format!(
                "the XML is nested beyond the limit of {}",
                limits::NESTING
            )));
        }
        let name = element.local_name();
        if let Some((point, depth)) = &mut self.point {
            let child = CHILDREN.iter().position(|&child| child == name.as_ref());
            self.child = child.filter(|_| self.depth == *depth + 1);
            self.child.inspect(|&child| point.children[child] = Some(String::new()));
            return Ok(());
        }
        let last = |count: u32| count.checked_sub(1);
        let mut place = None;
        match (self.depth, name.as_ref()) {
            (1, "gpx") => self.has_root = true,
            (1, other) => {
                let root = excerpt(other.as_bytes());
                return Err(Fault::data(format!("the XML is not GPX, since its root is {root}")));
            }
            (2, "rte") => self.routes = self.routes.saturating_add(1),
            (2, "trk") => (self.tracks, self.segments) = (self.tracks.saturating_add(1), 0),
            (_, "trkseg") => self.segments = self.segments.saturating_add(1),
            (_, "wpt") => place = Some(("waypoint", None, None)),
            (_, "rtept") => place = Some(("route", last(self.routes), None)),
            (_, "trkpt") => place = Some(("track", last(self.tracks), last(self.segments))),
            _ => {}
        }
        if let Some((kind, track, segment)) = place {
            let angles = [angle(element, "lat")?, angle(element, "lon")?];
            let point = GpxPoint { angles, children: Default::default(), kind, track, segment };
            self.point = Some((point, self.depth));
        }
        Ok(())
    }

    /// Returns the point that ends here, if one does.
    fn end(&mut self) -> Option<GpxPoint> {
        let point = self.point.take_if(|(_, depth)| *depth == self.depth);
        (self.depth, self.child) = (self.depth.saturating_sub(1), None);
        point.map(|(point, _)| point)
    }

    fn text(&mut self, more: &str) -> Attempt<()> {
        if let (Some((point, _)), Some(child)) = (&mut self.point, self.child) {
            let text = point.children[child].get_or_insert_default();
            if text.len() + more.len() > limits::RECORD_BYTES {
                return Err(overlong());
            }
            text.push_str(more);
        }
        Ok(())
    }

    fn reference(&mut self, name: &BytesRef) -> Attempt<()> {
        match (name.resolve_char_ref().map_err(Fault::data)?, resolve_xml_entity(name)) {
            (Some(character), _) => self.text(character.encode_utf8(&mut [0; 4])),
            (_, Some(text)) => self.text(text),
            _ => Err(Fault::data(format!(
                "the entity {} is not one of XML's own, and others are not expanded",
                excerpt(name.as_bytes())
            ))),
        }
    }
}

fn overlong() -> Fault {
    Fault::data("a tag or a text is longer than the limit of 1 MiB")
}

fn angle(element: &BytesStart, name: &str) -> Attempt<f64> {
    let mut attributes = element.attributes();
    let found = attributes
        .with_checks(false)
        .find(|found| found.as_ref().map_or(true, |found| found.key.0 == name));
    let missing = || Fault::data(format!("the point has no attribute {name}"));
    match found.ok_or_else(missing)?.map_err(Fault::data)?.value.trim() {
        "" => Ok(f64::NAN),
        text => number(text),
    }
}

fn number(text: &str) -> Attempt<f64> {
    text.parse().map_err(|_| Fault::data(format!("{} is not a number", excerpt(text.as_bytes()))))
}

/// Microseconds since 1970. GPX defines a time without a zone to be in UTC.
fn time(text: &str) -> Attempt<i64> {
    let zoned = text.parse::<DateTime<FixedOffset>>().map(|time| time.timestamp_micros());
    zoned
        .or_else(|_| text.parse::<NaiveDateTime>().map(|time| time.and_utc().timestamp_micros()))
        .map_err(|_| Fault::data(format!("{} is not a time in ISO 8601", excerpt(text.as_bytes()))))
}

struct GpxDecoder {
    reader: quick_xml::Reader<Take<Input>>,
    choice: Choice,
    walk: Walk,
    done: u64,
}

impl Decoder for GpxDecoder {
    fn next_chunks(&mut self, _: usize) -> Attempt<Vec<Points>> {
        let (mut points, done) = (Vec::new(), self.done);
        self.read(&mut points).map_err(|fault| fault.at(arrays::record(done, points.len())))?;
        if points.is_empty() {
            return Ok(Vec::new());
        }
        self.done += points.len() as u64;
        let rows = arrays::rows(&self.choice, done, points.len(), &|at| array(at, &points, done))?;
        Ok(vec![self.choice.finish(rows)])
    }
}

impl GpxDecoder {
    /// Reads a piece of the file that has points, or else to its end.
    fn read(&mut self, points: &mut Vec<GpxPoint>) -> Attempt<()> {
        let (mut buffer, end) = (Vec::new(), self.reader.buffer_position() + PIECE_BYTES);
        while points.is_empty() || self.reader.buffer_position() < end {
            buffer.clear();
            self.reader.get_mut().set_limit(limits::RECORD_BYTES as u64 + 1);
            let event = self.reader.read_event_into(&mut buffer);
            if self.reader.get_ref().limit() == 0 {
                return Err(overlong());
            }
            match event.map_err(fault)? {
                Event::Start(element) => self.walk.start(&element)?,
                Event::End(_) => points.extend(self.walk.end()),
                Event::Text(text) => self.walk.text(&text.xml10_content())?,
                Event::CData(text) => self.walk.text(&text.xml10_content())?,
                Event::GeneralRef(name) => self.walk.reference(&name)?,
                Event::Eof if self.walk.has_root && self.walk.depth == 0 => break,
                Event::Eof => return Err(Fault::data("the file ends before </gpx>")),
                _ => {}
            }
        }
        Ok(())
    }
}

fn fault(error: quick_xml::Error) -> Fault {
    match error {
        quick_xml::Error::Io(error) => Arc::into_inner(error)
            .map_or_else(|| Fault::data("the file cannot be read"), Fault::from),
        quick_xml::Error::Encoding(_) => {
            Fault::ambiguous("the text is not UTF-8", "--encoding, such as windows-1252")
        }
        other => Fault::data(
            other.to_string().chars().filter(|c| !c.is_control()).take(200).collect::<String>(),
        ),
    }
}

fn array(column: usize, points: &[GpxPoint], done: u64) -> Attempt<ArrayRef> {
    let (name, column) = COLUMNS[column];
    let texts = |child: usize| {
        points.iter().map(move |point| point.children[child].as_deref().map(str::trim))
    };
    let filled = |child| texts(child).map(|text| text.filter(|text| !text.is_empty())).enumerate();
    let blame = |row, fault: Fault| fault.in_column(name).at(arrays::record(done, row));
    Ok(match column {
        GpxColumn::Angle(axis) => {
            Arc::new(Float64Array::from_iter_values(points.iter().map(|point| point.angles[axis])))
        }
        GpxColumn::Number(child) => {
            let values = filled(child)
                .map(|(row, text)| text.map(number).transpose().map_err(|f| blame(row, f)));
            Arc::new(Float64Array::from(values.collect::<Attempt<Vec<_>>>()?))
        }
        GpxColumn::Time(child) => {
            let values = filled(child)
                .map(|(row, text)| text.map(time).transpose().map_err(|f| blame(row, f)));
            let times = TimestampMicrosecondArray::from(values.collect::<Attempt<Vec<_>>>()?);
            Arc::new(times.with_timezone("UTC"))
        }
        GpxColumn::Text(child) => Arc::new(StringArray::from_iter(texts(child))),
        GpxColumn::Kind => {
            Arc::new(StringArray::from_iter_values(points.iter().map(|point| point.kind)))
        }
        GpxColumn::Track => {
            Arc::new(UInt32Array::from_iter(points.iter().map(|point| point.track)))
        }
        GpxColumn::Segment => {
            Arc::new(UInt32Array::from_iter(points.iter().map(|point| point.segment)))
        }
    })
}
