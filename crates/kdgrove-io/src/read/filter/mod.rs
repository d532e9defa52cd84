//! Choosing rows by a condition on their fields, as `--where` does.
//!
//! As in SQL, a comparison with a missing value is neither true nor false, and so is its negation.
//! Only rows for which the whole condition is true are selected.

mod syntax;

use arrow_array::ArrayRef;
use arrow_buffer::BooleanBuffer;
use arrow_schema::{DataType, Schema};
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

use crate::error::{Attempt, Fault};
use crate::value::{Getter, Kind, Value, getter};
use syntax::{Condition, Operand};

pub(super) struct Filter {
    condition: Condition,
    /// The fields that the condition mentions.
    pub(super) names: Vec<String>,
    /// Their positions in the schema, once that is known.
    pub(super) columns: Vec<usize>,
}

/// The rows for which a condition is true, and those for which it is false.
type Outcome = [BooleanBuffer; 2];

impl Filter {
    pub(super) fn parse(text: &str) -> Attempt<Self> {
        let (condition, names) = syntax::parse(text).map_err(refusal)?;
        Ok(Self { condition, names, columns: Vec::new() })
    }

    /// Finds the fields in `schema`, and checks that they are compared with their like. Those that
    /// are `blank` are like anything.
    pub(super) fn bind(&mut self, schema: &Schema, blank: &[String]) -> Attempt<()> {
        let mut fields = Vec::new();
        for name in &self.names {
            let found = find(schema, name).map(|column| (column, schema.field(column).data_type()));
            let Some((column, data_type)) = found.filter(|(_, kind)| Kind::of(kind).is_some())
            else {
                return Err(refusal(format!("{name} is not a single number, text or time")));
            };
            self.columns.push(column);
            let is_blank = blank.contains(schema.field(column).name());
            fields.push((name.as_str(), if is_blank { &DataType::Null } else { data_type }));
        }
        check(&mut self.condition, &fields)
    }

    /// Which of so many `rows` with these `fields` meet the condition.
    pub(super) fn select(&self, fields: &[ArrayRef], rows: usize) -> BooleanBuffer {
        let fields: Vec<_> = self.columns.iter().map(|&column| getter(&fields[column])).collect();
        let [selected, _] = evaluate(&self.condition, &fields, rows);
        selected
    }
}

fn refusal(cause: String) -> Fault {
    Fault::call(format!("--where: {cause}"))
}

/// The field of this name: as it is written, in any letter case, or without its unit in brackets.
pub(super) fn find(schema: &Schema, name: &str) -> Option<usize> {
    let (name, lower) = (name.trim(), name.trim().to_lowercase());
    let names = || schema.fields().iter().map(|field| field.name());
    let has_unit = |other: &String| {
        let (stem, unit) = other.split_once(['(', '[']).unwrap_or_default();
        stem.trim().to_lowercase() == lower && !unit.starts_with(|c: char| c.is_ascii_digit())
    };
    (names().position(|other| other == name))
        .or_else(|| names().position(|other| other.to_lowercase() == lower))
        .or_else(|| names().position(has_unit))
}

/// Refuses comparisons of unlike things, and gives each constant the type of its field.
fn check(condition: &mut Condition, fields: &[(&str, &DataType)]) -> Attempt<()> {
    match condition {
        Condition::Any(parts) | Condition::All(parts) => {
            parts.iter_mut().try_for_each(|part| check(part, fields))
        }
        Condition::Not(inner) => check(inner, fields),
        Condition::IsMissing(_) => Ok(()),
        Condition::Compare(Operand::Field(field), _, other)
        | Condition::Compare(other, _, Operand::Field(field)) => {
            let (name, data_type) = fields[*field];
            match (Kind::of(data_type), &*other) {
                _ if data_type.is_null() => {}
                (_, Operand::Field(other)) if fields[*other].1.is_null() => {}
                // 0.1 means the f32 that is printed so.
                (_, Operand::Double(value)) if *data_type == DataType::Float32 => {
                    *other = Operand::Double((*value as f32).into());
                }
                (Some(Kind::Time), Operand::Text(text)) if let Some(time) = nanoseconds(text) => {
                    *other = Operand::Time(time);
                }
                (Some(Kind::Number), Operand::Integer(_) | Operand::Double(_))
                | (Some(Kind::Text), Operand::Text(_)) => {}
                (kind, Operand::Field(other)) if kind == Kind::of(fields[*other].1) => {}
                (kind, _) => {
                    let like = match kind {
                        Some(Kind::Text) => "text, so compare it with text in quotes",
                        Some(Kind::Time) => {
                            "times, so compare it with such as '2024-01-31T12:00:00'"
                        }
                        _ => "numbers, so compare it with a number",
                    };
                    return Err(refusal(format!("{name} holds {like}")));
                }
            }
            Ok(())
        }
        Condition::Compare(..) => Err(refusal(
            "a comparison has no field; a name with blanks goes in `backquotes`".into(),
        )),
    }
}

/// A date or time in ISO 8601, which is in UTC unless it says otherwise.
fn nanoseconds(text: &str) -> Option<i128> {
    let text = text.replacen(' ', "T", 1);
    let time = (DateTime::parse_from_rfc3339(&text).map(|time| time.naive_utc()))
        .or_else(|_| text.parse::<NaiveDateTime>())
        .or_else(|_| text.parse::<NaiveDate>().map(|date| date.and_time(NaiveTime::MIN)));
    let time = time.ok()?.and_utc();
    Some(i128::from(time.timestamp()) * 1_000_000_000 + i128::from(time.timestamp_subsec_nanos()))
}

fn evaluate<'a>(condition: &'a Condition, fields: &[Getter<'a>], rows: usize) -> Outcome {
    let value = |operand: &'a Operand, row| match operand {
        Operand::Field(field) => fields[*field](row),
        Operand::Integer(value) => Value::Integer(*value),
        Operand::Double(value) => Value::Double(*value),
        Operand::Text(text) => Value::Text(text),
        Operand::Time(time) => Value::Time(*time),
    };
    let each = |test: &dyn Fn(usize) -> Option<bool>| {
        let answers: Vec<_> = (0..rows).map(test).collect();
        [true, false]
            .map(|answer| BooleanBuffer::collect_bool(rows, |row| answers[row] == Some(answer)))
    };
    let join = |parts: &'a [Condition], join: fn(Outcome, Outcome) -> Outcome| {
        let outcomes = parts.iter().map(|part| evaluate(part, fields, rows));
        outcomes.reduce(join).expect("the parser makes no empty series")
    };
    match condition {
        Condition::Any(parts) => join(parts, |a, b| [&a[0] | &b[0], &a[1] & &b[1]]),
        Condition::All(parts) => join(parts, |a, b| [&a[0] & &b[0], &a[1] | &b[1]]),
        Condition::Not(inner) => {
            let [yes, no] = evaluate(inner, fields, rows);
            [no, yes]
        }
        Condition::Compare(left, orders, right) => each(&|row| {
            value(left, row).compare(value(right, row)).map(|order| orders.contains(&order))
        }),
        Condition::IsMissing(operand) => each(&|row| Some(value(operand, row).is_missing())),
    }
}
