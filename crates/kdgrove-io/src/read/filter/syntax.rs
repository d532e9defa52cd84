//! The text of a condition, parsed by recursive descent.
//!
//! ```text
//! any  = all {"or" all}
//! all  = term {"and" term}
//! term = "not" term | "(" any ")" | operand [test]
//! test = operator operand {operator operand} | ["not"] "in" "(" operand {"," operand} ")"
//!      | "is" ["not"] "null"
//! ```

use std::cmp::Ordering::{self, Equal, Greater, Less};

use crate::read::limits;

pub(super) enum Condition {
    Any(Vec<Condition>),
    All(Vec<Condition>),
    Not(Box<Condition>),
    /// The operands stand in one of these orders.
    Compare(Operand, &'static [Ordering], Operand),
    IsMissing(Operand),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Operand {
    /// A position among the names that the condition mentions.
    Field(usize),
    Integer(i128),
    Double(f64),
    Text(String),
    /// Text that has turned out to be compared with times, in nanoseconds since 1970.
    Time(i128),
}

/// An operator comes before any other with which it begins.
const OPERATORS: [(&str, &[Ordering]); 8] = [
    ("==", &[Equal]),
    ("!=", &[Less, Greater]),
    ("<>", &[Less, Greater]),
    ("<=", &[Less, Equal]),
    (">=", &[Greater, Equal]),
    ("=", &[Equal]),
    ("<", &[Less]),
    (">", &[Greater]),
];

const KEYWORDS: [&str; 6] = ["and", "or", "not", "in", "is", "null"];

/// The error says what was expected.
type Parsed<T> = Result<T, &'static str>;

/// Returns the condition and the names in it, or else what is wrong.
pub(super) fn parse(text: &str) -> Result<(Condition, Vec<String>), String> {
    let mut parser = FilterParser { rest: text.trim(), names: Vec::new(), depth: 0 };
    let expected = match parser.any() {
        Ok(condition) if parser.rest.is_empty() => return Ok((condition, parser.names)),
        Ok(_) => "a comparison, `and` or `or`",
        Err(expected) => expected,
    };
    Err(match parser.rest {
        "" => format!("expected {expected} at the end"),
        rest => format!("expected {expected} at {}", crate::error::excerpt(rest.as_bytes())),
    })
}

struct FilterParser<'a> {
    /// The text that is left, which never begins with a blank.
    rest: &'a str,
    names: Vec<String>,
    depth: usize,
}

impl<'a> FilterParser<'a> {
    fn any(&mut self) -> Parsed<Condition> {
        self.series(|parser| parser.keyword("or"), Self::all).map(Condition::Any)
    }

    fn all(&mut self) -> Parsed<Condition> {
        self.series(|parser| parser.keyword("and"), Self::term).map(Condition::All)
    }

    fn series<T>(
        &mut self,
        separator: fn(&mut Self) -> bool,
        item: fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while separator(self) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn term(&mut self) -> Parsed<Condition> {
        self.depth += 1;
        let term = if self.depth > limits::NESTING {
            return Err("less nesting");
        } else if self.keyword("not") {
            Condition::Not(Box::new(self.term()?))
        } else if self.symbol("(") {
            let inner = self.any()?;
            self.symbol(")").then_some(inner).ok_or("a closing bracket")?
        } else {
            self.operand().and_then(|left| self.test(left))?
        };
        self.depth -= 1;
        Ok(term)
    }

    fn test(&mut self, mut left: Operand) -> Parsed<Condition> {
        let unless = |negated, test| if negated { Condition::Not(Box::new(test)) } else { test };
        if self.keyword("is") {
            let test = unless(self.keyword("not"), Condition::IsMissing(left));
            return self.keyword("null").then_some(test).ok_or("`null`");
        }
        let negated = self.keyword("not");
        if self.keyword("in") {
            let brackets = [("(", ")"), ("[", "]")].into_iter().find(|(open, _)| self.symbol(open));
            let (_, close) = brackets.ok_or("a list in brackets")?;
            let items = self.series(|parser| parser.symbol(","), Self::operand)?;
            let equals = |item| Condition::Compare(left.clone(), &[Equal], item);
            let test = unless(negated, Condition::Any(items.into_iter().map(equals).collect()));
            return self.symbol(close).then_some(test).ok_or("a comma or a closing bracket");
        } else if negated {
            return Err("`in`");
        }
        let mut chain = Vec::new();
        while let Some((_, orders)) = OPERATORS.iter().find(|(symbol, _)| self.symbol(symbol)) {
            let right = self.operand()?;
            chain.push(Condition::Compare(left, orders, right.clone()));
            left = right;
        }
        match left {
            _ if !chain.is_empty() => Ok(Condition::All(chain)),
            Operand::Field(_) => {
                Ok(Condition::Compare(left, &[Less, Greater], Operand::Integer(0)))
            }
            _ => Err("a comparison"),
        }
    }

    fn operand(&mut self) -> Parsed<Operand> {
        const EXPECTED: &str = "a field, a number or quoted text";
        match self.rest.chars().next().ok_or(EXPECTED)? {
            '`' => self.quoted('`').map(|name| self.field(name)),
            quote @ ('\'' | '"') => self.quoted(quote).map(Operand::Text),
            '0'..='9' | '+' | '-' | '.' => {
                let is_part = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
                let text = self.rest.split(|c| !is_part(c)).next().unwrap_or_default();
                let number = text.parse().map(Operand::Integer);
                let number = number.or_else(|_| text.parse().map(Operand::Double));
                number.map_err(|_| "a number").inspect(|_| self.skip(text.len()))
            }
            _ if self.keyword("true") => Ok(Operand::Integer(1)),
            _ if self.keyword("false") => Ok(Operand::Integer(0)),
            _ => {
                let word = self.word();
                if word.is_empty() || KEYWORDS.iter().any(|key| key.eq_ignore_ascii_case(word)) {
                    return Err(EXPECTED);
                }
                // An element of a list, such as `normal[2]`, is one name.
                let index =
                    self.rest[word.len()..].strip_prefix('[').and_then(|rest| rest.find(']'));
                let name = &self.rest[..word.len() + index.map_or(0, |digits| digits + 2)];
                self.skip(name.len());
                Ok(self.field(name.into()))
            }
        }
    }

    fn field(&mut self, name: String) -> Operand {
        let known = self.names.iter().position(|known| *known == name);
        Operand::Field(known.unwrap_or_else(|| {
            self.names.push(name);
            self.names.len() - 1
        }))
    }

    /// Text between quotes, in which a doubled quote stands for one.
    fn quoted(&mut self, quote: char) -> Parsed<String> {
        let (mut parts, mut rest) = (Vec::new(), self.rest);
        while let Some(inside) = rest.strip_prefix(quote) {
            let (part, after) = inside.split_once(quote).ok_or("a closing quote")?;
            parts.push(part);
            rest = after;
        }
        self.rest = rest.trim_start();
        Ok(parts.join(&quote.to_string()))
    }

    fn word(&self) -> &'a str {
        self.rest.split(|c: char| !c.is_alphanumeric() && !"_.".contains(c)).next().unwrap_or("")
    }

    /// Steps over `keyword` if it comes next.
    fn keyword(&mut self, keyword: &str) -> bool {
        self.word().eq_ignore_ascii_case(keyword).then(|| self.skip(keyword.len())).is_some()
    }

    /// Steps over `symbol` if it comes next.
    fn symbol(&mut self, symbol: &str) -> bool {
        self.rest.starts_with(symbol).then(|| self.skip(symbol.len())).is_some()
    }

    fn skip(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
    }
}
