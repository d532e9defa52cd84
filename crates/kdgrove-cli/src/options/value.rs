//! Parsers of single values. clap puts the flag and the value before their messages.

use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use kdgrove::{MAX_DIM, Unit};

use super::Length;

type Parsed<T> = Result<T, String>;

/// More threads than any machine has cores, and few enough that starting them cannot exhaust it.
const MAX_THREADS: usize = 4096;

/// Numbers between commas. A type of its own makes clap take them as one value, whatever their signs.
#[derive(Clone)]
pub(crate) struct Numbers(pub(crate) Vec<f64>);

pub(crate) fn numbers(text: &str) -> Parsed<Numbers> {
    text.split(',').map(number).collect::<Parsed<_>>().map(Numbers)
}

/// The low and the high corner of a box in the plane.
pub(crate) fn rectangle(text: &str) -> Parsed<[[f64; 2]; 2]> {
    match text.split(',').map(finite).collect::<Parsed<Vec<_>>>()?[..] {
        [west, south, east, north] if west < east && south < north => {
            Ok([[west, south], [east, north]])
        }
        _ => Err("must be four numbers: the least x and y, and then a greater x and y".into()),
    }
}

fn number(text: &str) -> Parsed<f64> {
    let parsed = text.trim().parse().ok().filter(|value: &f64| !value.is_nan());
    parsed.ok_or_else(|| format!("{text:?} is not a number"))
}

fn at_least(least: f64, text: &str) -> Parsed<f64> {
    Some(number(text)?)
        .filter(|&value| value >= least)
        .ok_or_else(|| format!("must be {least} or more"))
}

/// A distance by any metric, such as `0.5`, `5km` or `30 arcsec`.
pub(crate) fn distance(text: &str) -> Parsed<Length> {
    let (digits, unit) = split_unit(text);
    let parse = |name: &str| {
        let names = Vec::from_iter(Unit::ALL.iter().map(|unit| unit.name())).join(", ");
        name.parse().map_err(|_| format!("the unit must be one of {names}"))
    };
    Ok(Length { number: at_least(0.0, digits)?, unit: unit.map(parse).transpose()? })
}

/// A distance for work that is Euclidean by its definition.
pub(crate) fn flat_distance(text: &str) -> Parsed<f64> {
    at_least(0.0, without_unit(text)?)
}

/// The number, and the word after it if there is one.
fn split_unit(text: &str) -> (&str, Option<&str>) {
    let text = text.trim();
    let (digits, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    if unit.is_empty() || number(digits).is_err() { (text, None) } else { (digits, Some(unit)) }
}

fn without_unit(text: &str) -> Parsed<&str> {
    match split_unit(text) {
        (digits, None) => Ok(digits),
        _ => Err("this distance is always Euclidean; give a plain number, in the unit of the coordinates".into()),
    }
}

pub(crate) fn exponent(text: &str) -> Parsed<f64> {
    at_least(1.0, text)
}

pub(crate) fn beta(text: &str) -> Parsed<f64> {
    bounded(at_least(1.0, text)?)
}

pub(crate) fn stretch(text: &str) -> Parsed<f64> {
    bounded(Some(number(text)?).filter(|&value| value > 1.0).ok_or("must be more than 1")?)
}

pub(crate) fn finite(text: &str) -> Parsed<f64> {
    bounded(number(text)?)
}

/// As [`flat_distance`], but neither 0 nor infinite.
pub(crate) fn length(text: &str) -> Parsed<f64> {
    bounded(
        Some(number(without_unit(text)?)?)
            .filter(|&value| value > 0.0)
            .ok_or("must be more than 0")?,
    )
}

fn bounded(value: f64) -> Parsed<f64> {
    if value.is_finite() { Ok(value) } else { Err("must be finite".into()) }
}

/// A whole number, which may be written as `1_000_000` or `1e6`.
pub(crate) fn count(text: &str) -> Parsed<usize> {
    let digits = text.replace('_', "");
    let (digits, zeros) = digits.split_once(['e', 'E']).unwrap_or((&digits, "0"));
    let parsed =
        || digits.parse::<usize>().ok()?.checked_mul(10_usize.checked_pow(zeros.parse().ok()?)?);
    parsed().ok_or_else(|| "must be a whole number, such as 5000 or 1e6".into())
}

fn count_up_to(most: usize, text: &str) -> Parsed<usize> {
    Some(count(text)?)
        .filter(|count| (1..=most).contains(count))
        .ok_or_else(|| format!("must be from 1 to {most}"))
}

pub(crate) fn neighbors(text: &str) -> Parsed<usize> {
    Some(count(text)?).filter(|&count| count > 0).ok_or_else(|| "must be 1 or more".into())
}

pub(crate) fn cluster_size(text: &str) -> Parsed<usize> {
    Some(count(text)?).filter(|&count| count > 1).ok_or_else(|| "must be 2 or more".into())
}

pub(crate) fn threads(text: &str) -> Parsed<usize> {
    count_up_to(MAX_THREADS, text)
}

pub(crate) fn dim(text: &str) -> Parsed<usize> {
    count_up_to(MAX_DIM, text)
}

/// A number of bytes, such as `512M` or `1.5GiB`. Each unit is 1,024 of the last.
pub(crate) fn size(text: &str) -> Parsed<usize> {
    let text = text.trim().to_ascii_lowercase();
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let is_named = |&prefix: &&str| {
        unit.trim_start()
            .strip_prefix(prefix)
            .is_some_and(|rest| ["", "b"].contains(&rest) || rest == "ib" && !prefix.is_empty())
    };
    let power = ["", "k", "m", "g", "t"].iter().position(is_named);
    let bytes = digits
        .parse()
        .ok()
        .zip(power)
        .map(|(number, power): (f64, _)| number * 1024f64.powi(power as i32));
    bytes.map(|bytes| bytes as usize).ok_or_else(|| "must be a size such as 512M or 8G".into())
}

/// Any of `all`, by its name in any case.
pub(crate) fn one_of<T>(all: &[T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = kdgrove::Error> + Copy + Send + Sync + 'static,
{
    let names = PossibleValuesParser::new(all.iter().copied().map(name));
    names.try_map(|name| name.to_ascii_lowercase().parse())
}

/// One character, or a name for those that are awkward to type.
pub(crate) fn delimiter(text: &str) -> Parsed<char> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        _ => text.parse().map_err(|_| "must be one character, `tab` or `space`".into()),
    }
}
