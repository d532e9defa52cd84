//! The input is the XML section, a zero, and the binary sections. The header and the checksums of
//! the pages are added here, since no mutation would get past them.

#![no_main]

use kdgrove_io::Format;

const HEADER_BYTES: usize = 48;
const PAGE_BYTES: usize = 1024;
const CONTENT_BYTES: usize = PAGE_BYTES - 4;

fn crc32c(bytes: &[u8]) -> u32 {
    let step = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0x82f6_3b78);
    !bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step))
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(end) = bytes.iter().position(|&byte| byte == 0) else {
        return kdgrove_fuzz::read(Format::E57, bytes);
    };
    let (xml, sections) = (&bytes[..end], &bytes[end + 1..]);
    let start = HEADER_BYTES + sections.len();
    let pages = (start + xml.len()).div_ceil(CONTENT_BYTES);
    let xml_offset = start / CONTENT_BYTES * PAGE_BYTES + start % CONTENT_BYTES;
    let sizes = [pages * PAGE_BYTES, xml_offset, xml.len(), PAGE_BYTES];
    let sizes = sizes.map(|size| (size as u64).to_le_bytes());
    let mut content = [b"ASTM-E57\x01\0\0\0\0\0\0\0", sizes.as_flattened(), sections, xml].concat();
    content.resize(pages * CONTENT_BYTES, 0);
    let page = |content: &[u8]| [content, &crc32c(content).to_be_bytes()].concat();
    kdgrove_fuzz::read(Format::E57, &Vec::from_iter(content.chunks(CONTENT_BYTES).flat_map(page)));
});
