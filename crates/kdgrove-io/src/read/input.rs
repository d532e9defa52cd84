//! The bytes of a file or stream, with gzip, encodings and old line ends taken off.

use std::fs::File;
use std::io::{self, BufRead, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::gzip::Gunzip;
use super::limits;
use crate::Place;
use crate::error::{Attempt, Fault};

/// Bytes read at a time for small reads, and looked at to tell a format or an encoding.
pub(super) const HEAD_BYTES: usize = 64 << 10;

/// A buffered stream that can look any distance ahead.
pub(super) struct Input {
    buffer: Cursor<Vec<u8>>,
    stream: Box<dyn Read + Send>,
    /// The file behind the stream, as long as the two hold the same bytes.
    file: Option<File>,
    progress: Progress,
    /// Lines consumed so far by [`Self::line`].
    pub(super) lines: u64,
    /// Where [`Self::into_file`] puts a copy, if not in the system's folder.
    pub(super) temp_dir: Option<PathBuf>,
}

/// A place in the input that can be read again.
pub(super) struct Mark {
    file: File,
    position: u64,
    lines: u64,
}

impl Input {
    pub(super) fn open(path: &Path) -> Attempt<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Self::from_stream(file);
        }
        let mut input = Self::counted(file.try_clone()?, Some(metadata.len()));
        input.file = Some(file);
        input.gunzip()
    }

    pub(super) fn from_stream(stream: impl Read + Send + 'static) -> Attempt<Self> {
        Self::counted(stream, None).gunzip()
    }

    fn counted(stream: impl Read + Send + 'static, total: Option<u64>) -> Self {
        let progress =
            Progress { done: Arc::default(), total: Arc::new(total.unwrap_or(UNKNOWN).into()) };
        let stream = Box::new(Counted(stream, progress.clone()));
        Self { buffer: Cursor::default(), stream, file: None, progress, lines: 0, temp_dir: None }
    }

    fn gunzip(mut self) -> Attempt<Self> {
        // The method and the flags tell gzip from a raw float that begins with the same two bytes.
        if matches!(self.peek(4)?, [0x1f, 0x8b] | [0x1f, 0x8b, 8] | [0x1f, 0x8b, 8, ..0x20, ..]) {
            let packed = self.progress();
            self.filter(|bytes| Gunzip::new(bytes, packed));
        }
        Ok(self)
    }

    /// Passes everything that has not been consumed through an adapter.
    fn filter<R: Read + Send + 'static>(&mut self, adapt: impl FnOnce(Box<dyn Read + Send>) -> R) {
        let stream = std::mem::replace(&mut self.stream, Box::new(io::empty()));
        self.stream = Box::new(adapt(Box::new(std::mem::take(&mut self.buffer).chain(stream))));
        self.file = None;
    }

    /// Turns text into UTF-8 with line feeds. Bytes in an undeclared code page pass unchanged:
    /// digits and separators are the same in all of them.
    pub(super) fn decode_text(&mut self, declared: Option<&'static Encoding>) -> Attempt<()> {
        let head = self.peek(HEAD_BYTES)?;
        if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
            return Err(Fault::unsupported("the text is UTF-32; save it as UTF-8"));
        }
        let marked = Encoding::for_bom(head);
        let encoding = marked.map(|(encoding, _)| encoding).or(declared).or(unmarked_utf16(head));
        self.consume(marked.map_or(0, |(_, length)| length));
        if encoding.is_some_and(|encoding| encoding != UTF_8) {
            self.filter(|bytes| DecodeReaderBytesBuilder::new().encoding(encoding).build(bytes));
        }
        let head = self.peek(HEAD_BYTES)?;
        let count = |byte| memchr::memchr_iter(byte, head).count();
        if count(b'\r') > count(b'\n') && memchr::memmem::find(head, b"\r\n").is_none() {
            self.filter(CarriageReturns);
        }
        Ok(())
    }

    /// At least the next `length` bytes, unless the stream ends first, without consuming them.
    pub(super) fn peek(&mut self, length: usize) -> io::Result<&[u8]> {
        if self.buffered().len() < length {
            let consumed = self.buffer.position() as usize;
            self.buffer.set_position(0);
            let buffer = self.buffer.get_mut();
            buffer.drain(..consumed);
            let wanted = length.max(HEAD_BYTES) - buffer.len();
            buffer.reserve(wanted);
            self.stream.by_ref().take(wanted as u64).read_to_end(buffer)?;
        }
        Ok(self.buffered())
    }

    fn buffered(&self) -> &[u8] {
        &self.buffer.get_ref()[self.buffer.position() as usize..]
    }

    /// Consumes up to `length` bytes. Memory grows with what arrives, not with what is asked for.
    pub(super) fn take_bytes(&mut self, length: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(length.min(16 << 20) as usize);
        self.by_ref().take(length).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn skip(&mut self, length: u64) -> io::Result<()> {
        let skipped = io::copy(&mut self.by_ref().take(length), &mut io::sink())?;
        if skipped < length { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(()) }
    }

    /// Reads to the end, where gzip keeps the checksum of what has been read already.
    pub(super) fn drain(&mut self) -> io::Result<()> {
        if self.file.is_none() {
            io::copy(self, &mut io::sink())?;
        }
        Ok(())
    }

    /// Consumes a line, and returns it without the white space around it.
    pub(super) fn line(&mut self) -> Attempt<Option<String>> {
        let mut line = Vec::new();
        let length =
            self.by_ref().take(limits::RECORD_BYTES as u64 + 1).read_until(b'\n', &mut line)?;
        self.lines += 1;
        if length > limits::RECORD_BYTES {
            return Err(overlong().at(self.place()));
        }
        Ok((length > 0).then(|| String::from_utf8_lossy(line.trim_ascii()).into_owned()))
    }

    /// The line that [`Self::line`] returned last.
    pub(super) fn place(&self) -> Place {
        Place::Line(self.lines)
    }

    /// The number of bytes left, if that can be known without reading them.
    pub(super) fn remaining(&self) -> Option<u64> {
        self.file.as_ref()?;
        let unread = self.progress.total()?.saturating_sub(self.progress.done());
        Some(unread + self.buffered().len() as u64)
    }

    /// A file whose bytes from its current position on are the rest of the input.
    pub(super) fn into_file(mut self) -> io::Result<File> {
        self.take_file()
    }

    fn take_file(&mut self) -> io::Result<File> {
        if let Some(mut file) = self.file.take() {
            file.seek_relative(-(self.buffered().len() as i64))?;
            return Ok(file);
        }
        let folder = self.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
        let mut file = tempfile::tempfile_in(folder.join("."))?;
        io::copy(self, &mut file)?;
        file.rewind()?;
        Ok(file)
    }

    /// The current place, to return to. The rest of a stream is copied to a temporary file for that.
    pub(super) fn mark(&mut self) -> io::Result<Mark> {
        let mut file = self.take_file()?;
        let (position, lines) = (file.stream_position()?, self.lines);
        self.return_to(Mark { file: file.try_clone()?, position, lines })?;
        Ok(Mark { file, position, lines })
    }

    pub(super) fn return_to(&mut self, mark: Mark) -> io::Result<()> {
        let Mark { mut file, position, lines } = mark;
        file.seek(SeekFrom::Start(position))?;
        self.progress.done.store(position, Relaxed);
        self.progress.total.store(file.metadata()?.len(), Relaxed);
        self.stream = Box::new(Counted(file.try_clone()?, self.progress()));
        (self.buffer, self.file, self.lines) = (Cursor::default(), Some(file), lines);
        Ok(())
    }

    pub(super) fn progress(&self) -> Progress {
        self.progress.clone()
    }
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.buffered().is_empty() && out.len() >= HEAD_BYTES {
            return self.stream.read(out);
        }
        self.peek(1)?;
        self.buffer.read(out)
    }
}

impl BufRead for Input {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)
    }

    fn consume(&mut self, length: usize) {
        self.buffer.consume(length);
    }
}

pub(super) fn overlong() -> Fault {
    Fault::data("the line is longer than the limit of 1 MiB, or a quote is never closed")
}

/// Text that is mostly ASCII shows UTF-16 by a zero in every other byte.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd, units) = (zeros(0), zeros(1), head.len() / 2);
    (even.max(odd) > units / 2 && even.min(odd) <= units / 16).then_some(if odd > even {
        UTF_16LE
    } else {
        UTF_16BE
    })
}

/// How much of the underlying file has been read.
#[derive(Clone)]
pub(super) struct Progress {
    done: Arc<AtomicU64>,
    total: Arc<AtomicU64>,
}

/// The size of a stream.
const UNKNOWN: u64 = u64::MAX;

impl Progress {
    pub(super) fn done(&self) -> u64 {
        self.done.load(Relaxed)
    }

    fn total(&self) -> Option<u64> {
        Some(self.total.load(Relaxed)).filter(|&total| total != UNKNOWN)
    }

    pub(super) fn share(&self) -> Option<f64> {
        self.total().map(|total| self.done() as f64 / total.max(1) as f64)
    }
}

struct Counted<R>(R, Progress);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(out)?;
        self.1.done.fetch_add(length as u64, Relaxed);
        Ok(length)
    }
}

/// Turns the line ends of old Macintosh files into line feeds.
struct CarriageReturns<R>(R);

impl<R: Read> Read for CarriageReturns<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(out)?;
        for byte in out[..length].iter_mut().filter(|byte| **byte == b'\r') {
            *byte = b'\n';
        }
        Ok(length)
    }
}
