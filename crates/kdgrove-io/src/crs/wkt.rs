//! Well-known text, in its first version (OGC 01-009, with Esri's dialect) and its second (ISO 19162).

use super::{Part, Parts, codes, units};

/// The deepest nesting that is followed. Real definitions reach about ten.
const DEPTH: usize = 32;

const HORIZONTAL: &[&str] = &[
    "PROJCS",
    "GEOGCS",
    "GEOCCS",
    "LOCAL_CS",
    "PROJCRS",
    "PROJECTEDCRS",
    "DERIVEDPROJCRS",
    "GEOGCRS",
    "GEOGRAPHICCRS",
    "GEODCRS",
    "GEODETICCRS",
    "ENGCRS",
    "ENGINEERINGCRS",
];
const VERTICAL: &[&str] = &["VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"];
const COMPOUND: &[&str] = &["COMPD_CS", "COMPOUNDCRS"];

/// `KEYWORD["value", 1, CHILD[...]]`.
#[derive(Default)]
struct Node {
    keyword: String,
    values: Vec<String>,
    children: Vec<Node>,
}

pub(super) fn parse(mut definition: &str) -> Option<Parts> {
    let root = Node::list(&mut definition, 0)?;
    let (horizontal, vertical) = (root.find(HORIZONTAL), root.find(VERTICAL));
    let name = root.find(COMPOUND).or(horizontal).or(vertical)?.name();
    let mut parts = Parts {
        name,
        horizontal: horizontal.map(Node::part).unwrap_or_default(),
        vertical: vertical.map(Node::part).unwrap_or_default(),
    };
    if let (Some(system), None) = (horizontal, vertical) {
        parts.vertical.unit = system.third_unit();
    }
    Some(parts)
}

/// The text of the horizontal system, alone or in a compound one, if it is in the first version.
pub(super) fn horizontal_in_version_1(definition: &str) -> Option<&str> {
    let start =
        ["PROJCS[", "GEOGCS[", "LOCAL_CS["].iter().find_map(|word| definition.find(word))?;
    let system = &definition[start..];
    let mut rest = system.split_once('[')?.1;
    Node::list(&mut rest, 1)?;
    Some(&system[..system.len() - rest.len()])
}

impl Node {
    /// Consumes items up to the closing bracket, or at depth 0 to the end of the text.
    fn list(text: &mut &str, depth: usize) -> Option<Self> {
        let mut node = Self::default();
        loop {
            *text = text.trim_start_matches(|c: char| c == ',' || c.is_whitespace());
            if text.is_empty() {
                return (depth == 0).then_some(node);
            } else if let Some(rest) = text.strip_prefix([']', ')']) {
                *text = rest;
                return Some(node);
            } else if text.starts_with('"') {
                node.values.push(quoted(text)?);
                continue;
            }
            let end = text.find([',', '[', '(', ']', ')']).unwrap_or(text.len());
            let (word, rest) = text.split_at(end);
            *text = rest;
            match rest.strip_prefix(['[', '(']) {
                Some(_) if depth == DEPTH => return None,
                Some(inside) => {
                    *text = inside;
                    let keyword = word.trim().to_ascii_uppercase();
                    node.children.push(Self { keyword, ..Self::list(text, depth + 1)? });
                }
                None => node.values.push(word.trim().into()),
            }
        }
    }

    fn children(&self, keywords: &[&str]) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(|child| keywords.contains(&child.keyword.as_str()))
    }

    /// The first descendant with one of the keywords. What a system can be transformed to is not
    /// part of it.
    fn find(&self, keywords: &[&str]) -> Option<&Self> {
        let mut own = self.children.iter().filter(|child| child.keyword != "TARGETCRS");
        self.children(keywords).next().or_else(|| own.find_map(|child| child.find(keywords)))
    }

    fn name(&self) -> Option<String> {
        self.values.first().filter(|name| !name.is_empty()).cloned()
    }

    fn number(&self) -> Option<f64> {
        self.values.get(1)?.parse().ok()
    }

    fn unit(&self) -> Option<String> {
        let unit = self.children(&["UNIT", "LENGTHUNIT", "ANGLEUNIT"]).next()?;
        Some(units::usual_name(unit.values.first()?, unit.number()))
    }

    /// The unit of a system's own third axis, as geocentric ones and those with ellipsoidal heights have.
    fn third_unit(&self) -> Option<String> {
        match self.children(&["AXIS"]).nth(2) {
            None if self.keyword != "GEOCCS" => None,
            axis => axis.and_then(Self::unit).or(self.unit().filter(|unit| unit != units::DEGREE)),
        }
    }

    fn part(&self) -> Part {
        let code = |id: &Self| codes::code(id.values.first()?, id.values.get(1)?);
        let projection = self.children(&["CONVERSION"]).next().unwrap_or(self);
        let ellipsoid = self.find(&["SPHEROID", "ELLIPSOID"]);
        let parameters = ellipsoid.into_iter().chain(projection.children(&["PARAMETER"]));
        Part {
            name: self.name(),
            epsg: self.children(&["AUTHORITY", "ID"]).find_map(code),
            unit: self.children(&["AXIS"]).next().and_then(Self::unit).or_else(|| self.unit()),
            datum: self.find(&["DATUM", "GEODETICDATUM", "ENSEMBLE"]).and_then(Self::name),
            parameters: parameters.filter_map(Self::number).collect(),
        }
    }
}

/// Consumes a string, in which two quotes stand for one.
fn quoted(text: &mut &str) -> Option<String> {
    let mut pieces = Vec::new();
    while let Some(inside) = text.strip_prefix('"') {
        let (piece, rest) = inside.split_once('"')?;
        pieces.push(piece);
        *text = rest;
    }
    Some(pieces.join("\""))
}
