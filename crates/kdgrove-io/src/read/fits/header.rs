//! The header of one unit of a FITS file: cards of 80 characters, in blocks of 36.

use std::collections::HashMap;
use std::io::{self, Read};

use crate::error::{Attempt, Fault, excerpt};
use crate::read::columns::lenient_text;
use crate::read::limits;

const CARD_BYTES: usize = 80;
pub(super) const BLOCK_BYTES: u64 = 2880;

/// The value of each keyword, without quotes or comment. The first card of a keyword counts.
pub(super) struct FitsHeader(HashMap<String, String>);

impl FitsHeader {
    /// Reads the header that begins with the keyword `first`, if one does.
    pub(super) fn read(input: &mut dyn Read, first: &str) -> Attempt<Option<Self>> {
        let (mut values, mut block) = (HashMap::new(), Vec::new());
        for number in 0..limits::FITS_HEADER_BYTES / BLOCK_BYTES {
            block.clear();
            input.take(BLOCK_BYTES).read_to_end(&mut block)?;
            if number == 0 && !block.starts_with(first.as_bytes()) {
                return Ok(None);
            }
            if block.len() as u64 != BLOCK_BYTES {
                return Err(Fault::data("the file ends within a header"));
            }
            for card in block.chunks(CARD_BYTES) {
                match (card[..8].trim_ascii_end(), &card[8..]) {
                    (b"END", _) => return Ok(Some(Self(values))),
                    (keyword, [b'=', rest @ ..]) => {
                        values.entry(lenient_text(keyword).into()).or_insert_with(|| value(rest));
                    }
                    _ => {}
                }
            }
        }
        Err(Fault::data("a header is longer than the limit of 16 MiB"))
    }

    pub(super) fn text(&self, keyword: &str) -> Option<&str> {
        self.0.get(keyword).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub(super) fn is_true(&self, keyword: &str) -> bool {
        self.text(keyword) == Some("T")
    }

    /// A value that need not be there, but must `parse` if it is.
    pub(super) fn parsed<T>(
        &self,
        keyword: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Attempt<Option<T>> {
        let invalid =
            |text: &str| Fault::data(format!("{keyword} cannot be {}", excerpt(text.as_bytes())));
        self.text(keyword).map(|text| parse(text).ok_or_else(|| invalid(text))).transpose()
    }

    pub(super) fn optional_count(&self, keyword: &str) -> Attempt<Option<u64>> {
        self.parsed(keyword, |text| text.parse().ok())
    }

    pub(super) fn count(&self, keyword: &str) -> Attempt<u64> {
        self.optional_count(keyword)?.ok_or_else(|| missing(keyword))
    }

    pub(super) fn real(&self, keyword: &str) -> Attempt<Option<f64>> {
        self.parsed(keyword, |text| real(text).filter(|value| value.is_finite()))
    }

    /// The length of the data after this header, without padding.
    pub(super) fn data_bytes(&self) -> Attempt<u64> {
        let bits = self.parsed("BITPIX", |text| text.parse::<i8>().ok())?;
        let size = bits.ok_or_else(|| missing("BITPIX"))?.unsigned_abs() / 8;
        let axes = self.count("NAXIS")?;
        let mut values = u64::from(axes > 0);
        // Random groups mark themselves by a first axis of length 0.
        for axis in 1 + u64::from(self.is_true("GROUPS"))..=axes {
            values = values.saturating_mul(self.count(&format!("NAXIS{axis}"))?);
        }
        let group = values.saturating_add(self.optional_count("PCOUNT")?.unwrap_or(0));
        let groups = self.optional_count("GCOUNT")?.unwrap_or(1);
        Ok(group.saturating_mul(groups).saturating_mul(size.into()))
    }

    /// Steps over the data but for the bytes that are `done`, and reads the next header if any.
    pub(super) fn next(&self, input: &mut dyn Read, done: u64) -> Attempt<Option<Self>> {
        let length = self.data_bytes()?;
        let padded = length.div_ceil(BLOCK_BYTES).saturating_mul(BLOCK_BYTES);
        let skipped = io::copy(&mut input.take(padded.saturating_sub(done)), &mut io::sink())?;
        if done + skipped < length {
            return Err(Fault::data("the file ends within the data that a header declares"));
        }
        Self::read(input, "XTENSION")
    }
}

pub(super) fn missing(keyword: &str) -> Fault {
    Fault::data(format!("the header has no {keyword}"))
}

/// A number, whose exponent may follow a `D`.
pub(super) fn real(text: &str) -> Option<f64> {
    text.parse().or_else(|_| text.replace(['D', 'd'], "E").parse()).ok()
}

/// The value in what follows the `=` of a card. Within quotes, `''` stands for one.
fn value(rest: &[u8]) -> String {
    let rest = lenient_text(rest.trim_ascii());
    let Some(mut quoted) = rest.strip_prefix('\'') else {
        return rest.split('/').next().unwrap_or("").trim().into();
    };
    let mut text = String::new();
    loop {
        let (part, after) = quoted.split_once('\'').unwrap_or((quoted, ""));
        text.push_str(part);
        let Some(more) = after.strip_prefix('\'') else {
            return text.trim().into();
        };
        text.push('\'');
        quoted = more;
    }
}
