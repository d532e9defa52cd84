//! The standard fields of point formats 0 to 10, under the names that laspy gives them.

use super::attribute::Attribute;
use super::attribute::Type::{F32, F64, I8, I16, I32, U8, U16, U32, U64};

/// The length of each format's record, without extra bytes.
pub(crate) const RECORD_SIZES: [usize; 11] = [20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67];

/// The first of the formats of LAS 1.4, which have wider fields and are compressed in layers.
pub(crate) const FIRST_EXTENDED: u8 = 6;

pub(crate) const COLOURS: [&str; 3] = ["red", "green", "blue"];

const WAVE_PACKET_SIZE: usize = 29;

/// The standard fields, with x, y and z unscaled. Users choose columns by their positions, so the
/// order must not change.
pub(crate) fn attributes(format: u8) -> Vec<Attribute> {
    let whole = Attribute::new;
    let bits =
        |name, at, shift, width| Attribute { bits: Some((shift, width)), ..whole(name, at, U8) };
    let extended = format >= FIRST_EXTENDED;
    let mut all = vec![whole("x", 0, I32), whole("y", 4, I32), whole("z", 8, I32)];
    all.push(whole("intensity", 12, U16));
    all.push(if extended {
        whole("classification", 16, U8)
    } else {
        bits("classification", 15, 0, 5)
    });
    let mut end = if extended { 22 } else { 20 };
    all.push(whole("point_source_id", end - 2, U16));
    if !matches!(format, 0 | 2) {
        all.push(whole("gps_time", end, F64));
        end += 8;
    }
    if matches!(format, 2 | 3 | 5 | 7 | 8 | 10) {
        all.extend([0, 1, 2].map(|channel| whole(COLOURS[channel], end + 2 * channel, U16)));
        end += 6;
    }
    if extended {
        all.extend([
            bits("return_number", 14, 0, 4),
            bits("number_of_returns", 14, 4, 4),
            bits("synthetic", 15, 0, 1),
            bits("key_point", 15, 1, 1),
            bits("withheld", 15, 2, 1),
            bits("overlap", 15, 3, 1),
            bits("scanner_channel", 15, 4, 2),
            bits("scan_direction_flag", 15, 6, 1),
            bits("edge_of_flight_line", 15, 7, 1),
            whole("user_data", 17, U8),
            whole("scan_angle", 18, I16),
        ]);
    } else {
        all.extend([
            bits("return_number", 14, 0, 3),
            bits("number_of_returns", 14, 3, 3),
            bits("scan_direction_flag", 14, 6, 1),
            bits("edge_of_flight_line", 14, 7, 1),
            bits("synthetic", 15, 5, 1),
            bits("key_point", 15, 6, 1),
            bits("withheld", 15, 7, 1),
            whole("scan_angle_rank", 16, I8),
            whole("user_data", 17, U8),
        ]);
    }
    if matches!(format, 8 | 10) {
        all.push(whole("nir", end, U16));
    }
    if has_wave_packets(format) {
        let start = RECORD_SIZES[usize::from(format)] - WAVE_PACKET_SIZE;
        all.extend([
            whole("wavepacket_index", start, U8),
            whole("wavepacket_offset", start + 1, U64),
            whole("wavepacket_size", start + 9, U32),
            whole("return_point_wave_location", start + 13, F32),
            whole("x_t", start + 17, F32),
            whole("y_t", start + 21, F32),
            whole("z_t", start + 25, F32),
        ]);
    }
    all
}

pub(crate) fn has_wave_packets(format: u8) -> bool {
    matches!(format, 4 | 5 | 9 | 10)
}
