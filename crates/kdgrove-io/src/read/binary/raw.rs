//! Little-endian floats without a header, as KITTI and nuScenes save their scans.

use super::{Class, Layout, Scalar};
use crate::error::{Attempt, Fault};
use crate::read::columns::Convention;
use crate::read::input::Input;
use crate::read::{Opened, ReadOptions};

const NAMES: [&str; 4] = ["x", "y", "z", "intensity"];

pub(in crate::read) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let (size, width) = options
        .raw_layout
        .ok_or_else(|| Fault::call("raw floats need a layout, such as --format f32x4"))?;
    let width = usize::from(width.get());
    // Beyond four values, nothing says what the fourth is.
    let (names, convention) =
        if width <= 4 { (&NAMES[..], Convention::Xyz) } else { (&NAMES[..3], Convention::Table) };
    let mut layout = Layout::default();
    for column in 0..width {
        layout.push(names.get(column).copied(), Scalar::new(Class::Float, size, false), 1)?;
    }
    let choice = layout.choose(convention, options)?;
    // This puts a stream in a file, whose size is known.
    input.mark()?;
    let (bytes, point) = (input.remaining().unwrap_or(0), layout.size as u64);
    if !bytes.is_multiple_of(point) {
        return Err(Fault::call(format!(
            "{bytes} bytes are no multiple of the {point} that a point of {width} f{} values takes; \
             check --format, and that the file is complete",
            8 * size
        )));
    }
    layout.open_packed(choice, bytes / point, input)
}
