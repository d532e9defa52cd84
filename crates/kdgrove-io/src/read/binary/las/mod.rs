//! ASPRS LAS, versions 1.0 to 1.4 and point formats 0 to 10, and its compressed forms LAZ and COPC.

mod chunk_table;
mod count;
mod decode;
mod doubts;
mod evlr;
mod laz;
mod plain;

use std::sync::Arc;

use crate::error::{Attempt, Fault};
use crate::las::attribute::Type;
use crate::las::compression::PackedChunk;
use crate::las::header::{LONG_HEADER, at};
use crate::las::vlr::SharedFile;
use crate::las::{field, projection};
use crate::read::columns::{self, ColumnKind, Convention, Field};
use crate::read::input::Input;
use crate::read::{Opened, ReadOptions};
use crate::{LasHeader, Metadata};
use count::Declared;
use decode::{LasConverter, LasDecoder};

/// The most that is kept of what lies before the points. A thousand VLRs of the greatest length fit.
const FRONT_BYTES: usize = 64 << 20;

/// Whole records, and the compressed form that they came from if a copy could use it.
struct Block {
    records: Vec<u8>,
    packed: Option<Arc<PackedChunk>>,
}

/// A supplier of all the records of a file.
trait RecordSource: Send {
    /// What is decoded at once for about so many `pieces`; nothing after the last record.
    fn next_blocks(&mut self, pieces: usize) -> Attempt<Vec<Block>>;
}

/// A file that can be read at any position.
struct Body {
    file: SharedFile,
    length: u64,
    /// Where the EVLRs begin, or else the length.
    points_end: u64,
}

enum LasInput {
    Stream(Input),
    File(Body),
}

pub(in crate::read) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let mut header = read_header(&mut input)?;
    let declared = Declared::of(&header);
    let is_stream = input.remaining().is_none();
    let needs_seeking = header.is_compressed() || declared.is_doubtful() || evlr::any(&header);
    let bytes = if is_stream && !needs_seeking {
        LasInput::Stream(input)
    } else {
        LasInput::File(evlr::read(input.into_file()?, &mut header, options.all_fields)?)
    };

    let attributes = header.attributes();
    let kind = |stored| if stored == Type::F32 { ColumnKind::Single } else { ColumnKind::Double };
    let fields = attributes.iter().map(|field| Field::named(&field.name, kind(field.value_type())));
    let all_fields = options.all_fields && !options.las_records;
    let wanted = ReadOptions { all_fields, ..options.clone() };
    let choice =
        columns::choose(&Vec::from_iter(fields), Convention::Geometry { x: 0, dim: 3 }, &wanted)?;

    let (header, warnings) = (Arc::new(header), choice.warnings.clone());
    let crs = projection::crs(&header);
    doubts::about_header(&header, crs.as_ref(), &choice, options);
    let converter = LasConverter::new(&header, attributes, choice.clone(), options);
    let (source, count) = match bytes {
        LasInput::Stream(input) => plain::open_stream(input, &header, warnings)?,
        LasInput::File(body) if header.is_compressed() => {
            laz::open(body, &header, converter.needs(), warnings)?
        }
        LasInput::File(body) => plain::open_file(body, &header, warnings)?,
    };
    let schema = converter.schema();
    let metadata = Metadata { crs, las: Some(header), ..Metadata::default() };
    let decoder = LasDecoder { converter, source, done: 0 };
    Ok(Opened { schema, metadata, ..Opened::new(choice, Some(count), decoder) })
}

/// Looks at the header and the VLRs, without consuming them.
fn read_header(input: &mut Input) -> Attempt<LasHeader> {
    let start = input.peek(LONG_HEADER)?;
    if !start.starts_with(b"LASF") {
        return Err(Fault::data("the file does not begin with the LAS signature"));
    }
    let length = FRONT_BYTES.min(u32::from_le_bytes(field(start, at::POINT_OFFSET)?) as usize);
    let front = input.peek(length)?.get(..length);
    LasHeader::parse(front.ok_or_else(|| Fault::data("the file ends before its points begin"))?)
}
