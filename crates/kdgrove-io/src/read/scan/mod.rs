//! Files of terrestrial scanners: several scans, each in its own frame and with a pose.
//!
//! The scans become one cloud in the file's frame. A direction without a return stays a row, of NaN.

pub(super) mod e57;
mod e57_columns;
pub(super) mod ptx;

/// What takes a scan's points to the file's frame.
#[derive(Clone, Copy, PartialEq)]
struct Pose {
    /// Where the scan's x, y and z axes point.
    axes: [[f64; 3]; 3],
    origin: [f64; 3],
}

impl Pose {
    const IDENTITY: Self =
        Self { axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], origin: [0.0; 3] };

    /// Turns by a quaternion of any length, and then moves. One of zeros stands for no turn.
    fn from_quaternion([w, x, y, z]: [f64; 4], origin: [f64; 3]) -> Self {
        let length_squared = w * w + x * x + y * y + z * z;
        let s = if length_squared == 0.0 { 0.0 } else { 2.0 / length_squared };
        let axes = [
            [1.0 - s * (y * y + z * z), s * (x * y + w * z), s * (x * z - w * y)],
            [s * (x * y - w * z), 1.0 - s * (x * x + z * z), s * (y * z + w * x)],
            [s * (x * z + w * y), s * (y * z - w * x), 1.0 - s * (x * x + y * y)],
        ];
        Self { axes, origin }
    }

    fn is_finite(&self) -> bool {
        self.axes.iter().flatten().chain(&self.origin).all(|value| value.is_finite())
    }

    fn apply(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let [a, b, c] = &self.axes;
        [0, 1, 2].map(|axis| x * a[axis] + y * b[axis] + z * c[axis] + self.origin[axis])
    }
}
