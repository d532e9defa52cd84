//! A mesh of triangles, as binary PLY or as Wavefront OBJ. Both keep every digit of the coordinates.

use std::io::Write;
use std::path::Path;

use super::output::write_buffered;
use super::records::one_line;
use crate::error::{Attempt, Fault};
use crate::{Crs, Result};

/// Triangles in space, to be written.
#[derive(Clone, Copy, Debug)]
pub struct Mesh<'a> {
    vertices: &'a [[f64; 3]],
    triangles: &'a [[u64; 3]],
    crs: Option<&'a Crs>,
}

impl<'a> Mesh<'a> {
    /// `triangles` are positions in `vertices`, of which only those in use are written, in their order.
    /// Neither format has a place for the `crs`, so it is named in a comment.
    pub fn new(vertices: &'a [[f64; 3]], triangles: &'a [[u64; 3]], crs: Option<&'a Crs>) -> Self {
        Self { vertices, triangles, crs }
    }

    /// Writes little-endian PLY, with the elements `vertex` and `face`.
    pub fn write_ply(&self, path: impl AsRef<Path>) -> Result<()> {
        write_buffered(path.as_ref(), |out| {
            let numbers = self.numbers()?;
            write!(out, "ply\nformat binary_little_endian 1.0\n{}", self.comments("comment"))?;
            writeln!(out, "element vertex {}", self.used(&numbers).count())?;
            writeln!(out, "property double x\nproperty double y\nproperty double z")?;
            writeln!(out, "element face {}", self.triangles.len())?;
            writeln!(out, "property list uchar int vertex_indices\nend_header")?;
            for vertex in self.used(&numbers) {
                out.write_all(vertex.map(f64::to_le_bytes).as_flattened())?;
            }
            for corners in self.triangles {
                out.write_all(&[3])?;
                out.write_all(
                    corners.map(|at| (numbers[at as usize] - 1).to_le_bytes()).as_flattened(),
                )?;
            }
            Ok(())
        })
    }

    /// Writes OBJ, with lines `v` and `f`.
    pub fn write_obj(&self, path: impl AsRef<Path>) -> Result<()> {
        write_buffered(path.as_ref(), |out| {
            let numbers = self.numbers()?;
            out.write_all(self.comments("#").as_bytes())?;
            for [x, y, z] in self.used(&numbers) {
                writeln!(out, "v {x:?} {y:?} {z:?}")?;
            }
            for corners in self.triangles {
                let [a, b, c] = corners.map(|at| numbers[at as usize]);
                writeln!(out, "f {a} {b} {c}")?;
            }
            Ok(())
        })
    }

    /// The number of each vertex in the file, from 1, or 0 if no triangle has it.
    fn numbers(&self) -> Attempt<Vec<i32>> {
        let mut numbers = vec![0; self.vertices.len()];
        for &corner in self.triangles.as_flattened() {
            let number = usize::try_from(corner).ok().and_then(|at| numbers.get_mut(at));
            *number.ok_or_else(|| Fault::call(format!("there is no vertex {corner}")))? = 1;
        }
        for (count, number) in (1_u64..).zip(numbers.iter_mut().filter(|number| **number > 0)) {
            *number = count
                .try_into()
                .map_err(|_| Fault::call("a mesh holds fewer than 2^31 vertices"))?;
        }
        Ok(numbers)
    }

    fn used(&self, numbers: &[i32]) -> impl Iterator<Item = [f64; 3]> {
        self.vertices
            .iter()
            .zip(numbers)
            .filter(|&(_, &number)| number > 0)
            .map(|(&vertex, _)| vertex)
    }

    /// In ASCII, since readers of PLY refuse anything else in a header.
    fn comments(&self, mark: &str) -> String {
        let name = |crs: &Crs| one_line(&crs.to_string()).replace(|c: char| !c.is_ascii(), "?");
        let crs = self.crs.map(|crs| format!("{mark} crs {}\n", name(crs)));
        format!("{mark} written by kdgrove\n{}", crs.unwrap_or_default())
    }
}
