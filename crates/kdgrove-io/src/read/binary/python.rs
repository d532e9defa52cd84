//! The Python literals in which an NPY header is written.

use crate::read::limits;

pub(super) enum Literal {
    Text(String),
    /// A number, `True`, `False` or `None`.
    Word(String),
    /// A list or a tuple, or the keys and values of a dictionary in turn.
    Items(Vec<Literal>),
}

impl Literal {
    pub(super) fn parse(mut source: &str) -> Option<Self> {
        Self::parse_next(&mut source, 0)
    }

    fn parse_next(source: &mut &str, depth: usize) -> Option<Self> {
        *source = source.trim_start();
        let mut chars = source.chars();
        match chars.next()? {
            '(' | '[' | '{' if depth < limits::NESTING => {
                *source = chars.as_str();
                let mut items = Vec::new();
                loop {
                    *source = source.trim_start_matches([' ', '\n', ',', ':']);
                    if let Some(rest) = source.strip_prefix([')', ']', '}']) {
                        *source = rest;
                        return Some(Self::Items(items));
                    }
                    items.push(Self::parse_next(source, depth + 1)?);
                }
            }
            quote @ ('\'' | '"') => {
                let mut text = String::new();
                loop {
                    match chars.next()? {
                        '\\' => text.push(chars.next()?),
                        c if c == quote => break,
                        c => text.push(c),
                    }
                }
                *source = chars.as_str();
                Some(Self::Text(text))
            }
            _ => {
                let (word, rest) =
                    source.split_at(source.find(|c: char| !c.is_ascii_alphanumeric())?);
                *source = rest;
                (!word.is_empty()).then(|| Self::Word(word.to_owned()))
            }
        }
    }

    pub(super) fn items(&self) -> &[Self] {
        if let Self::Items(items) = self { items } else { &[] }
    }

    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        let is_key = |pair: &&[Self]| matches!(&pair[0], Self::Text(text) if text == key);
        self.items().chunks_exact(2).find(is_key).map(|pair| &pair[1])
    }

    /// A tuple of integers, to which Python 2 added an `L`.
    pub(super) fn shape(&self) -> Option<Vec<u64>> {
        let Self::Items(items) = self else {
            return None;
        };
        let length = |item: &Self| match item {
            Self::Word(word) => word.trim_end_matches('L').parse().ok(),
            _ => None,
        };
        items.iter().map(length).collect()
    }
}
