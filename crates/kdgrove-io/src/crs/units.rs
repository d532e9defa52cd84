//! The usual units of coordinates, under the names that EPSG gives them.

use super::letters;

pub(crate) const METRE: &str = "metre";
pub(crate) const DEGREE: &str = "degree";
pub(super) const FOOT: &str = "foot";
pub(super) const SURVEY_FOOT: &str = "US survey foot";

/// Each unit's name, EPSG code, size in metres or radians, and spellings.
const UNITS: [(&str, u16, f64, &[&str]); 5] = [
    (METRE, 9001, 1.0, &["metre", "meter", "metres", "meters", "m"]),
    (FOOT, 9002, 0.3048, &["foot", "feet", "ft", "internationalfoot", "footinternational"]),
    (SURVEY_FOOT, 9003, 1200.0 / 3937.0, &["ussurveyfoot", "ussurveyfeet", "footus", "ftus"]),
    ("kilometre", 9036, 1000.0, &["kilometre", "kilometer", "km"]),
    (DEGREE, 9102, std::f64::consts::PI / 180.0, &["degree", "degrees", "deg"]),
];

/// The usual name of a unit that a definition calls `name` and gives this `size`.
pub(super) fn usual_name(name: &str, size: Option<f64>) -> String {
    // A size of 1 proves nothing: it is also the radian's, and some writers give it to any unit.
    let size = size.filter(|&size| size != 1.0).unwrap_or(f64::NAN);
    let by_size = UNITS.iter().find(|unit| (size / unit.2 - 1.0).abs() < 1e-7);
    let by_name = || UNITS.iter().find(|unit| unit.3.contains(&letters(name).as_str()));
    by_size.or_else(by_name).map_or(name, |unit| unit.0).replace(char::is_control, " ")
}

pub(crate) fn of_code(code: u16) -> Option<&'static str> {
    UNITS.iter().find(|unit| unit.1 == code).map(|unit| unit.0)
}

pub(crate) fn code(name: &str) -> Option<u16> {
    UNITS.iter().find(|unit| unit.0 == name).map(|unit| unit.1)
}

/// The size of a unit of length.
pub(crate) fn metres(name: &str) -> Option<f64> {
    UNITS.iter().find(|unit| unit.0 == name && name != DEGREE).map(|unit| unit.2)
}
