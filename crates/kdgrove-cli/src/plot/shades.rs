//! From values to colors.

use plotters::style::{Color as _, HSLColor, RGBColor};

use super::Color;
use super::view::{SAMPLE, bulk, label};

/// Values that span more than this ratio get a logarithmic scale.
const LINEAR_RATIO: f64 = 20.0;

impl Color {
    pub(super) fn rgb(self) -> RGBColor {
        match self {
            Self::Background => RGBColor(200, 203, 208),
            Self::Link => RGBColor(140, 150, 165),
            Self::Subject => RGBColor(40, 90, 160),
            Self::Accent => RGBColor(215, 70, 35),
        }
    }
}

/// The color of a group. Hues step by the golden angle, so that the first groups differ most.
pub(super) fn of_label(label: i64) -> RGBColor {
    if label < 0 {
        return Color::Background.rgb();
    }
    let hue = (0.6 + label as f64 * 0.381_966).fract();
    let (red, green, blue) = HSLColor(hue, 0.7, [0.42, 0.55, 0.32][label as usize % 3]).rgb();
    RGBColor(red, green, blue)
}

/// The color of a pixel that `lines` of this `color` cross: pale for one, and darker with more.
pub(super) fn of_crossings(color: Color, lines: u32) -> RGBColor {
    let (RGBColor(red, green, blue), depth) = (color.rgb(), 0.6 + 0.6 * f64::from(lines).ln());
    let shade = |channel: u8| (255.0 * (f64::from(channel) / 255.0).powf(depth)) as u8;
    RGBColor(shade(red), shade(green), shade(blue))
}

/// A scale of colors over the bulk of some values, so that a few extremes do not flatten it.
pub(super) struct Shades {
    pub(super) name: String,
    low: f64,
    high: f64,
    logarithmic: bool,
    /// Whether zero is in the middle, between two hues for the two signs.
    diverging: bool,
    /// Whether any value lies below `low`, and any above `high`.
    beyond: [bool; 2],
}

impl Shades {
    /// Unless it `is_linear`, the scale is logarithmic or diverging where the values suggest it.
    pub(super) fn fit(name: &str, values: &[f64], is_linear: bool) -> Option<Self> {
        let sample = values
            .iter()
            .copied()
            .step_by(values.len() / SAMPLE + 1)
            .filter(|value| value.is_finite());
        let (low, high) = bulk(sample.clone().collect())?;
        let (diverging, size) = (!is_linear && low < 0.0 && high > 0.0, high.max(-low));
        let wide = bulk(sample.filter(|&value| value > 0.0).collect())
            .filter(|&(least, most)| !is_linear && low >= 0.0 && most > LINEAR_RATIO * least);
        let (low, high) = wide.unwrap_or(if diverging { (-size, size) } else { (low, high) });
        Some(Self {
            name: name.into(),
            low,
            high,
            logarithmic: wide.is_some(),
            diverging,
            beyond: [
                values.iter().any(|&value| value < low),
                values.iter().any(|&value| value > high),
            ],
        })
    }

    pub(super) fn color(&self, value: f64) -> RGBColor {
        if value.is_nan() {
            return Color::Background.rgb();
        }
        self.at(match value {
            _ if value <= self.low => 0.0,
            _ if value >= self.high => 1.0,
            _ if self.logarithmic => {
                (value.ln() - self.low.ln()) / (self.high.ln() - self.low.ln())
            }
            _ => (value - self.low) / (self.high - self.low),
        })
    }

    /// The color at `share` of the scale. The palest yellow would vanish on white.
    pub(super) fn at(&self, share: f64) -> RGBColor {
        let color = if self.diverging {
            colorous::RED_YELLOW_BLUE.eval_continuous(1.0 - share)
        } else {
            colorous::VIRIDIS.eval_continuous(0.93 * share)
        };
        RGBColor(color.r, color.g, color.b)
    }

    /// Shares of the scale with their values, to three digits. An end that also stands for the values
    /// beyond it says so.
    pub(super) fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let count = if self.low < self.high { 5 } else { 1 };
        (0..count).map(|tick| {
            let share = f64::from(tick) / 4.0;
            let value = if self.logarithmic {
                self.low.powf(1.0 - share) * self.high.powf(share)
            } else {
                self.low + share * (self.high - self.low)
            };
            let whole = value.fract() == 0.0 && value.abs() < 1e3;
            let place = if whole { 0 } else { value.abs().log10().floor() as i32 - 2 };
            let sign = match (tick, self.beyond) {
                (0, [true, _]) => "≤ ",
                (4, [_, true]) => "≥ ",
                _ => "",
            };
            (share, format!("{sign}{}", label(value, place)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_of_both_signs_get_an_even_scale_about_zero() {
        let values = Vec::from_iter((-500..1000).map(|value| f64::from(value).powi(3)));
        let shades = Shades::fit("distance", &values, false).unwrap();
        assert_eq!(shades.ticks().nth(2), Some((0.5, "0".into())));
        assert_ne!(shades.color(-1e8), shades.color(0.0));
    }
}
