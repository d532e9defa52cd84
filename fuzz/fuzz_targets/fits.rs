//! The input is a line for each card, an empty line, and the data, since most of a real file is padding.

#![no_main]

use kdgrove_io::Format;

const BLOCK_BYTES: usize = 2880;

fn header<'a>(cards: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for card in cards.chain([&b"END"[..]]) {
        bytes.extend(card.iter().chain([b' '].iter().cycle()).take(80));
    }
    bytes.resize(bytes.len().next_multiple_of(BLOCK_BYTES), b' ');
    bytes
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(end) = bytes.windows(2).position(|pair| pair == b"\n\n") else {
        return kdgrove_fuzz::read(Format::Fits, bytes);
    };
    let primary = ["SIMPLE  = T", "BITPIX  = 8", "NAXIS   = 0"].map(str::as_bytes);
    let extension = header(bytes[..end].split(|&byte| byte == b'\n'));
    let file = [&header(primary.into_iter()), &extension, &bytes[end + 2..]].concat();
    kdgrove_fuzz::read(Format::Fits, &file);
});
