//! What point files hold besides coordinates.

use std::collections::BTreeMap;

use arrow_array::{Array, downcast_integer_array};
use arrow_schema::{DataType, Schema};
use kdgrove_io::Metadata;
use serde_json::{Value, json};

use super::Facts;

/// More classes than LAS can have are numbers of something else, and are not listed.
const CLASSES: usize = 256;

pub(super) fn describe_fields(schema: &Schema) -> Facts {
    let type_name = |data_type: &DataType| match data_type {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => "text".into(),
        simple if simple.is_numeric() || *simple == DataType::Boolean => {
            simple.to_string().to_lowercase()
        }
        other => other.to_string(),
    };
    let fields = schema.fields().iter();
    let fields =
        fields.map(|field| json!({"name": field.name(), "type": type_name(field.data_type())}));
    Facts::from_iter((!schema.fields().is_empty()).then(|| ("fields", fields.collect())))
}

pub(super) fn describe_metadata(metadata: &Metadata) -> Facts {
    let mut facts = Facts::new();
    if let Some(crs) = &metadata.crs {
        facts.push(("crs", json!(crs.to_string())));
        facts.extend(crs.horizontal_unit.as_ref().map(|unit| ("xy_unit", json!(unit))));
        facts.extend(crs.vertical_unit.as_ref().map(|unit| ("z_unit", json!(unit))));
    }
    if let Some(las) = &metadata.las {
        let [major, minor] = las.version();
        facts.extend([
            ("version", json!(format!("{major}.{minor}"))),
            ("point_format", json!(las.point_format())),
            ("scale", json!(las.scale())),
            ("offset", json!(las.offset())),
        ]);
    }
    facts
}

/// The name of the field whose values are classes.
pub(super) fn class_field(schema: &Schema) -> Option<String> {
    let named = |name: &&str| {
        let mut fields = schema.fields().iter();
        fields
            .find(|field| field.name().eq_ignore_ascii_case(name) && field.data_type().is_integer())
    };
    ["classification", "class", "label"].iter().find_map(named).map(|field| field.name().clone())
}

/// The number of points in each class.
#[derive(Default)]
pub(super) struct Classes(BTreeMap<i128, u64>);

impl Classes {
    pub(super) fn add(&mut self, field: &dyn Array, rows: impl Iterator<Item = usize>) {
        let class: &dyn Fn(usize) -> i128 = downcast_integer_array!(
            field => &|row| field.value(row).into(),
            _ => return,
        );
        for row in rows.filter(|&row| field.is_valid(row)) {
            if self.0.len() > CLASSES {
                return;
            }
            *self.0.entry(class(row)).or_default() += 1;
        }
    }

    pub(super) fn fact(&self) -> Option<(&'static str, Value)> {
        let counts = self.0.iter().map(|(class, points)| json!({"class": class, "points": points}));
        (1..=CLASSES).contains(&self.0.len()).then(|| ("classes", counts.collect()))
    }
}
