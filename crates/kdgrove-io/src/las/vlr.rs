//! Variable-length records: VLRs before the points, and extended ones (EVLRs) after them.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{before_zero, bytes_at, put};

pub(crate) const VLR_HEADER: usize = 54;
pub(crate) const EVLR_HEADER: usize = 60;

/// Where a record's header has the length of its content.
pub(crate) const LENGTH: usize = 20;

/// A user ID and a record ID.
pub(crate) type VlrKind = (&'static str, u16);

pub(crate) const EXTRA_BYTES: VlrKind = ("LASF_Spec", 4);
pub(crate) const WKT: VlrKind = ("LASF_Projection", 2112);
pub(crate) const LIBLAS_WKT: VlrKind = ("liblas", 2112);
pub(crate) const GEO_KEYS: VlrKind = ("LASF_Projection", 34735);
pub(crate) const GEO_TEXT: VlrKind = ("LASF_Projection", 34737);

/// Any record of these two users counts as theirs.
pub(crate) const LASZIP: VlrKind = (laz::LazVlr::USER_ID, laz::LazVlr::RECORD_ID);
pub(crate) const COPC: VlrKind = ("copc", 1);

#[derive(Clone)]
pub(crate) struct Vlr {
    /// The record's own header, as it is stored.
    pub(crate) header: Vec<u8>,
    pub(crate) content: VlrContent,
    /// Whether the file's header points here for the waveforms.
    pub(crate) holds_waveforms: bool,
}

#[derive(Clone)]
pub(crate) enum VlrContent {
    Bytes(Arc<[u8]>),
    /// A long EVLR, which stays in its file. Waveforms can be far larger than the points.
    InFile {
        file: SharedFile,
        start: u64,
        length: u64,
    },
    /// A long EVLR of a file that was not opened to be copied.
    Skipped,
}

/// A file that several owners read, each from where it says.
#[derive(Clone)]
pub(crate) struct SharedFile(Arc<Mutex<File>>);

impl SharedFile {
    pub(crate) fn new(file: File) -> Self {
        Self(Arc::new(Mutex::new(file)))
    }

    pub(crate) fn at(&self, position: u64) -> io::Result<MutexGuard<'_, File>> {
        let mut file = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(position))?;
        Ok(file)
    }

    /// Up to `length` bytes. Memory grows with what arrives, not with what is asked for.
    pub(crate) fn read(&self, position: u64, length: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(length.min(16 << 20) as usize);
        (&*self.at(position)?).take(length).read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

/// Reads up to `count` VLRs, as far as they are whole, and returns the bytes after them too.
pub(super) fn parse(mut bytes: &[u8], count: u32) -> (Vec<Vlr>, &[u8]) {
    let mut vlrs = Vec::new();
    while vlrs.len() < count as usize
        && let Some((header, rest)) = bytes.split_at_checked(VLR_HEADER)
        && let Some((content, rest)) =
            rest.split_at_checked(u16::from_le_bytes(bytes_at(header, LENGTH)).into())
    {
        let content = VlrContent::Bytes(content.into());
        vlrs.push(Vlr { header: header.into(), content, holds_waveforms: false });
        bytes = rest;
    }
    (vlrs, bytes)
}

impl Vlr {
    /// A VLR, or an EVLR if the content is too long for one.
    pub(crate) fn new((user, record): VlrKind, description: &str, content: &[u8]) -> Self {
        let short = content.len() <= u16::MAX.into();
        let mut header = vec![0; if short { VLR_HEADER } else { EVLR_HEADER }];
        let text = header.len() - 32;
        put(&mut header, 2, user);
        put(&mut header, 18, record.to_le_bytes());
        put(&mut header, LENGTH, &(content.len() as u64).to_le_bytes()[..text - LENGTH]);
        put(&mut header, text, description);
        Self { header, content: VlrContent::Bytes(content.into()), holds_waveforms: false }
    }

    pub(crate) fn is(&self, (user, record): VlrKind) -> bool {
        before_zero(&self.header[2..18]).trim_ascii_end() == user.as_bytes()
            && (user == LASZIP.0 || user == COPC.0 || record.to_le_bytes() == self.header[18..20])
    }

    pub(crate) fn is_extended(&self) -> bool {
        self.header.len() == EVLR_HEADER
    }

    /// The content, if it is in memory.
    pub(crate) fn bytes(&self) -> Option<&[u8]> {
        if let VlrContent::Bytes(bytes) = &self.content { Some(bytes) } else { None }
    }

    /// Writes the record, or nothing if its content was skipped.
    pub(crate) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        match &self.content {
            VlrContent::Skipped => Ok(()),
            VlrContent::Bytes(bytes) => {
                out.write_all(&self.header).and_then(|()| out.write_all(bytes))
            }
            VlrContent::InFile { file, start, length } => {
                out.write_all(&self.header)?;
                if io::copy(&mut (&*file.at(*start)?).take(*length), out)? < *length {
                    let cause = "the input has become shorter since it was opened";
                    return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
                }
                Ok(())
            }
        }
    }
}
