//! NumPy's NPY: an array of shape (n, d) or (n,), or a structured array of n records.

use std::io::Seek;

use arrow_schema::{DataType, TimeUnit};

use super::python::Literal;
use super::{Class, Layout, Scalar, Surplus, Transposed};
use crate::error::{Attempt, Fault, excerpt};
use crate::las::field;
use crate::read::columns::{ColumnKind, Convention, check_name, lenient_text};
use crate::read::input::Input;
use crate::read::recast::Cast;
use crate::read::{Opened, ReadOptions, limits};

const DAY_SECONDS: i64 = 86_400;

pub(in crate::read) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let header = header(&mut input)?;
    let shape = header.get("shape").and_then(Literal::shape).ok_or_else(malformed)?;
    let by_column = match header.get("fortran_order") {
        Some(Literal::Word(word)) => word == "True",
        _ => return Err(malformed()),
    };
    let mut layout = Layout::default();
    let (mut widths, mut casts) = (Vec::new(), Vec::new());
    match (header.get("descr").ok_or_else(malformed)?, &shape[..]) {
        (Literal::Items(members), [_] | [_, 1]) => {
            add_members(&mut layout, &mut casts, members, "")?
        }
        (Literal::Text(code), [_] | [_, 1..=u64::MAX]) => {
            let (scalar, dim) = (scalar(code)?, product(&shape[1..]));
            if scalar.kind() == ColumnKind::Other {
                return Err(Fault::data(format!("the array's type {code} is not a real number")));
            }
            layout.push(None, scalar, dim)?;
            (widths, casts) = (vec![scalar.size; dim], vec![cast(code); dim]);
        }
        _ => {
            return Err(Fault::data(format!(
                "the array has shape {shape:?}, but points need (n, d)"
            )));
        }
    }
    let mut choice = layout.choose(Convention::Table, options)?;
    if widths.len() > 3 && options.columns.is_none() {
        choice.notes = vec![format!(
            "took all {} columns as coordinates; --columns chooses fewer",
            choice.axes.len()
        )];
    }
    let count = shape[0];
    let opened = if !by_column || widths.len() < 2 {
        layout.open_last(choice, count, input, 0)?
    } else {
        let mut file = input.into_file()?;
        let bytes = file.metadata()?.len().saturating_sub(file.stream_position()?);
        layout.check_count(count, Some(bytes))?;
        Surplus::new(&layout, &choice, count).report(bytes - count * layout.size as u64);
        layout.open(choice, count, Transposed::new(file, widths, count)?)
    };
    Ok(opened.cast(|column| casts[column].clone()))
}

fn header(input: &mut Input) -> Attempt<Literal> {
    let length = match input.take_bytes(8)?[..] {
        [0x93, b'N', b'U', b'M', b'P', b'Y', version, _] => match version {
            1 => u16::from_le_bytes(field(&input.take_bytes(2)?, 0)?).into(),
            2 | 3 => u32::from_le_bytes(field(&input.take_bytes(4)?, 0)?),
            _ => return Err(Fault::data(format!("NPY version {version} is not known"))),
        },
        _ => {
            return Err(Fault::data("the file does not begin with the NPY signature"));
        }
    };
    if length as usize > limits::RECORD_BYTES {
        return Err(Fault::data("the NPY header is longer than the limit of 1 MiB"));
    }
    Literal::parse(&lenient_text(&input.take_bytes(length.into())?)).ok_or_else(malformed)
}

/// Adds the members of a structured type, each `(name, type)` or `(name, type, shape)`, and a
/// cast for each of their columns.
fn add_members(
    layout: &mut Layout,
    casts: &mut Vec<Cast>,
    members: &[Literal],
    prefix: &str,
) -> Attempt<()> {
    for member in members {
        let [name, dtype, rest @ ..] = member.items() else {
            return Err(malformed());
        };
        // A member with a title is named by the pair (title, name).
        let Literal::Text(name) = name.items().last().unwrap_or(name) else {
            return Err(malformed());
        };
        let count =
            product(&rest.first().map_or(Some(Vec::new()), Literal::shape).ok_or_else(malformed)?);
        check_name(prefix)?;
        match dtype {
            Literal::Text(code) if name.is_empty() => {
                layout.pad(scalar(code)?.size.saturating_mul(count))?
            }
            Literal::Text(code) => {
                layout.push(Some(&format!("{prefix}{name}")), scalar(code)?, count)?;
                casts.resize(layout.fields().len(), cast(code));
            }
            Literal::Items(inner) if count == 1 => {
                add_members(layout, casts, inner, &format!("{prefix}{name}."))?
            }
            _ => {
                return Err(Fault::data(format!(
                    "field {name} is an array of records, which cannot be read"
                )));
            }
        }
    }
    Ok(())
}

/// Parses a type such as `<f8`.
fn scalar(code: &str) -> Attempt<Scalar> {
    let mut chars = code.trim_start_matches(['<', '>', '|', '=']).chars();
    let (class, unit) = match chars.next() {
        Some('f') => (Class::Float, 1),
        Some('i') => (Class::Signed, 1),
        Some('u' | 'b') => (Class::Unsigned, 1),
        Some('S') => (Class::Bytes, 1),
        Some('U') => (Class::Unicode, 4),
        Some('O') => {
            return Err(Fault::data("the array holds pickled Python objects; save it as numbers"));
        }
        _ => (Class::Opaque, 1),
    };
    let size = chars.as_str().split('[').next().and_then(|digits| digits.parse::<usize>().ok());
    let size = size.ok_or_else(|| {
        Fault::data(format!("the type {} is not known", excerpt(code.as_bytes())))
    })?;
    Ok(Scalar::new(class, size.saturating_mul(unit), code.starts_with('>')))
}

/// What makes a field of truth values or times out of the bytes of a [`scalar`].
fn cast(code: &str) -> Cast {
    let kind = code.trim_start_matches(['<', '>', '|', '=']);
    let (kind, unit) =
        kind.strip_suffix(']').and_then(|it| it.split_once('[')).unwrap_or((kind, ""));
    let (unit, step) = match (kind, unit) {
        ("b1", _) => return Cast::Truth,
        (_, "ns") => (TimeUnit::Nanosecond, 1),
        (_, "us") => (TimeUnit::Microsecond, 1),
        (_, "ms") => (TimeUnit::Millisecond, 1),
        (_, "s") => (TimeUnit::Second, 1),
        (_, "m") => (TimeUnit::Second, 60),
        (_, "h") => (TimeUnit::Second, 3600),
        (_, "D") => (TimeUnit::Second, DAY_SECONDS),
        _ => return Cast::Same,
    };
    let (data_type, step) = match kind {
        "M8" if step == DAY_SECONDS => (DataType::Date32, 1),
        "M8" => (DataType::Timestamp(unit, None), step),
        "m8" => (DataType::Duration(unit), step),
        _ => return Cast::Same,
    };
    Cast::Time { data_type, step, big_endian: code.starts_with('>') }
}

fn product(shape: &[u64]) -> usize {
    let product = shape.iter().fold(1, |product: u64, &length| product.saturating_mul(length));
    usize::try_from(product).unwrap_or(usize::MAX)
}

fn malformed() -> Fault {
    Fault::data("the NPY header is malformed")
}
