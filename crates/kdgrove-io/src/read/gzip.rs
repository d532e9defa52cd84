//! Gzip of one or more members, with a bound on how far it expands.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

use super::input::{HEAD_BYTES, Progress};
use super::limits;

/// Decompresses gzip, and refuses a file that expands as no point data does.
pub(super) struct Gunzip<R> {
    /// `None` after the last member.
    member: Option<GzDecoder<BufReader<R>>>,
    packed: Progress,
    size: u64,
}

impl<R: Read> Gunzip<R> {
    pub(super) fn new(bytes: R, packed: Progress) -> Self {
        let member = GzDecoder::new(BufReader::with_capacity(HEAD_BYTES, bytes));
        Self { member: Some(member), packed, size: 0 }
    }

    /// Steps over the zeros with which tapes and `dd` fill their last block.
    fn next_member(&mut self) -> io::Result<()> {
        let Some(mut rest) = self.member.take().map(GzDecoder::into_inner) else {
            return Ok(());
        };
        loop {
            let ahead = rest.fill_buf()?;
            match ahead.iter().take_while(|&&byte| byte == 0).count() {
                _ if ahead.is_empty() => return Ok(()),
                0 => break,
                zeros => rest.consume(zeros),
            }
        }
        self.member = Some(GzDecoder::new(rest));
        Ok(())
    }
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !out.is_empty()) {
            let length = member.read(out)?;
            self.size += length as u64;
            if self.size > limits::GZIP_ALLOWANCE.max(limits::GZIP_RATIO * self.packed.done()) {
                let cause =
                    "the gzip data expands beyond the limit of 200 times its size; unpack it first";
                return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
            } else if length > 0 {
                return Ok(length);
            }
            self.next_member()?;
        }
        Ok(0)
    }
}
