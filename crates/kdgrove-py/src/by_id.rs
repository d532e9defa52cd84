//! Masks and weights, which have one value for each id.

use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::arrays::{Ids, as_ids};

/// An array that is indexed by id, or a tuple of ascending ids and the value of each.
pub(crate) struct ById<'py, T: Element> {
    ids: Option<Ids<'py>>,
    values: PyReadonlyArray1<'py, T>,
}

impl<'py, T: Element> FromPyObject<'_, 'py> for ById<'py, T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if !object.is_instance_of::<PyTuple>() {
            return Ok(Self { ids: None, values: object.extract()? });
        }
        let (ids, values) = object.extract()?;
        Ok(Self { ids: Some(ids), values })
    }
}

/// A [`ById`] that can be read without the GIL.
#[derive(Clone, Copy)]
pub(crate) struct Lookup<'a, T> {
    ids: Option<&'a [u64]>,
    values: &'a [T],
}

impl<'a, T: Element + Copy> Lookup<'a, T> {
    pub(crate) fn new(given: &'a Option<ById<'_, T>>) -> PyResult<Option<Self>> {
        let Some(ById { ids, values }) = given else {
            return Ok(None);
        };
        Ok(Some(Self { ids: ids.as_ref().map(as_ids).transpose()?, values: values.as_slice()? }))
    }

    pub(crate) fn get(self, id: u64) -> Option<T> {
        let position = match self.ids {
            None => id as usize,
            Some(ids) => {
                // Ids often count up from the first, which saves the search.
                let guess = id.wrapping_sub(*ids.first()?) as usize;
                if ids.get(guess) == Some(&id) { guess } else { ids.binary_search(&id).ok()? }
            }
        };
        self.values.get(position).copied()
    }
}
