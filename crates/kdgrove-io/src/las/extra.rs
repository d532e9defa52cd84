//! The descriptions of extra bytes: the fields that follow the standard ones in a record.

use std::collections::HashSet;

use super::attribute::{Attribute, Number, Type};
use super::{before_zero, bytes_at, put};

pub(crate) const DESCRIPTOR_SIZE: usize = 192;
pub(crate) const NAME_BYTES: usize = 32;

/// What laspy calls bytes that nothing describes.
const UNDESCRIBED: &str = "ExtraBytes";

/// Where a descriptor's fields lie. Those from `NO_DATA` on have three slots of 8 bytes.
const TYPE: usize = 2;
const OPTIONS: usize = 3;
const NAME: usize = 4;
const NO_DATA: usize = 40;
const SCALE: usize = 112;
const OFFSET: usize = 136;

/// The bits of the options.
const HAS_NO_DATA: u8 = 1;
const HAS_RANGE: u8 = 0b110;
const HAS_SCALE: u8 = 1 << 3;
const HAS_OFFSET: u8 = 1 << 4;

/// The description of one number, of an array of two or three, or of bytes without a type.
#[derive(Clone, PartialEq)]
pub(crate) struct Descriptor(pub(crate) [u8; DESCRIPTOR_SIZE]);

pub(crate) struct ExtraBytes {
    /// The file's own descriptors, and then ours for any bytes that those leave out.
    pub(crate) descriptors: Vec<Descriptor>,
    /// Whether the file has descriptors that make no sense, or do not fit in the record.
    pub(crate) is_damaged: bool,
}

impl ExtraBytes {
    /// Reads the content of the VLR, for records with `room` extra bytes.
    pub(super) fn parse(content: &[u8], mut room: usize) -> Self {
        let mut descriptors = Vec::new();
        for descriptor in content.as_chunks().0.iter().copied().map(Descriptor) {
            if descriptor.0[TYPE] > 30 || descriptor.size() > room {
                break;
            }
            room -= descriptor.size();
            descriptors.push(descriptor);
        }
        // Tools that strip the extra bytes often leave their description, which does no harm.
        let is_damaged = room > 0 && descriptors.len() * DESCRIPTOR_SIZE < content.len();
        for (index, start) in (0..room).step_by(u8::MAX.into()).enumerate() {
            let name =
                if index == 0 { UNDESCRIBED.into() } else { format!("{UNDESCRIBED}{index}") };
            let mut descriptor = Descriptor::named(&name);
            descriptor.0[OPTIONS] = (room - start).min(u8::MAX.into()) as u8;
            descriptors.push(descriptor);
        }
        Self { descriptors, is_damaged }
    }
}

impl Descriptor {
    fn named(name: &str) -> Self {
        let mut bytes = [0; DESCRIPTOR_SIZE];
        put(&mut bytes, NAME, &name[..name.floor_char_boundary(NAME_BYTES)]);
        Self(bytes)
    }

    /// Describes one number.
    pub(crate) fn of(attribute: &Attribute) -> Self {
        let Self(mut bytes) = Self::named(&attribute.name);
        bytes[TYPE] = attribute.stored as u8 + 1;
        if let Some(no_data) = attribute.no_data {
            bytes[OPTIONS] |= HAS_NO_DATA;
            widest(attribute.stored).write(&mut bytes, NO_DATA, no_data);
        }
        if let Some((scale, offset)) = attribute.scaling {
            bytes[OPTIONS] |= HAS_SCALE | HAS_OFFSET;
            put(&mut bytes, SCALE, scale.to_le_bytes());
            put(&mut bytes, OFFSET, offset.to_le_bytes());
        }
        Self(bytes)
    }

    /// The type and the number of the elements. Bytes without a type have their count as options.
    pub(crate) fn shape(&self) -> (Type, usize) {
        match usize::from(self.0[TYPE]).checked_sub(1) {
            None => (Type::U8, self.0[OPTIONS].into()),
            Some(code) => (Type::ALL[code % 10], code / 10 + 1),
        }
    }

    pub(crate) fn size(&self) -> usize {
        let (stored, count) = self.shape();
        stored.size() * count
    }

    fn has(&self, option: u8) -> bool {
        self.0[TYPE] != 0 && self.0[OPTIONS] & option != 0
    }

    /// The descriptor but for its range, which may be withdrawn.
    pub(crate) fn identity(&self) -> Self {
        let mut plain = self.clone();
        plain.forget_range();
        plain
    }

    /// Withdraws the least and the greatest value, if they are stated.
    pub(crate) fn forget_range(&mut self) {
        if self.has(HAS_RANGE) {
            self.0[OPTIONS] &= !HAS_RANGE;
        }
    }

    fn element(&self, name: &str, start: usize, index: usize) -> Attribute {
        let stored = self.shape().0;
        let float = |option, at| {
            let given =
                self.has(option).then(|| f64::from_le_bytes(bytes_at(&self.0, at + 8 * index)));
            given.filter(|number| number.is_finite())
        };
        let scale = float(HAS_SCALE, SCALE).filter(|&scale| scale != 0.0);
        let scaling = (scale.unwrap_or(1.0), float(HAS_OFFSET, OFFSET).unwrap_or(0.0));
        let plain = Attribute::new(name, start + index * stored.size(), stored);
        let no_data =
            self.has(HAS_NO_DATA).then(|| widest(stored).read(&self.0, NO_DATA + 8 * index));
        let no_data = no_data.and_then(|number: Number| plain.nearest(number));
        Attribute { scaling: Some(scaling).filter(|&given| given != (1.0, 0.0)), no_data, ..plain }
    }
}

/// The type in which a descriptor states values of a field.
fn widest(stored: Type) -> Type {
    match stored {
        _ if stored.is_float() => Type::F64,
        _ if stored.is_signed() => Type::I64,
        _ => Type::U64,
    }
}

/// Adds the fields of extra bytes that begin at `start`, each under a name that no other has.
pub(crate) fn append_attributes(
    descriptors: &[Descriptor],
    mut start: usize,
    all: &mut Vec<Attribute>,
) {
    let mut taken: HashSet<String> = all.iter().map(|known| known.name.clone()).collect();
    for (position, descriptor) in descriptors.iter().enumerate() {
        let given = String::from_utf8_lossy(before_zero(&descriptor.0[NAME..][..NAME_BYTES]));
        let mut name = given.replace(char::is_control, " ").trim().to_owned();
        if is_axis_name(&name) || taken.contains(&name) {
            name = format!("extra_{name}");
        }
        while name.is_empty() || taken.contains(&name) {
            name = format!("extra{position}_{name}");
        }
        let count = descriptor.shape().1;
        for index in 0..count {
            let element = if count == 1 { name.clone() } else { format!("{name}[{index}]") };
            all.push(descriptor.element(&element, start, index));
            taken.insert(element);
        }
        taken.insert(name);
        start += descriptor.size();
    }
}

/// Whether a field of this name would be taken for a coordinate, as `Z` and `x (raw)` would.
pub(crate) fn is_axis_name(name: &str) -> bool {
    let stem = name.split(['(', '[']).next().unwrap_or(name);
    matches!(stem.trim(), "x" | "y" | "z" | "X" | "Y" | "Z")
}
