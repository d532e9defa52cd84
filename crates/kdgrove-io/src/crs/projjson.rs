//! PROJJSON, the JSON form of WKT 2, which GeoParquet uses.

use serde_json::Value;

use super::{Part, Parts, codes, units};

pub(super) fn parse(definition: &str) -> Option<Parts> {
    let root: Value = serde_json::from_str(definition).ok().filter(Value::is_object)?;
    let root = unbound(&root);
    let systems: Vec<&Value> = match root["components"].as_array() {
        Some(components) => components.iter().map(unbound).collect(),
        None => vec![root],
    };
    let is_vertical = |system: &&Value| system["type"] == "VerticalCRS";
    let horizontal = systems.iter().copied().find(|system| !is_vertical(system));
    let third_axis = || Part { unit: horizontal.and_then(|own| unit(own, 2)), ..Part::default() };
    Some(Parts {
        name: name(root),
        horizontal: horizontal.map(part).unwrap_or_default(),
        vertical: systems.iter().copied().find(is_vertical).map_or_else(third_axis, part),
    })
}

/// A system without the transformation that it may be bound to.
fn unbound(system: &Value) -> &Value {
    system.get("source_crs").unwrap_or(system)
}

fn name(object: &Value) -> Option<String> {
    object["name"].as_str().map(Into::into)
}

fn unit(system: &Value, axis: usize) -> Option<String> {
    let unit = &system["coordinate_system"]["axis"][axis]["unit"];
    let name = unit.as_str().or(unit["name"].as_str())?;
    Some(units::usual_name(name, unit["conversion_factor"].as_f64()))
}

fn part(system: &Value) -> Part {
    fn items(list: &Value) -> impl Iterator<Item = &Value> {
        list.as_array().into_iter().flatten()
    }
    let code = |id: &Value| {
        codes::code(id["authority"].as_str()?, id["code"].to_string().trim_matches('"'))
    };
    let base = system.get("base_crs").unwrap_or(system);
    let datum = base.get("datum").unwrap_or(&base["datum_ensemble"]);
    let projection = items(&system["conversion"]["parameters"]).map(|given| &given["value"]);
    let parameters = projection.chain([&datum["ellipsoid"]["semi_major_axis"]]);
    Part {
        name: name(system),
        epsg: code(&system["id"]).or_else(|| items(&system["ids"]).find_map(code)),
        unit: unit(system, 0),
        datum: name(datum),
        parameters: parameters.filter_map(Value::as_f64).collect(),
    }
}
