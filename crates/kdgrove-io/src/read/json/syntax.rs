//! Splitting JSON values, without building a tree of them.

use std::borrow::Cow;

use crate::error::{Attempt, Fault, excerpt};
use crate::read::columns::{check_width, lenient_text};
use crate::read::limits;
use crate::read::text::typed::Value;

/// The text of a value, and its name if it is in an object.
pub(super) type Member<'a> = (Option<Cow<'a, str>>, &'a [u8]);

/// Calls `visit` with each member of an array or an object. `null` has none.
pub(super) fn for_each_member<'a>(
    text: &'a [u8],
    mut visit: impl FnMut(Member<'a>) -> Attempt<()>,
) -> Attempt<()> {
    let text = text.trim_ascii();
    let malformed = || {
        Fault::data(format!(
            "{} is not a point, such as [1, 2] or {{\"x\": 1, \"y\": 2}}",
            excerpt(text)
        ))
    };
    let (named, mut rest) = match text {
        b"null" => return Ok(()),
        [b'[', .., b']'] => (false, &text[1..]),
        [b'{', .., b'}'] => (true, &text[1..]),
        _ => return Err(malformed()),
    };
    if rest.trim_ascii_start().len() == 1 {
        return Ok(());
    }
    while !rest.is_empty() {
        let mut next = |ends: &[u8]| {
            let length = value_length(rest)?.ok_or_else(malformed)?;
            let (value, end) = (rest[..length].trim_ascii(), rest[length]);
            rest = &rest[length + 1..];
            let closes = rest.is_empty() && ends == b",";
            if !value.is_empty() && (ends.contains(&end) || closes) {
                Ok(value)
            } else {
                Err(malformed())
            }
        };
        let name = if named { Some(string(next(b":")?)?) } else { None };
        visit((name, next(b",")?))?;
    }
    Ok(())
}

pub(super) fn members(text: &[u8]) -> Attempt<Vec<Member<'_>>> {
    let mut members = Vec::new();
    for_each_member(text, |member| {
        members.push(member);
        check_width(members.len())
    })?;
    Ok(members)
}

/// The value of the member with this name.
pub(super) fn get<'a>(members: &[Member<'a>], name: &str) -> Option<&'a [u8]> {
    members.iter().find(|member| member.0.as_deref() == Some(name)).map(|member| member.1)
}

pub(super) fn string(text: &[u8]) -> Attempt<Cow<'_, str>> {
    if let [b'"', inner @ .., b'"'] = text
        && !inner.iter().any(|byte| matches!(byte, b'\\' | b'"' | ..b' '))
    {
        return Ok(lenient_text(inner));
    }
    serde_json::from_str::<String>(&lenient_text(text))
        .map(Cow::Owned)
        .map_err(|_| Fault::data(format!("{} is not a JSON string", excerpt(text))))
}

/// Hands a value to `take` as that of a field. An array or an object stays the JSON text that it is.
pub(super) fn with_value<T>(text: &[u8], take: impl FnOnce(Value) -> T) -> Attempt<T> {
    Ok(match text {
        b"null" => take(Value::Missing),
        [b'"', ..] => take(Value::Text(string(text)?.as_bytes())),
        [b'[' | b'{', ..] => take(Value::Text(text)),
        _ => take(Value::Untyped(text)),
    })
}

/// The bytes before the comma, colon or bracket that ends a value, if `text` reaches that far.
pub(super) fn value_length(text: &[u8]) -> Attempt<Option<usize>> {
    let (mut depth, mut quoted, mut escaped) = (0, false, false);
    for (position, &byte) in text.iter().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'"' => quoted = !quoted,
            _ if quoted => escaped = byte == b'\\',
            b',' | b':' | b']' | b'}' if depth == 0 => return Ok(Some(position)),
            b']' | b'}' => depth -= 1,
            b'[' | b'{' if depth < limits::NESTING => depth += 1,
            b'[' | b'{' => {
                return Err(Fault::data(format!(
                    "the JSON is nested beyond the limit of {}",
                    limits::NESTING
                )));
            }
            _ => {}
        }
    }
    Ok(None)
}
