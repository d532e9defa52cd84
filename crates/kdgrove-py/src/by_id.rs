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

/// A mask, the sorted ids to exclude, and whether to skip invalid queries.
pub(crate) type Rules<'py> = (Option<ById<'py, u8>>, Option<Ids<'py>>, bool);

/// [`Rules`] in a form that can leave the GIL behind.
#[derive(Clone, Copy, Default)]
pub(crate) struct Restrictions<'a> {
    mask: Option<Lookup<'a, u8>>,
    exclude: Option<&'a [i64]>,
    skip_invalid: bool,
}

impl<'a> Restrictions<'a> {
    pub(crate) fn new(rules: &'a Option<Rules<'_>>) -> PyResult<Self> {
        let Some((mask, exclude, skip_invalid)) = rules else { return Ok(Self::default()) };
        Ok(Self {
            mask: Lookup::new(mask)?,
            exclude: crate::arrays::optional(exclude)?,
            skip_invalid: *skip_invalid,
        })
    }

    pub(crate) fn apply(self, search: kdgrove::Search<'a>) -> kdgrove::Search<'a> {
        let (Self { mask, exclude, .. }, search) = (self, search.skip_invalid(self.skip_invalid));
        let eligible = move |id: u64| {
            mask.is_none_or(|mask| mask.get(id).is_some_and(|flag| flag != 0))
                && exclude.is_none_or(|ids| ids.binary_search(&id.cast_signed()).is_err())
        };
        if mask.is_some() || exclude.is_some() { search.filter(eligible) } else { search }
    }
}
