//! Which part of the plane is shown, and at which pixels.

use super::Place;

/// The pixels of the longer side, and the fewest of the shorter one.
const LONG_SIDE: f64 = 1000.0;
const SHORT_SIDE: f64 = 300.0;

/// Both axes have the same scale unless the data is this many times as long as it is wide.
const MAX_ELONGATION: f64 = 20.0;

/// Enough points to place a percentile.
pub(super) const SAMPLE: usize = 100_000;

pub(super) type Pixel = (i32, i32);

pub(super) struct View {
    pub(super) axes: [Axis; 2],
}

#[derive(Clone, Copy)]
pub(super) struct Axis {
    low: f64,
    length: f64,
    pub(super) pixels: i32,
}

impl View {
    pub(super) fn fit(places: impl Iterator<Item = Place> + Clone, landmarks: &[Place]) -> Self {
        let spans = [0, 1].map(|axis| {
            let widen = |(low, high): (f64, f64), place: &Place| {
                (low.min(place[axis]), high.max(place[axis]))
            };
            landmarks.iter().fold(span(places.clone().map(move |place| place[axis])), widen)
        });
        let longest = spans.iter().map(|(low, high)| high - low).fold(0.0, f64::max);
        let axes = spans.map(|(low, high)| {
            let (middle, own) = (low.midpoint(high), high - low);
            let stretched = own > 0.0 && own * MAX_ELONGATION < longest;
            let reach = if stretched { own * LONG_SIDE / SHORT_SIDE } else { longest };
            // The lower bounds keep the ticks apart in floating point.
            let reach = if reach > 0.0 { reach } else { 1.0 }.max(middle.abs() * 1e-12).max(1e-200);
            let pixels = (LONG_SIDE * own / reach).clamp(SHORT_SIDE, LONG_SIDE);
            // A margin keeps the outermost dots clear of the frame.
            let (pixels, per_pixel) = ((pixels / 2.0).round() * 2.0 + 24.0, reach / LONG_SIDE);
            Axis {
                low: middle - pixels * per_pixel / 2.0,
                length: pixels * per_pixel,
                pixels: pixels as i32,
            }
        });
        Self { axes }
    }

    pub(super) fn size(&self) -> (u32, u32) {
        (self.axes[0].pixels as u32, self.axes[1].pixels as u32)
    }

    /// The pixel of a place, counted from the top left, if it is in view.
    pub(super) fn pixel(&self, place: Place) -> Option<Pixel> {
        let shares = self.shares(place);
        shares.iter().all(|share| (0.0..=1.0).contains(share)).then(|| self.at(shares))
    }

    /// The part of a line that is in view (Liang and Barsky).
    pub(super) fn clip(&self, ends: [Place; 2]) -> Option<[Pixel; 2]> {
        let [from, to] = ends.map(|end| self.shares(end).map(|share| share.clamp(-1e9, 1e9)));
        let (mut enter, mut leave) = (0.0_f64, 1.0_f64);
        for (from, to) in from.into_iter().zip(to) {
            if from.is_nan() || to.is_nan() || from.max(to) < 0.0 || from.min(to) > 1.0 {
                return None;
            } else if from != to {
                let (a, b) = (-from / (to - from), (1.0 - from) / (to - from));
                (enter, leave) = (enter.max(a.min(b)), leave.min(a.max(b)));
            }
        }
        let along = |t: f64| self.at([0, 1].map(|axis| from[axis] + t * (to[axis] - from[axis])));
        (enter <= leave).then(|| [along(enter), along(leave)])
    }

    fn shares(&self, place: Place) -> Place {
        [0, 1].map(|axis| self.axes[axis].share(place[axis]))
    }

    fn at(&self, [across, up]: Place) -> Pixel {
        (self.axes[0].pixel(across), self.axes[1].pixel(1.0 - up))
    }
}

impl Axis {
    fn share(&self, value: f64) -> f64 {
        (value - self.low) / self.length
    }

    fn pixel(&self, share: f64) -> i32 {
        ((share * f64::from(self.pixels)) as i32).clamp(0, self.pixels - 1)
    }

    /// Round values at least `gap` pixels apart: their pixels from the low end, and their labels.
    pub(super) fn ticks(&self, gap: f64) -> Vec<(i32, String)> {
        let least = self.length * gap / f64::from(self.pixels);
        let power = least.log10().floor() as i32;
        let steps = [(1.0, power), (2.0, power), (5.0, power)];
        let (digit, power) = steps
            .into_iter()
            .find(|&(digit, power)| digit * 10_f64.powi(power) >= least)
            .unwrap_or((1.0, power + 1));
        let step = digit * 10_f64.powi(power);
        let multiples =
            (self.low / step).ceil() as i64..=((self.low + self.length) / step).floor() as i64;
        let tick = |multiple: i64| {
            let value = multiple as f64 * step;
            (self.pixel(self.share(value)), label(value, power))
        };
        multiples.map(tick).collect()
    }
}

/// Writes `value` down to the digit of 10^`power`.
pub(super) fn label(value: f64, power: i32) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let leading = value.abs().log10().floor() as i32;
    if (-5..9).contains(&leading) {
        format!("{value:.*}", (-power).max(0) as usize)
    } else {
        format!("{value:.*e}", (leading - power).max(0) as usize)
    }
}

/// The range of `values`, without a far tail that would shrink all the others to a speck.
fn span(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let widen = |(low, high, count): (f64, f64, usize), value: f64| {
        (low.min(value), high.max(value), count + 1)
    };
    let (low, high, count) = values.clone().fold((f64::INFINITY, f64::NEG_INFINITY, 0), widen);
    let Some((from, to)) = bulk(values.step_by(count / SAMPLE + 1).collect()) else {
        return (0.0, 0.0);
    };
    let width = to - from;
    if width > 0.0 && high - low > 8.0 * width {
        (low.max(from - width / 4.0), high.min(to + width / 4.0))
    } else {
        (low, high)
    }
}

/// The range of `values` without the lowest and the highest hundredth.
pub(super) fn bulk(mut values: Vec<f64>) -> Option<(f64, f64)> {
    values.sort_unstable_by(f64::total_cmp);
    let tail = values.len() / 100;
    Some((*values.get(tail)?, values[values.len() - 1 - tail]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_few_points_are_in_view_between_distinct_ticks() {
        let values = [0.0, 5e-324, 1e-150, -1.0, 1.0, 1.0_f64.next_up(), 9e6, 1e150, -1e150];
        for (a, b) in values.iter().flat_map(|&a| values.map(|b| (a, b))) {
            let places = [[a, b], [b, b], [b, 0.0]];
            let view = View::fit(places.into_iter(), &[]);
            assert!(places.iter().all(|&place| view.pixel(place).is_some()), "{places:?}");
            for ticks in view.axes.map(|axis| axis.ticks(100.0)) {
                assert!((1..=11).contains(&ticks.len()), "{ticks:?}");
                assert!(ticks.windows(2).all(|pair| pair[0].1 != pair[1].1), "{ticks:?}");
            }
        }
    }

    #[test]
    fn a_far_outlier_does_not_shrink_the_rest() {
        let places = (0..1000).map(|i| [f64::from(i); 2]).chain([[1e9; 2]]);
        assert!(View::fit(places.clone(), &[[1e9; 2]]).pixel([1e9; 2]).is_some());
        let view = View::fit(places, &[]);
        assert_eq!(view.pixel([1e9; 2]), None);
        assert!(view.pixel([999.0; 2]).unwrap().0 - view.pixel([0.0; 2]).unwrap().0 > 700);
    }

    #[test]
    fn lines_end_at_the_edge() {
        let view = View::fit([[0.0; 2], [1.0; 2]].into_iter(), &[]);
        let across = |height| view.clip([[f64::NEG_INFINITY, height], [f64::INFINITY, height]]);
        assert_eq!(across(0.5).map(|ends| ends.map(|(x, _)| x)), Some([0, 1023]));
        assert_eq!(across(2.0), None);
    }
}
