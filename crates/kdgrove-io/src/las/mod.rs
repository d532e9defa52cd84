//! The parts of ASPRS LAS (specification 1.4 R15) that reading and writing share.

pub(crate) mod attribute;
pub(crate) mod compression;
pub(crate) mod extra;
pub(crate) mod formats;
pub(crate) mod header;
pub(crate) mod projection;
pub(crate) mod vlr;

pub use header::LasHeader;

use crate::error::{Attempt, Fault};

/// The bytes at `offset` of a header that may be cut short.
pub(crate) fn field<const SIZE: usize>(bytes: &[u8], offset: usize) -> Attempt<[u8; SIZE]> {
    let field = bytes.get(offset..).and_then(<[u8]>::first_chunk);
    field.copied().ok_or_else(|| Fault::data("the file ends inside a header"))
}

/// The bytes at `offset` of something whose length has been checked.
#[inline]
pub(crate) fn bytes_at<const SIZE: usize>(bytes: &[u8], offset: usize) -> [u8; SIZE] {
    let mut field = [0; SIZE];
    field.copy_from_slice(&bytes[offset..offset + SIZE]);
    field
}

#[inline]
pub(crate) fn put(bytes: &mut [u8], offset: usize, value: impl AsRef<[u8]>) {
    bytes[offset..][..value.as_ref().len()].copy_from_slice(value.as_ref());
}

/// A string up to the zero that ends it, if there is one.
fn before_zero(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}
