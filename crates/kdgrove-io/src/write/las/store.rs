//! Putting values in records, and keeping account of what that changes.

use super::column::StoredColumn;
use super::plan::LasPlan;
use crate::error::{Attempt, Fault};
use crate::las::attribute::{Attribute, Number, Type, arithmetic_error};
use crate::las::extra::Descriptor;
use crate::las::put;

/// The bytes of x, y and z, with which a record begins.
const XYZ_BYTES: usize = 12;

/// A field of the output.
pub(super) struct Target {
    pub(super) attribute: Attribute,
    /// For new extra bytes, their descriptor, and whether they hold an added field.
    pub(super) new: Option<(usize, bool)>,
    /// The values that were missing, equal to the mark of a missing one, and out of range.
    missing: u64,
    marks: u64,
    unfit: u64,
    largest_change: f64,
}

impl Target {
    pub(super) fn new(attribute: Attribute) -> Self {
        Self { attribute, new: None, missing: 0, marks: 0, unfit: 0, largest_change: 0.0 }
    }

    pub(super) fn described_by(attribute: Attribute, descriptor: usize, is_added: bool) -> Self {
        Self { new: Some((descriptor, is_added)), ..Self::new(attribute) }
    }

    /// Stores a value of type `given`, or the nearest that fits. A missing one, or one out of range,
    /// leaves the record as it is.
    #[inline]
    pub(super) fn set(
        &mut self,
        record: &mut [u8],
        value: Option<Number>,
        given: Type,
    ) -> Attempt<()> {
        let attribute = &self.attribute;
        let Some(value) = value.filter(|value| attribute.stored.is_float() || !value.is_nan())
        else {
            self.missing += 1;
            return Ok(());
        };
        if attribute.at < XYZ_BYTES {
            return self.set_coordinate(record, value.to_f64(), given);
        }
        let exact = attribute.exactly(value);
        let Some(stored) = exact.or_else(|| attribute.nearest(value)) else {
            self.unfit += 1;
            return Ok(());
        };
        if exact.is_none() {
            let change = (attribute.scale(stored).to_f64() - value.to_f64()).abs();
            self.largest_change = self.largest_change.max(change).max(f64::MIN_POSITIVE);
        }
        self.marks += u64::from(Some(stored) == attribute.no_data && !stored.is_nan());
        attribute.set(record, stored);
        Ok(())
    }

    #[inline]
    fn set_coordinate(&mut self, record: &mut [u8], value: f64, given: Type) -> Attempt<()> {
        let Attribute { name, at, scaling, .. } = &self.attribute;
        let (scale, offset) = scaling.unwrap_or((1.0, 0.0));
        let steps = if value == offset { 0.0 } else { ((value - offset) / scale).round() };
        if !(i32::MIN.into()..=i32::MAX.into()).contains(&steps) {
            return Err(Fault::data(format!(
                "{name} = {value} is out of reach of the first file's scale {scale} and offset {offset}; write one output for each input"
            )));
        }
        put(record, *at, (steps as i32).to_le_bytes());
        let back = steps * scale + offset;
        let magnitude = offset.abs() + scale.abs() * f64::from(i32::MAX);
        if (back - value).abs() > arithmetic_error(magnitude)
            && (given != Type::F32 || back as f32 != value as f32)
        {
            self.largest_change = self.largest_change.max((back - value).abs());
        }
        Ok(())
    }

    /// Copies a column that has the target's own type.
    fn copy<const SIZE: usize>(&mut self, column: &StoredColumn, records: &mut [u8], size: usize) {
        let (mut mark, at) = ([0; SIZE], self.attribute.at);
        let no_data = self.attribute.no_data.filter(|no_data| !no_data.is_nan());
        no_data.into_iter().for_each(|no_data| column.stored.write(&mut mark, 0, no_data));
        for (row, (record, value)) in
            records.chunks_exact_mut(size).zip(column.bytes.as_chunks::<SIZE>().0).enumerate()
        {
            if column.is_valid(row) {
                put(record, at, value);
                self.marks += u64::from(no_data.is_some() && *value == mark);
            } else {
                self.missing += 1;
            }
        }
    }
}

impl LasPlan {
    /// Puts a column for each input in the `records`.
    pub(super) fn store(&mut self, columns: &[StoredColumn], records: &mut [u8]) -> Attempt<()> {
        let size = self.blank.len();
        for (column, route) in columns.iter().zip(&self.routes) {
            let Some(Route { target, factor, replaces }) = *route else { continue };
            let target = &mut self.targets[target];
            let (Attribute { stored, bits, scaling, .. }, missing) =
                (&target.attribute, target.missing);
            match (
                *stored == column.stored && bits.is_none() && scaling.is_none() && factor == 1.0,
                stored.size(),
            ) {
                (true, 1) => target.copy::<1>(column, records, size),
                (true, 2) => target.copy::<2>(column, records, size),
                (true, 4) => target.copy::<4>(column, records, size),
                (true, _) => target.copy::<8>(column, records, size),
                (false, _) => {
                    let scaled = |value: Number| {
                        if factor == 1.0 {
                            value
                        } else {
                            Number::Float((value.to_f64() * factor).round())
                        }
                    };
                    for (row, record) in records.chunks_exact_mut(size).enumerate() {
                        target.set(record, column.get(row).map(scaled), column.stored)?;
                    }
                }
            }
            if replaces {
                target.missing = missing;
            }
        }
        Ok(())
    }

    /// Settles the marks of missing values, now that all values are known, and returns the warnings.
    pub(super) fn conclude(&mut self) -> Vec<String> {
        let mut warnings = std::mem::take(&mut self.warnings);
        let changed = self.targets[..3].iter().filter(|axis| axis.largest_change > 0.0);
        let changes = changed.map(|axis| {
            let step = axis.attribute.scaling.unwrap_or_default().0;
            format!(
                "{} by up to {:.1e} (to steps of {step:e})",
                axis.attribute.name, axis.largest_change
            )
        });
        let changes = Vec::from_iter(changes).join(", ");
        if !changes.is_empty() {
            warnings.push(format!("LAS stores coordinates as 32-bit integers, which rounded {changes}; .ply and .parquet keep every digit"));
        }
        for &Target { ref attribute, new, missing, marks, unfit, largest_change } in
            &self.targets[3..]
        {
            let name = &attribute.name;
            match new {
                Some((descriptor, is_added)) if missing == 0 && (marks > 0 || !is_added) => {
                    self.descriptors[descriptor] = Descriptor::of(&Attribute { no_data: None, ..attribute.clone() });
                }
                _ if marks > 0 => warnings.push(format!(
                    "{marks} values of {name} equal the number that marks a missing one, and will be read as missing"
                )),
                _ => {}
            }
            if missing > 0 && attribute.no_data.is_none() {
                warnings.push(format!("{name} has no mark for missing values in LAS, so {missing} points have the default there"));
            }
            if unfit > 0 {
                let range = attribute
                    .bits
                    .map(|(_, width)| format!(" (0 to {})", (1 << width) - 1))
                    .unwrap_or_default();
                warnings.push(format!(
                    "{unfit} values of {name} are out of its range in this point format{range}, and are not written"
                ));
            }
            if largest_change > 0.0 {
                warnings.push(format!("values of {name} were rounded by up to {largest_change:.1e} to fit its type in LAS"));
            }
        }
        warnings
    }
}

/// The way of an input into the records.
#[derive(Clone, Copy)]
pub(super) struct Route {
    pub(super) target: usize,
    /// What the values are multiplied by.
    pub(super) factor: f64,
    /// Whether a missing value stands for the one that the record has already.
    pub(super) replaces: bool,
}
