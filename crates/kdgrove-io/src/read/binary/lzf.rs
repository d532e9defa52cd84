//! LZF decompression, which compressed PCD files use.

use crate::error::{Attempt, Fault};

/// Unpacks exactly `size` bytes. Memory grows with the output, so a false size costs nothing.
pub(in crate::read) fn decompress(packed: &[u8], size: usize) -> Attempt<Vec<u8>> {
    unpack(packed, size).ok_or_else(|| Fault::data("the compressed points are damaged"))
}

fn unpack(mut packed: &[u8], size: usize) -> Option<Vec<u8>> {
    let mut out = Vec::new();
    while let Some(&control) = packed.split_off_first() {
        let (mut length, low) = (usize::from(control >> 5), usize::from(control & 31));
        if length == 0 {
            out.extend_from_slice(packed.split_off(..=low)?);
        } else {
            if length == 7 {
                length += usize::from(*packed.split_off_first()?);
            }
            let distance = (low << 8) + usize::from(*packed.split_off_first()?) + 1;
            let start = out.len().checked_sub(distance)?;
            // A match may overlap its own output, and then repeats it.
            for index in start..start + length + 2 {
                out.push(out[index]);
            }
        }
        if out.len() > size {
            return None;
        }
    }
    (out.len() == size).then_some(out)
}
