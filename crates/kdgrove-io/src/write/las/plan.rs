//! The layout of the output's records, and the place of each input in them.

use super::inputs::{InputColumn, Inputs};
use super::roles::{self, Role};
use super::spool::Spool;
use super::store::{Route, Target};
use super::{fresh, grid};
use crate::error::{Attempt, Fault};
use crate::las::attribute::{Attribute, Number, Type};
use crate::las::extra::{self, DESCRIPTOR_SIZE, Descriptor, NAME_BYTES};
use crate::las::formats::{self, RECORD_SIZES};
use crate::las::header::at;
use crate::las::put;
use crate::las::vlr::{self, Vlr};
use crate::{LasHeader, Metadata};

/// The descriptors that one VLR has room for.
const DESCRIPTORS: usize = u16::MAX as usize / DESCRIPTOR_SIZE;

pub(super) struct LasPlan {
    /// The output's header, but for the extra bytes.
    model: LasHeader,
    /// What the model's own VLR describes.
    described: Vec<Descriptor>,
    pub(super) descriptors: Vec<Descriptor>,
    /// The fields of a record. Extra ones go by the name of their input, however they are described.
    pub(super) targets: Vec<Target>,
    /// One for each input that is written.
    pub(super) routes: Vec<Option<Route>>,
    /// A record in which every value is missing.
    pub(super) blank: Vec<u8>,
    pub(super) warnings: Vec<String>,
}

impl LasPlan {
    /// For records like those of `model`, with added fields.
    pub(super) fn for_records(model: &LasHeader, inputs: &Inputs) -> Attempt<Self> {
        Self::new(model.clone(), inputs, roles::by_name(model, inputs), None)
    }

    /// For points whose coordinates and fields are all in the `spool`.
    pub(super) fn for_fields(metadata: &Metadata, inputs: &Inputs, spool: &Spool) -> Attempt<Self> {
        let (mut roles, (mut model, warning)) = match &metadata.las {
            Some(model) => (roles::by_name(model, inputs), (LasHeader::clone(model), None)),
            None => {
                let roles = roles::by_values(inputs, spool)?;
                let header = fresh::header(metadata.crs.as_ref(), &roles, spool)?;
                (roles, header)
            }
        };
        for (input, name) in inputs.axes.into_iter().zip(["x", "y", "z"]) {
            input.into_iter().for_each(|input| roles[input] = Some((name.into(), 1.0)));
        }
        for (index, added) in inputs.list.iter().enumerate().filter(|(_, input)| input.is_added()) {
            let replaced = inputs.list[..index].iter().position(|input| input.name == added.name);
            if let Some((name, _)) = replaced.and_then(|replaced| roles[replaced].clone()) {
                let factor = roles::factor(&name, added);
                roles[index] = Some((name, factor));
            }
        }
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            let is_axis = |&input: &usize| roles[input].as_ref().is_some_and(|role| role.0 == name);
            let old = metadata.las.as_ref().map(|old| (old.scale()[axis], old.offset()[axis]));
            let (scale, offset) =
                grid::choose(spool, &Vec::from_iter((0..roles.len()).filter(is_axis)), old)?;
            put(&mut model.bytes, at::SCALE + 8 * axis, scale.to_le_bytes());
            put(&mut model.bytes, at::OFFSET + 8 * axis, offset.to_le_bytes());
        }
        let mut plan = Self::new(model, inputs, roles, Some(spool))?;
        plan.warnings.extend(warning);
        plan.descriptors.iter_mut().for_each(Descriptor::forget_range);
        // Every point is at least the first of one return.
        for target in &plan.targets {
            if matches!(&*target.attribute.name, "return_number" | "number_of_returns") {
                target.attribute.set(&mut plan.blank, Number::Whole(1));
            }
        }
        Ok(plan)
    }

    /// Without a `spool`, the model's extra bytes are carried over from records.
    fn new(
        mut model: LasHeader,
        inputs: &Inputs,
        roles: Vec<Role>,
        spool: Option<&Spool>,
    ) -> Attempt<Self> {
        let (described, old) = (model.extra_bytes().descriptors, model.attributes());
        let old_extra = &old[formats::attributes(model.point_format()).len()..];
        let format = roles::format_with(model.point_format(), &roles);
        if format != model.point_format() {
            model.raise_version(2);
        }
        model.bytes[at::POINT_FORMAT] = format;
        let mut standard = formats::attributes(format);
        standard[..3].clone_from_slice(&old[..3]);
        let mut plan = Self {
            model,
            described: described.clone(),
            descriptors: Vec::new(),
            targets: standard.into_iter().map(Target::new).collect(),
            routes: Vec::new(),
            blank: vec![0; RECORD_SIZES[usize::from(format)]],
            warnings: Vec::new(),
        };
        let route = |(role, input): (Role, &InputColumn)| {
            let (name, factor) = role?;
            Some(Route { target: plan.find(&name)?, factor, replaces: input.is_added() })
        };
        plan.routes = roles.into_iter().zip(&inputs.list).map(route).collect();
        if !inputs.unfit.is_empty() {
            plan.warn(format!(
                "LAS holds only numbers, so these fields are left out: {}",
                inputs.unfit.join(", ")
            ));
        }
        let mut elements = old_extra.iter();
        for descriptor in described {
            let own: Vec<_> = elements.by_ref().take(descriptor.shape().1).collect();
            plan.keep(descriptor, &own, inputs, spool)?;
        }
        for (index, input) in inputs.list.iter().enumerate() {
            let is_replaced = inputs.list[index + 1..]
                .iter()
                .any(|later| later.is_added() && later.name == input.name);
            if plan.routes[index].is_none() && !is_replaced {
                plan.add(index, input, spool)?;
            }
        }
        if plan.blank.len() > u16::MAX.into() {
            return Err(Fault::call(
                "with the added fields, a record is longer than the 65,535 bytes that LAS allows",
            ));
        }
        Ok(plan)
    }

    /// Keeps those `elements` of one of the model's descriptors that are neither replaced nor dropped.
    fn keep(
        &mut self,
        descriptor: Descriptor,
        elements: &[&Attribute],
        inputs: &Inputs,
        spool: Option<&Spool>,
    ) -> Attempt<()> {
        let mut kept = Vec::new();
        for &old in elements {
            let input = inputs.list.iter().rposition(|input| input.name == old.name);
            let holds = |value: Option<Number>| match value {
                Some(value) => old.exactly(value).is_some_and(|stored| Some(stored) != old.no_data),
                None => old.no_data.is_some(),
            };
            match (input, spool) {
                (None, None) => kept.push((old, None)),
                (Some(index), Some(spool))
                    if !inputs.list[index].is_added()
                        && self.routes[index].is_none()
                        && spool.all(index, holds)? =>
                {
                    kept.push((old, input));
                }
                _ => {}
            }
        }
        if kept.len() == elements.len() {
            self.descriptors.push(descriptor);
        } else {
            self.descriptors.extend(kept.iter().map(|(old, _)| Descriptor::of(old)));
        }
        kept.into_iter().for_each(|(old, input)| self.append(Target::new(old.clone()), input));
        Ok(())
    }

    /// Describes an input as new extra bytes.
    fn add(&mut self, index: usize, input: &InputColumn, spool: Option<&Spool>) -> Attempt<()> {
        if self.descriptors.len() >= DESCRIPTORS {
            if !self.warnings.iter().any(|warning| warning.starts_with("LAS describes")) {
                self.warn(format!("LAS describes at most {DESCRIPTORS} extra fields, so those from {} on are left out", input.name));
            }
            return Ok(());
        }
        let mut stored = input.stored;
        if let Some(spool) = spool.filter(|_| stored.size() < 8 && !stored.is_float())
            && !spool.all(index, |value| value.is_some())?
            && !spool.all_present(index, |value| value != no_data(stored))?
        {
            stored = Type::ALL[stored as usize + 2];
        }
        let name = self.free_name(&input.name);
        if name != input.name {
            let cause = if input.name.len() > NAME_BYTES {
                format!("a name in LAS has at most {NAME_BYTES} bytes")
            } else {
                "LAS keeps that name for a standard field, which these values are not or do not fit"
                    .into()
            };
            self.warn(format!("the field {} is written as {name}, since {cause}", input.name));
        }
        let attribute =
            Attribute { no_data: Some(no_data(stored)), ..Attribute::new(&name, 0, stored) };
        self.descriptors.push(Descriptor::of(&attribute));
        self.append(
            Target::described_by(attribute, self.descriptors.len() - 1, input.is_added()),
            Some(index),
        );
        // Readers such as PDAL look for the description only from LAS 1.4 on.
        self.model.raise_version(4);
        Ok(())
    }

    fn free_name(&self, wanted: &str) -> String {
        let short = |name: String| name[..name.floor_char_boundary(NAME_BYTES)].trim().to_owned();
        let wanted = wanted.replace(char::is_control, " ");
        let numbered = (2..).map(|number| format!("extra{number}_{wanted}"));
        let mut names =
            [wanted.clone(), format!("extra_{wanted}")].into_iter().chain(numbered).map(short);
        let is_free = |name: &String| {
            !name.is_empty() && !extra::is_axis_name(name) && self.find(name).is_none()
        };
        names.find(is_free).expect("the numbers do not end")
    }

    /// Puts a field at the end of the record.
    fn append(&mut self, mut target: Target, input: Option<usize>) {
        let attribute = &mut target.attribute;
        attribute.at = self.blank.len();
        self.blank.resize(attribute.at + attribute.stored.size(), 0);
        attribute.no_data.into_iter().for_each(|no_data| attribute.set(&mut self.blank, no_data));
        if let Some(input) = input {
            self.routes[input] =
                Some(Route { target: self.targets.len(), factor: 1.0, replaces: false });
        }
        self.targets.push(target);
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.targets.iter().position(|target| target.attribute.name == name)
    }

    pub(super) fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// The output's header, but for what depends on the points and the compression. Its length does
    /// not change while points are stored.
    pub(super) fn header(&self) -> LasHeader {
        let mut header = self.model.clone();
        put(&mut header.bytes, at::RECORD_SIZE, (self.blank.len() as u16).to_le_bytes());
        let content: Vec<u8> =
            self.descriptors.iter().flat_map(|descriptor| descriptor.0).collect();
        if self
            .descriptors
            .iter()
            .map(Descriptor::identity)
            .ne(self.described.iter().map(Descriptor::identity))
        {
            let new =
                (!content.is_empty()).then(|| Vlr::new(vlr::EXTRA_BYTES, "Extra bytes", &content));
            header.replace(vlr::EXTRA_BYTES, new);
        } else {
            header.overwrite(vlr::EXTRA_BYTES, &content);
        }
        header
    }
}

/// The mark of a missing value in a new field. Results such as labels and ids do not reach it.
fn no_data(stored: Type) -> Number {
    match stored {
        _ if stored.is_float() => Number::Float(f64::NAN),
        _ if stored.is_signed() => Number::Whole(stored.range().0),
        _ => Number::Whole(stored.range().1),
    }
}
