//! An index that was built with `--scale` says so in the names of its columns, as in
//! `z (scaled by 0.3048)`. Whoever opens it sees the factors, and queries get the same.

use crate::options::Reading;

const MARK: &str = " (scaled by ";

/// The names that an index keeps for `columns`.
pub(crate) fn label(columns: &[String], reading: &Reading) -> Vec<String> {
    let factors = reading.scale.as_ref().map_or(&[1.0][..], |scale| &scale.0);
    let label = |(name, &factor): (&String, &f64)| {
        if factor == 1.0 { name.clone() } else { format!("{name}{MARK}{factor})") }
    };
    columns.iter().zip(factors.iter().cycle()).map(label).collect()
}

/// The name and the factor of each of the columns that an index keeps.
pub(crate) fn parse(labels: &[String]) -> (Vec<String>, Vec<f64>) {
    let scaled = |label: &str| {
        let (name, factor) = label.strip_suffix(')')?.rsplit_once(MARK)?;
        Some((name.to_owned(), factor.parse().ok()?))
    };
    labels.iter().map(|label| scaled(label).unwrap_or_else(|| (label.clone(), 1.0))).unzip()
}
