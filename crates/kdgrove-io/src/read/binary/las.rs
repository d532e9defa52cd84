//! ASPRS LAS, versions 1.0 to 1.4 and point formats 0 to 10.
//!
//! Only the header fields that locate and scale the points are read, so that a fault in the
//! metadata, which is common, does not stand between a user and the coordinates.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use ::laz::{DecompressionSelection, LazVlr};

use super::{Class, Layout, Scalar, Transform, laz};
use crate::error::{Attempt, Fault};
use crate::read::columns::Convention;
use crate::read::input::Input;
use crate::read::{Opened, ReadOptions};

/// The header's length up to version 1.2, and from version 1.4.
const SHORT_HEADER: usize = 227;
const LONG_HEADER: usize = 375;

/// The header of a variable-length record.
const VLR_HEADER: usize = 54;

/// The least record length of each point format.
const RECORD_SIZES: [usize; 11] = [20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67];

struct Header {
    size: u64,
    point_offset: u64,
    vlr_count: u32,
    point_format: u8,
    compressed: bool,
    record_size: usize,
    count: u64,
    scaling: [Transform; 3],
}

pub(in crate::read) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let header = Header::parse(input.peek(LONG_HEADER)?)?;
    let layout = header.layout()?;
    let choice = layout.choose(Convention::Xyz, options)?;
    if !header.compressed || header.count == 0 {
        input.skip(header.point_offset)?;
        return layout.open_packed(choice, header.count, input);
    }
    // Formats 6 and up compress each attribute apart, and those not asked for can stay packed.
    let xyz_only = choice.axes.iter().chain(&choice.key).all(|&column| column < 3);
    let selection = if xyz_only {
        DecompressionSelection::base().decompress_z()
    } else {
        DecompressionSelection::all()
    };
    let mut file = input.into_file()?;
    let description = compression_record(&mut file, &header)?;
    file.seek(SeekFrom::Start(header.point_offset))?;
    let records = laz::open(file, &description, layout.size, header.count, selection)?;
    Ok(layout.open(choice, header.count, records))
}

impl Header {
    fn parse(bytes: &[u8]) -> Attempt<Self> {
        if !bytes.starts_with(b"LASF") {
            return Err(Fault::data("the file does not begin with the LAS signature"));
        }
        let size = usize::from(u16::from_le_bytes(field(bytes, 94)?));
        let point_offset = u32::from_le_bytes(field(bytes, 96)?).into();
        if size < SHORT_HEADER || point_offset < size as u64 {
            return Err(Fault::data("the LAS header is too short, or overlaps the points"));
        }
        let [major, minor] = field(bytes, 24)?;
        if major != 1 {
            return Err(Fault::data(format!("LAS version {major}.{minor} is not known")));
        }
        let legacy_count = u32::from_le_bytes(field(bytes, 107)?).into();
        let long_count = if minor >= 4 && size >= LONG_HEADER {
            u64::from_le_bytes(field(bytes, 247)?)
        } else {
            0
        };
        let mut scaling = [Transform::None; 3];
        for (axis, transform) in scaling.iter_mut().enumerate() {
            let scale = f64::from_le_bytes(field(bytes, 131 + 8 * axis)?);
            let offset = f64::from_le_bytes(field(bytes, 155 + 8 * axis)?);
            if !scale.is_finite() || !offset.is_finite() || scale == 0.0 && axis < 2 {
                return Err(Fault::data(format!(
                    "the LAS header has scale {scale} and offset {offset}"
                )));
            }
            *transform = Transform::Affine { scale, offset };
        }
        let [point_format] = field(bytes, 104)?;
        Ok(Self {
            size: size as u64,
            point_offset,
            vlr_count: u32::from_le_bytes(field(bytes, 100)?),
            point_format: point_format & 0x3f,
            compressed: point_format & 0x80 != 0,
            record_size: u16::from_le_bytes(field(bytes, 105)?).into(),
            count: if long_count > 0 { long_count } else { legacy_count },
            scaling,
        })
    }

    fn layout(&self) -> Attempt<Layout> {
        let (format, size) = (self.point_format, self.record_size);
        match RECORD_SIZES.get(usize::from(format)) {
            None => {
                return Err(Fault::data(format!("LAS point format {format} is not known")));
            }
            Some(&least) if size < least => {
                return Err(Fault::data(format!(
                    "records of {size} bytes are too short for point format {format}"
                )));
            }
            Some(_) => {}
        }
        let mut layout = Layout::default();
        let mut add = |name, offset, class, size, transform| {
            layout.size = offset;
            layout
                .push(Some(name), Scalar::new(class, size, false), 1)
                .map(|()| layout.transform(transform))
        };
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            add(name, 4 * axis, Class::Signed, 4, self.scaling[axis])?;
        }
        let (class, class_bits, source) = if format < 6 { (15, 5, 18) } else { (16, 8, 20) };
        add("intensity", 12, Class::Unsigned, 2, Transform::None)?;
        add("classification", class, Class::Unsigned, 1, Transform::LowBits(class_bits))?;
        add("point_source_id", source, Class::Unsigned, 2, Transform::None)?;
        let mut end = source + 2;
        if !matches!(format, 0 | 2) {
            add("gps_time", end, Class::Float, 8, Transform::None)?;
            end += 8;
        }
        if matches!(format, 2 | 3 | 5 | 7 | 8 | 10) {
            for (channel, name) in ["red", "green", "blue"].into_iter().enumerate() {
                add(name, end + 2 * channel, Class::Unsigned, 2, Transform::None)?;
            }
        }
        layout.size = size;
        Ok(layout)
    }
}

/// Finds the variable-length record that describes the compression, and returns its content.
fn compression_record(file: &mut File, header: &Header) -> Attempt<Vec<u8>> {
    file.seek(SeekFrom::Start(header.size))?;
    let mut records = BufReader::new(file).take(header.point_offset - header.size);
    for _ in 0..header.vlr_count {
        let mut vlr = [0; VLR_HEADER];
        records.read_exact(&mut vlr)?;
        let mut content = vec![0; u16::from_le_bytes(field(&vlr, 20)?).into()];
        records.read_exact(&mut content)?;
        if vlr[2..].starts_with(LazVlr::USER_ID.as_bytes()) {
            return Ok(content);
        }
    }
    Err(Fault::data("the points are compressed, but the LASzip record is missing"))
}

pub(super) fn field<const SIZE: usize>(bytes: &[u8], offset: usize) -> Attempt<[u8; SIZE]> {
    let field = bytes.get(offset..).and_then(<[u8]>::first_chunk);
    field.copied().ok_or_else(|| Fault::data("the file ends inside a header"))
}
