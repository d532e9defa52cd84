//! The public interface on hard cases, whose right results come from brute force or exact arithmetic.

mod arithmetic;
mod duplicates;
mod files;
mod input;
mod resources;
mod sphere;
mod support;
mod updates;
