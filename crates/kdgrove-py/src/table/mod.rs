//! What `kdgrove.Table` is made of: Arrow arrays, and the metadata of their file.
//!
//! Arrow allocates without a way to fail, so each large step first asks for its [`room`].

mod column;
mod metadata;
mod numpy_types;
mod objects;
mod stream;
mod write;

pub(crate) use column::{Column, Memory, take};
pub(crate) use metadata::Metadata;
pub(crate) use stream::{schema_capsule, stream_capsule};
pub(crate) use write::write_table;

use crate::error::Outcome;

/// Fails unless so many more `bytes` can be allocated now. No page of them is touched.
pub(crate) fn room(bytes: usize) -> Outcome<()> {
    let mut trial = Vec::<u8>::new();
    trial.try_reserve_exact(bytes)?;
    // An allocation that is never used could be optimized away.
    std::hint::black_box(trial);
    Ok(())
}
