//! The header of a LAS file, kept as its bytes so that a copy changes only what it must.

use std::fmt;

use super::attribute::Attribute;
use super::vlr::{self, Vlr, VlrContent};
use super::{bytes_at, extra, field, formats, put};
use crate::error::{Attempt, Fault};

/// The header's length up to version 1.2, in version 1.3, and from version 1.4.
pub(crate) const SHORT_HEADER: usize = 227;
pub(crate) const WAVEFORM_HEADER: usize = 235;
pub(crate) const LONG_HEADER: usize = 375;

/// Where the header's fields lie.
pub(crate) mod at {
    pub(crate) const ENCODING: usize = 6;
    pub(crate) const VERSION: usize = 24;
    pub(crate) const SYSTEM: usize = 26;
    pub(crate) const SOFTWARE: usize = 58;
    pub(crate) const HEADER_SIZE: usize = 94;
    pub(crate) const POINT_OFFSET: usize = 96;
    pub(crate) const VLR_COUNT: usize = 100;
    pub(crate) const POINT_FORMAT: usize = 104;
    pub(crate) const RECORD_SIZE: usize = 105;
    pub(crate) const LEGACY_COUNT: usize = 107;
    pub(crate) const SCALE: usize = 131;
    pub(crate) const OFFSET: usize = 155;
    /// The greatest and then the least value of each axis.
    pub(crate) const BOUNDS: usize = 179;
    pub(crate) const WAVEFORM_START: usize = 227;
    pub(crate) const EVLR_START: usize = 235;
    pub(crate) const EVLR_COUNT: usize = 243;
    pub(crate) const COUNT: usize = 247;
}

/// The bits of the global encoding.
pub(crate) const STANDARD_GPS_TIME: u8 = 1;
pub(crate) const EXTERNAL_WAVEFORMS: u8 = 1 << 2;
pub(crate) const CRS_IS_WKT: u8 = 1 << 4;

/// The bit of the point format that marks LAZ.
pub(crate) const COMPRESSED: u8 = 0x80;

/// The header and the variable-length records of a LAS or LAZ file.
#[derive(Clone)]
pub struct LasHeader {
    /// At least [`SHORT_HEADER`] bytes.
    pub(crate) bytes: Vec<u8>,
    pub(crate) vlrs: Vec<Vlr>,
    /// Whatever lies between the last VLR and the points.
    pub(crate) padding: Vec<u8>,
    pub(crate) evlrs: Vec<Vlr>,
}

impl LasHeader {
    /// The major and the minor version.
    pub fn version(&self) -> [u8; 2] {
        bytes_at(&self.bytes, at::VERSION)
    }

    /// The point format, from 0 to 10.
    pub fn point_format(&self) -> u8 {
        self.bytes[at::POINT_FORMAT] & 0x3f
    }

    /// The step of the stored x, y and z.
    pub fn scale(&self) -> [f64; 3] {
        [0, 8, 16].map(|axis| f64::from_le_bytes(self.get(at::SCALE + axis)))
    }

    /// What is added to the scaled x, y and z.
    pub fn offset(&self) -> [f64; 3] {
        [0, 8, 16].map(|axis| f64::from_le_bytes(self.get(at::OFFSET + axis)))
    }

    /// Reads the header from all the bytes before the points. Only what locates and scales the points
    /// is checked, so that a fault in the metadata, which is common, does not stand between a user
    /// and the coordinates.
    pub(crate) fn parse(bytes: &[u8]) -> Attempt<Self> {
        let size = usize::from(u16::from_le_bytes(field(bytes, at::HEADER_SIZE)?));
        let Some((own, rest)) = bytes.split_at_checked(size).filter(|_| size >= SHORT_HEADER)
        else {
            return Err(Fault::data("the LAS header is too short, or overlaps the points"));
        };
        let (vlrs, padding) = vlr::parse(rest, u32::from_le_bytes(bytes_at(own, at::VLR_COUNT)));
        let header = Self { bytes: own.into(), vlrs, padding: padding.into(), evlrs: Vec::new() };
        header.check().map(|()| header)
    }

    fn check(&self) -> Attempt<()> {
        let [major, minor] = self.version();
        if major != 1 {
            return Err(Fault::data(format!("LAS version {major}.{minor} is not known")));
        }
        for (axis, (scale, offset)) in self.scale().into_iter().zip(self.offset()).enumerate() {
            if !scale.is_finite() || !offset.is_finite() || scale == 0.0 && axis < 2 {
                let cause = format!("the LAS header has scale {scale} and offset {offset}");
                return Err(Fault::data(cause));
            }
        }
        let (format, size) = (self.point_format(), self.record_size());
        match formats::RECORD_SIZES.get(usize::from(format)) {
            None => Err(Fault::data(format!("LAS point format {format} is not known"))),
            Some(&least) if size < least => Err(Fault::data(format!(
                "records of {size} bytes are too short for point format {format}"
            ))),
            Some(_) => Ok(()),
        }
    }

    /// The length of the fields that both the version defines and the file has.
    pub(crate) fn standard_size(&self) -> usize {
        match (self.version()[1], self.bytes.len()) {
            (4.., LONG_HEADER..) => LONG_HEADER,
            (3.., WAVEFORM_HEADER..) => WAVEFORM_HEADER,
            _ => SHORT_HEADER,
        }
    }

    /// The field at an offset in [`at`], or zeros if the version lacks it.
    pub(crate) fn get<const SIZE: usize>(&self, offset: usize) -> [u8; SIZE] {
        field(&self.bytes[..self.standard_size()], offset).unwrap_or([0; SIZE])
    }

    /// Changes the field at an offset in [`at`], if the version has it.
    pub(crate) fn set<const SIZE: usize>(&mut self, offset: usize, value: [u8; SIZE]) {
        if offset + SIZE <= self.standard_size() {
            put(&mut self.bytes, offset, value);
        }
    }

    /// Makes the minor version at least `minor`, which is 2 or 4.
    pub(crate) fn raise_version(&mut self, minor: u8) {
        let (own, size) = (self.version()[1], self.standard_size());
        if own < 2 {
            self.set(at::ENCODING, [0; 2]);
        }
        if minor == 4 {
            self.bytes.splice(size..size, vec![0; LONG_HEADER - size]);
            self.bytes.truncate(u16::MAX.into());
        }
        self.set(at::VERSION, [1, own.max(minor)]);
    }

    /// Drops the records of a kind, and puts any `new` one in the place of the first.
    pub(crate) fn replace(&mut self, kind: vlr::VlrKind, new: Option<Vlr>) {
        let place = self.vlrs.iter().position(|vlr| vlr.is(kind)).unwrap_or(self.vlrs.len());
        self.vlrs.retain(|vlr| !vlr.is(kind));
        self.evlrs.retain(|vlr| !vlr.is(kind));
        match new {
            Some(new) if new.is_extended() => self.evlrs.push(new),
            Some(new) => self.vlrs.insert(place, new),
            None => {}
        }
    }

    /// Writes over the start of the [`content`](Self::content) of a kind, whose length stays.
    pub(crate) fn overwrite(&mut self, kind: vlr::VlrKind, bytes: &[u8]) {
        let found = self.vlrs.iter_mut().chain(&mut self.evlrs).find(|vlr| vlr.is(kind));
        if let Some(Vlr { content: VlrContent::Bytes(content), .. }) = found {
            let length = bytes.len().min(content.len());
            put(std::sync::Arc::make_mut(content), 0, &bytes[..length]);
        }
    }

    /// Whether both are from one file, as far as what is in memory tells.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        fn parts(header: &LasHeader) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
            header.vlrs.iter().chain(&header.evlrs).map(|vlr| (&vlr.header[..], vlr.bytes()))
        }
        self.bytes == other.bytes && parts(self).eq(parts(other))
    }

    pub(crate) fn has_encoding(&self, bit: u8) -> bool {
        self.bytes[at::ENCODING] & bit != 0
    }

    pub(crate) fn is_compressed(&self) -> bool {
        self.bytes[at::POINT_FORMAT] & COMPRESSED != 0
    }

    pub(crate) fn record_size(&self) -> usize {
        u16::from_le_bytes(self.get(at::RECORD_SIZE)).into()
    }

    pub(crate) fn point_offset(&self) -> u64 {
        u32::from_le_bytes(self.get(at::POINT_OFFSET)).into()
    }

    /// The content of the first VLR or EVLR of a kind.
    pub(crate) fn content(&self, kind: vlr::VlrKind) -> Option<&[u8]> {
        self.vlrs.iter().chain(&self.evlrs).find(|vlr| vlr.is(kind))?.bytes()
    }

    /// The descriptions of all the bytes that follow a record's standard fields.
    pub(crate) fn extra_bytes(&self) -> extra::ExtraBytes {
        let standard = formats::RECORD_SIZES[usize::from(self.point_format())];
        let described = self.content(vlr::EXTRA_BYTES).unwrap_or_default();
        extra::ExtraBytes::parse(described, self.record_size() - standard)
    }

    /// Every field of a record, beginning with x, y and z.
    pub(crate) fn attributes(&self) -> Vec<Attribute> {
        let mut all = formats::attributes(self.point_format());
        for (axis, attribute) in all[..3].iter_mut().enumerate() {
            attribute.scaling = Some((self.scale()[axis], self.offset()[axis]));
        }
        let start = formats::RECORD_SIZES[usize::from(self.point_format())];
        extra::append_attributes(&self.extra_bytes().descriptors, start, &mut all);
        all
    }
}

impl fmt::Debug for LasHeader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LasHeader")
            .field("version", &self.version())
            .field("point_format", &self.point_format())
            .field("scale", &self.scale())
            .field("offset", &self.offset())
            .finish_non_exhaustive()
    }
}
