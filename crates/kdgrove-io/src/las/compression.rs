//! What reading and writing LAZ share: the groups of fields that LASzip compresses, and its layers.
//!
//! A chunk of formats 6 to 10 has its first record as it is, its count, the length of each layer, and
//! then the layers. Each extra byte is a layer of its own.

use laz::{LazItemRecordBuilder, LazItemType, LazVlr};

use super::field;
use super::formats::{RECORD_SIZES, has_wave_packets};
use crate::error::Attempt;

/// How we compress records of this format and size: as LASzip does, in chunks of 50,000.
pub(crate) fn description(format: u8, record_size: usize) -> LazVlr {
    use LazItemType::*;
    let extra = (record_size - RECORD_SIZES[usize::from(format)]) as u16;
    let (standard, waves, bytes): (&[_], _, _) = match format {
        0 => (&[Point10], WavePacket13, Byte(extra)),
        1 | 4 => (&[Point10, GpsTime], WavePacket13, Byte(extra)),
        2 => (&[Point10, RGB12], WavePacket13, Byte(extra)),
        3 | 5 => (&[Point10, GpsTime, RGB12], WavePacket13, Byte(extra)),
        6 | 9 => (&[Point14], WavePacket14, Byte14(extra)),
        7 => (&[Point14, RGB14], WavePacket14, Byte14(extra)),
        _ => (&[Point14, RGBNIR14], WavePacket14, Byte14(extra)),
    };
    let optional = [has_wave_packets(format).then_some(waves), (extra > 0).then_some(bytes)];
    let mut items = LazItemRecordBuilder::new();
    for &item in standard.iter().chain(optional.iter().flatten()) {
        items.add_item(item);
    }
    LazVlr::from_laz_items(items.build())
}

/// The bytes that a group of fields takes in a record, and the layers that it is compressed in.
pub(crate) fn item_shape(item: LazItemType) -> (u16, usize) {
    match item {
        LazItemType::Byte(size) => (size, 0),
        LazItemType::Point10 => (20, 0),
        LazItemType::GpsTime => (8, 0),
        LazItemType::RGB12 => (6, 0),
        LazItemType::WavePacket13 => (29, 0),
        LazItemType::Point14 => (30, 9),
        LazItemType::RGB14 => (6, 1),
        LazItemType::RGBNIR14 => (8, 2),
        LazItemType::WavePacket14 => (29, 1),
        LazItemType::Byte14(size) => (size, size.into()),
    }
}

/// The shape of the chunks of a layered file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layers {
    pub(crate) record_size: usize,
    count: usize,
}

impl Layers {
    /// `None` for formats 0 to 5, which are compressed point by point.
    pub(crate) fn of(vlr: &LazVlr) -> Option<Self> {
        let count = vlr.items().iter().map(|item| item_shape(item.item_type()).1).sum();
        (count > 0).then(|| Self { record_size: vlr.items_size() as usize, count })
    }

    /// The bytes before the first layer.
    pub(crate) fn head_size(self) -> usize {
        self.record_size + 4 + 4 * self.count
    }

    /// The points and the bytes that a chunk with this `head` says it has.
    pub(crate) fn measure(self, head: &[u8]) -> Attempt<(u64, u64)> {
        let word = |index: usize| field(head, self.record_size + 4 * index).map(u32::from_le_bytes);
        let layers = (1..=self.count).map(|layer| word(layer).map(u64::from));
        Ok((word(0)?.into(), self.head_size() as u64 + layers.sum::<Attempt<u64>>()?))
    }
}

/// A layered chunk as its file has it, compressed as [`description`] says.
#[derive(Debug)]
pub(crate) struct PackedChunk {
    pub(crate) layers: Layers,
    pub(crate) points: usize,
    pub(crate) bytes: Vec<u8>,
}
