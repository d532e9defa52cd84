//! NumPy's NPY: an array of shape (n, d) or (n,), or a structured array of n records.

use std::io::Seek;

use super::las::field;
use super::python::Literal;
use super::{Class, Layout, Scalar, Transposed};
use crate::error::{Attempt, Fault, excerpt};
use crate::read::columns::{Convention, Kind, check_name, lenient_text};
use crate::read::input::Input;
use crate::read::{Opened, ReadOptions, limits};

pub(in crate::read) fn open(mut input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let header = header(&mut input)?;
    let shape = header.get("shape").and_then(Literal::shape).ok_or_else(malformed)?;
    let by_column = match header.get("fortran_order") {
        Some(Literal::Word(word)) => word == "True",
        _ => return Err(malformed()),
    };
    let mut layout = Layout::default();
    let mut widths = Vec::new();
    match (header.get("descr").ok_or_else(malformed)?, &shape[..]) {
        (Literal::Items(members), [_] | [_, 1]) => add_members(&mut layout, members, "")?,
        (Literal::Text(code), [_] | [_, 1..=u64::MAX]) => {
            let (scalar, dim) = (scalar(code)?, product(&shape[1..]));
            if scalar.kind() == Kind::Other {
                return Err(Fault::data(format!("the array's type {code} is not a real number")));
            }
            layout.push(None, scalar, dim)?;
            widths = vec![scalar.size; dim];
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
    if !by_column || widths.len() < 2 {
        return layout.open_packed(choice, count, input);
    }
    let mut file = input.into_file()?;
    layout
        .check_count(count, Some(file.metadata()?.len().saturating_sub(file.stream_position()?)))?;
    Ok(layout.open(choice, count, Transposed::new(file, widths, count)?))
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

/// Adds the members of a structured type, each `(name, type)` or `(name, type, shape)`.
fn add_members(layout: &mut Layout, members: &[Literal], prefix: &str) -> Attempt<()> {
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
                layout.push(Some(&format!("{prefix}{name}")), scalar(code)?, count)?
            }
            Literal::Items(inner) if count == 1 => {
                add_members(layout, inner, &format!("{prefix}{name}."))?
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

fn product(shape: &[u64]) -> usize {
    let product = shape.iter().fold(1, |product: u64, &length| product.saturating_mul(length));
    usize::try_from(product).unwrap_or(usize::MAX)
}

fn malformed() -> Fault {
    Fault::data("the NPY header is malformed")
}
