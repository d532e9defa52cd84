//! The keys of a tree's points. The library's labels take any id, and keep the key of a removed
//! point until they are saved, so ids are checked here.

use kdgrove::{AnyIndex, Error, SpatialIndex};
use pyo3::pybacked::PyBackedStr;

use crate::error::Outcome;

/// What Python has as -1.
const PADDING: u64 = u64::MAX;

/// The key of each of `ids`, which are in the tree or padding. An empty key is none.
pub(crate) fn get<'a>(tree: &'a AnyIndex, ids: &[u64]) -> Outcome<Vec<Option<&'a str>>> {
    let real_rows = || (0..ids.len()).filter(|&row| ids[row] != PADDING);
    let (mut real, mut keys) = (Vec::new(), Vec::new());
    real.try_reserve_exact(ids.len())?;
    real.extend(real_rows().map(|row| ids[row]));
    if let Err(mut error) = tree.points(&real) {
        if let Error::Id { row, .. } = &mut error {
            *row = real_rows().nth(*row).unwrap_or(*row);
        }
        return Err(error.into());
    }
    keys.try_reserve_exact(ids.len())?;
    for &id in ids {
        keys.push(tree.labels().key(id)?.filter(|key| !key.is_empty()));
    }
    Ok(keys)
}

/// With `check`, refuses ids that are not in the tree.
pub(crate) fn set(
    tree: &mut AnyIndex,
    ids: &[u64],
    keys: &[PyBackedStr],
    column: String,
    check: bool,
) -> kdgrove::Result<()> {
    if check {
        tree.points(ids)?;
    }
    let labels = tree.labels_mut();
    labels.set_keys(ids.iter().copied().zip(keys.iter().map(|key| &**key)))?;
    labels.key_column = Some(column);
    Ok(())
}
