//! Sexagesimal angles: `12:30:45.6`, `-05 20 11`, `12h30m45s`, `48°51'24"N`.

use super::number::tidy;
use crate::error::{Attempt, Fault, excerpt};
use crate::read::AngleUnit;

pub(super) struct Angle {
    negative: bool,
    /// Whole units, minutes and seconds.
    parts: [f64; 3],
    /// The unit, if the text names it.
    unit: Option<AngleUnit>,
}

impl Angle {
    pub(super) fn parse(field: &[u8]) -> Option<Self> {
        let text = tidy(field).replace(',', ".");
        let compass = ['N', 'S', 'E', 'W'];
        let bare =
            text.strip_suffix(compass).or(text.strip_prefix(compass)).unwrap_or(&text).trim();
        let has_compass = bare.len() < text.len();
        let mut rest = bare.strip_prefix(['+', '-']).filter(|_| !has_compass).unwrap_or(bare);
        let mut angle = Self {
            // The sign is read from the text, since -00:30 has a whole part of zero.
            negative: bare.starts_with('-') || has_compass && text.contains(['S', 'W']),
            parts: [0.0; 3],
            unit: has_compass.then_some(AngleUnit::Degrees),
        };
        let marks: [&[char]; 3] =
            [&[':', 'h', 'd', '°', 'º'], &[':', 'm', '\'', '′', '’'], &['s', '"', '″', '”', '\'']];
        for (index, marks) in marks.into_iter().enumerate() {
            let end = rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(rest.len());
            let (digits, tail) = rest.split_at(end);
            angle.parts[index] = digits.parse().ok()?;
            if tail.starts_with(['h', 'd', '°', 'º']) {
                angle.unit =
                    Some(if tail.starts_with('h') { AngleUnit::Hours } else { AngleUnit::Degrees });
            }
            rest = tail.trim_start().trim_start_matches(marks).trim_start();
            if rest.is_empty() {
                return (index > 0 || has_compass || tail.starts_with(['°', 'º'])).then_some(angle);
            } else if digits.contains('.') {
                return None;
            }
        }
        None
    }

    /// The angle in degrees, given the unit that its column is in.
    pub(super) fn degrees(&self, usual: Option<AngleUnit>, field: &[u8]) -> Attempt<f64> {
        let [whole, minutes, seconds] = self.parts;
        // Catalogues round 59.96 seconds to 60.0.
        if minutes > 60.0 || seconds > 60.0 {
            return Err(Fault::data(format!(
                "{} has more than 60 minutes or seconds",
                excerpt(field)
            )));
        }
        let doubt = |cause| Fault::ambiguous(format!("{} {cause}", excerpt(field)), "--angle-unit");
        let seconds_per_degree = match self.unit.or(usual) {
            None => return Err(doubt("may be in hours or in degrees")),
            Some(AngleUnit::Hours) if whole > 24.0 => {
                return Err(doubt("is too large to be in hours"));
            }
            Some(AngleUnit::Hours) => 240.0,
            Some(AngleUnit::Degrees) => 3600.0,
        };
        let magnitude = match self.unit {
            Some(AngleUnit::Degrees) if minutes + seconds == 0.0 => whole,
            _ => (whole * 3600.0 + minutes * 60.0 + seconds) / seconds_per_degree,
        };
        Ok(if self.negative { -magnitude } else { magnitude })
    }
}
