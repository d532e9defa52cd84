//! Splitting text into records and fields.
//!
//! Quotes follow RFC 4180, except that one in the middle of a field is an ordinary character, as
//! in `12°30'45"`.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memrchr};

use crate::error::{Attempt, Fault, excerpt};

/// The separator that stands for any run of spaces and tabs.
pub(super) const BLANKS: u8 = b' ';

#[derive(Clone, Copy)]
pub(super) struct Syntax {
    pub(super) separator: u8,
    pub(super) quotes: bool,
}

impl Syntax {
    /// Whether a byte is padding around a field. 0x1a is the end-of-file mark of DOS.
    #[inline]
    fn pads(self, byte: u8) -> bool {
        matches!(byte, b' ' | b'\t' | b'\r' | 0x1a) && (byte != self.separator || byte == BLANKS)
    }

    /// The length of the records in `text` that are sure to be complete.
    pub(super) fn whole_records(self, text: &[u8]) -> usize {
        let lines = &text[..memrchr(b'\n', text).map_or(0, |last| last + 1)];
        let Some(quote) = memchr(b'"', lines).filter(|_| self.quotes) else {
            return lines.len();
        };
        let mut end = memrchr(b'\n', &lines[..quote]).map_or(0, |last| last + 1);
        while let Some(length) = self.record_length(&lines[end..]) {
            end += length;
        }
        end
    }

    /// Jumps from quote to quote, and so runs far ahead of the threads that parse.
    fn record_length(self, text: &[u8]) -> Option<usize> {
        let mut position = 0;
        let comment = Cursor::new(text, self).at_comment();
        loop {
            position += memchr2(b'"', b'\n', &text[position..])?;
            if text[position] == b'\n' {
                return Some(position + 1);
            }
            let mut before = text[..position].iter().rev();
            let opens = match self.separator {
                BLANKS => before.next().is_none_or(|&byte| self.pads(byte)),
                separator => {
                    before.find(|&&byte| !self.pads(byte)).is_none_or(|&byte| byte == separator)
                }
            };
            position += if opens && !comment { quoted_length(&text[position..])? } else { 1 };
        }
    }
}

/// The length of the quoted text at the start, with both its quotes.
fn quoted_length(text: &[u8]) -> Option<usize> {
    let mut end = 1;
    loop {
        end += memchr(b'"', &text[end..])? + 1;
        if text.get(end) != Some(&b'"') {
            return Some(end);
        }
        end += 1;
    }
}

pub(super) fn count_lines(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}

/// A position in the text, at the start of a field or at the end of a record.
#[derive(Clone)]
pub(super) struct Cursor<'a> {
    pub(super) rest: &'a [u8],
    syntax: Syntax,
    /// Whether a separator has just been passed, so that a field follows even if it is empty.
    separated: bool,
    /// Line ends passed so far.
    pub(super) lines: u64,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(text: &'a [u8], syntax: Syntax) -> Self {
        let mut cursor = Self { rest: text, syntax, separated: false, lines: 0 };
        cursor.skip_padding();
        cursor
    }

    #[inline]
    fn skip_padding(&mut self) {
        while let [byte, rest @ ..] = self.rest
            && *byte <= b' '
            && self.syntax.pads(*byte)
        {
            self.rest = rest;
        }
    }

    #[inline]
    pub(super) fn at_comment(&self) -> bool {
        match self.rest {
            [b'#', ..] => !super::number::starts_with_spreadsheet_error(self.rest),
            [b'/', b'/', ..] | [b'%', b' ' | b'%', ..] => true,
            _ => false,
        }
    }

    /// Whether the line holds nothing but separators, as a spreadsheet writes an empty row.
    #[inline]
    pub(super) fn at_empty_row(&self) -> bool {
        let filler = |byte: u8| byte == self.syntax.separator || self.syntax.pads(byte);
        self.rest.iter().find(|&&byte| !filler(byte)).is_none_or(|&byte| byte == b'\n')
    }

    /// Whether the line is an [empty row](Self::at_empty_row) that is not merely blank.
    pub(super) fn at_separators_alone(&self) -> bool {
        self.rest.first() == Some(&self.syntax.separator) && self.at_empty_row()
    }

    pub(super) fn at_quote(&self) -> bool {
        self.syntax.quotes && self.rest.starts_with(b"\"")
    }

    #[inline]
    pub(super) fn at_record_end(&self) -> bool {
        match self.rest {
            [] | [b'\n', ..] => !self.separated,
            [b'#', b' ', ..] => self.syntax.separator == BLANKS,
            _ => false,
        }
    }

    /// Moves to the start of the next line.
    #[inline]
    pub(super) fn next_line(&mut self) {
        self.rest = match self.rest {
            [b'\n', rest @ ..] => rest,
            text => memchr(b'\n', text).map_or(&[], |end| &text[end + 1..]),
        };
        self.separated = false;
        self.lines += 1;
        self.skip_padding();
    }

    /// Consumes a field of `length` bytes, if that is where the field ends.
    #[inline]
    pub(super) fn accept(&mut self, length: usize) -> bool {
        let start = self.rest;
        self.rest = &start[length..];
        self.skip_padding();
        match self.rest {
            [] | [b'\n', ..] => self.separated = false,
            [byte, rest @ ..] if *byte == self.syntax.separator => {
                (self.rest, self.separated) = (rest, true);
                self.skip_padding();
            }
            rest if self.syntax.separator == BLANKS && rest.len() + length < start.len() => {}
            _ => {
                self.rest = start;
                return false;
            }
        }
        true
    }

    /// Consumes the next field of the record, and returns it without padding and quotes.
    pub(super) fn field(&mut self) -> Attempt<Option<Cow<'a, [u8]>>> {
        if self.at_record_end() {
            return Ok(None);
        }
        let text = self.rest;
        let mut quoted = 0;
        if self.at_quote() {
            quoted = quoted_length(text).ok_or_else(|| Fault::data("a quote is never closed"))?;
            let inner = &text[1..quoted - 1];
            let breaks = count_lines(inner);
            self.lines += breaks;
            if self.accept(quoted) {
                return Ok(Some(unescape(inner)));
            } else if breaks > 0 {
                return Err(Fault::data("a quote is not closed where its field ends"));
            }
        }
        let unquoted = &text[quoted..];
        let end = match self.syntax.separator {
            BLANKS => unquoted.iter().position(|&byte| byte == b'\n' || self.syntax.pads(byte)),
            separator => memchr2(separator, b'\n', unquoted),
        };
        let length = quoted + end.unwrap_or(unquoted.len());
        self.accept(length);
        let end = text[..length].iter().rposition(|&byte| !self.syntax.pads(byte));
        Ok(Some(Cow::Borrowed(&text[..end.map_or(0, |last| last + 1)])))
    }

    /// Consumes as many fields as the text `length` says.
    pub(super) fn skip_list(&mut self, length: &[u8]) -> Attempt<()> {
        let length = super::number::whole_number(length).ok_or_else(|| {
            Fault::data(format!("{} is not the length of a list", excerpt(length)))
        })?;
        for _ in 0..length {
            self.field()?.ok_or_else(|| Fault::data("the line ends inside a list"))?;
        }
        Ok(())
    }
}

fn unescape(inner: &[u8]) -> Cow<'_, [u8]> {
    if memchr(b'"', inner).is_none() {
        return Cow::Borrowed(inner);
    }
    let mut second = false;
    let keep = |byte: &u8| {
        second = *byte == b'"' && !second;
        second || *byte != b'"'
    };
    Cow::Owned(inner.iter().copied().filter(keep).collect())
}
