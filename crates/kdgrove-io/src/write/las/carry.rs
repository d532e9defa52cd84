//! From the records of one LAS file to those of the output: by copying bytes where both store a field
//! alike, and else by its value.

use std::collections::HashMap;
use std::sync::Arc;

use super::plan::LasPlan;
use crate::LasHeader;
use crate::error::Attempt;
use crate::las::attribute::{Attribute, Number};
use crate::las::extra::Descriptor;
use crate::las::formats::FIRST_EXTENDED;
use crate::las::header::STANDARD_GPS_TIME;

/// The unit of `scan_angle`. That of `scan_angle_rank` is the degree.
const SCAN_ANGLE_DEGREES: f64 = 0.006;

pub(super) struct Carry {
    pub(super) source: Arc<LasHeader>,
    /// Runs of bytes: where each is in the source, where in the output, and its length.
    runs: Vec<(usize, usize, usize)>,
    /// Fields of the source that are stored otherwise, each with its target and a factor.
    converted: Vec<(Attribute, usize, f64)>,
    /// Fields that the output lacks, until one is seen to hold something.
    lost: Vec<Attribute>,
    /// Whether each output record begins with the source's, unchanged.
    pub(super) only_appends: bool,
}

impl Carry {
    pub(super) fn new(source: &Arc<LasHeader>, model: &LasHeader, plan: &mut LasPlan) -> Self {
        let format = plan.header().point_format();
        let same_family = (source.point_format() < FIRST_EXTENDED) == (format < FIRST_EXTENDED);
        let is_model = source.is_same(model);
        let names = plan
            .targets
            .iter()
            .enumerate()
            .map(|(index, target)| (target.attribute.name.clone(), index));
        let mut unfilled: HashMap<String, usize> = names.collect();
        let (mut runs, mut converted, mut lost) = (Vec::new(), Vec::new(), Vec::new());
        for own in source.attributes() {
            let (name, factor) = match own.name.as_str() {
                "scan_angle_rank" if !same_family => ("scan_angle", 1.0 / SCAN_ANGLE_DEGREES),
                "scan_angle" if !same_family => ("scan_angle_rank", SCAN_ANGLE_DEGREES),
                name => (name, 1.0),
            };
            // The output has only the model's waveforms, so other points must not refer to any.
            match unfilled.remove(name).filter(|_| is_model || name != "wavepacket_index") {
                None => lost.push(own),
                Some(index) if plan.targets[index].new.is_some() => {}
                Some(index) => {
                    let target = &plan.targets[index].attribute;
                    if *target == (Attribute { at: target.at, ..own.clone() })
                        && (same_family || own.bits.is_none())
                    {
                        runs.push((own.at, target.at, own.stored.size()));
                    } else {
                        converted.push((own, index, factor));
                    }
                }
            }
        }
        runs.sort_unstable();
        runs.dedup();
        runs.dedup_by(|next, run| {
            let continues = (run.0 + run.2, run.1 + run.2) == (next.0, next.1);
            run.2 += if continues { next.2 } else { 0 };
            continues
        });
        let written: Vec<usize> = plan.routes.iter().flatten().map(|route| route.target).collect();
        let only_appends = format == source.point_format()
            && runs == [(0, 0, source.record_size())]
            && written
                .iter()
                .all(|&target| plan.targets[target].attribute.at >= source.record_size());
        if !is_model {
            let mut absent: Vec<usize> =
                unfilled.into_values().filter(|target| !written.contains(target)).collect();
            absent.sort_unstable();
            warn_of_differences(source, model, &absent, plan);
            plan.descriptors.iter_mut().for_each(Descriptor::forget_range);
        }
        Self { source: source.clone(), runs, converted, lost, only_appends }
    }

    pub(super) fn apply(&mut self, records: &[u8], plan: &mut LasPlan) -> Attempt<Vec<u8>> {
        let (records, size) = (records.chunks_exact(self.source.record_size()), plan.blank.len());
        let mut encoded = plan.blank.repeat(records.len());
        for (own, record) in records.clone().zip(encoded.chunks_exact_mut(size)) {
            for &(from, to, length) in &self.runs {
                record[to..to + length].copy_from_slice(&own[from..from + length]);
            }
            for &(ref attribute, target, factor) in &self.converted {
                let scaled = |value: Number| {
                    if factor == 1.0 { value } else { Number::Float(value.to_f64() * factor) }
                };
                plan.targets[target].set(
                    record,
                    attribute.get(own).map(scaled),
                    attribute.value_type(),
                )?;
            }
        }
        let is_used = |attribute: &mut Attribute| {
            records
                .clone()
                .any(|own| attribute.get(own).is_some_and(|value| value != Number::Whole(0)))
        };
        for Attribute { name, .. } in self.lost.extract_if(.., is_used) {
            plan.warn(match name.as_str() {
                "wavepacket_index" => "only the first file's waveforms are kept; write one output for each input".into(),
                _ => format!("the field {name} is left out, since the first file does not have it; put a file that has it first, or write one output for each input"),
            });
        }
        Ok(encoded)
    }
}

/// Warns of the targets that are `absent` from a file, and of times that mean something else.
fn warn_of_differences(
    source: &LasHeader,
    model: &LasHeader,
    absent: &[usize],
    plan: &mut LasPlan,
) {
    // A flag that a format lacks is simply not set.
    let unmarked = absent
        .iter()
        .map(|&target| &plan.targets[target].attribute)
        .filter(|own| own.no_data.is_none() && own.bits.is_none());
    let names = Vec::from_iter(unmarked.map(|attribute| attribute.name.as_str())).join(", ");
    if !names.is_empty() {
        plan.warn(format!(
            "some files lack fields of the first, which are 0 for their points: {names}"
        ));
    }
    let has_time = |header: &LasHeader| !matches!(header.point_format(), 0 | 2);
    if has_time(source)
        && has_time(model)
        && source.has_encoding(STANDARD_GPS_TIME) != model.has_encoding(STANDARD_GPS_TIME)
    {
        plan.warn("some files count gps_time within the week and others as standard time, and the values are kept as they are; write one output for each input".into());
    }
}
