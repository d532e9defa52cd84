#![no_main]

use kdgrove_io::Format;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| kdgrove_fuzz::read(Format::Ptx, bytes));
