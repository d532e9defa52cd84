//! The kinds of index, by name.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

/// Which structure an index has. All kinds give the same answers.
///
/// It displays as, and parses from, `kd`, `bdl` or `zd`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IndexKind {
    /// That of [`KdTree`](crate::KdTree).
    #[default]
    Kd,
    /// That of [`BdlTree`](crate::BdlTree).
    Bdl,
    /// That of [`ZdTree`](crate::ZdTree).
    Zd,
}

impl IndexKind {
    /// Every kind.
    pub const ALL: &[Self] = &[Self::Kd, Self::Bdl, Self::Zd];

    /// The name that it displays as.
    pub fn name(self) -> &'static str {
        match self {
            Self::Kd => "kd",
            Self::Bdl => "bdl",
            Self::Zd => "zd",
        }
    }
}

impl fmt::Display for IndexKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for IndexKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.iter().copied().find(|kind| kind.name() == name);
        known.ok_or_else(|| Error::argument("kind", format!("must be kd, bdl or zd, not {name:?}")))
    }
}

/// A kind with its options: what it takes to build an index alike, and what a file keeps of it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Recipe {
    pub(crate) kind: IndexKind,
    /// The options, as the kind encodes them. Zero stands for the defaults.
    pub(crate) variant: u64,
}

impl Recipe {
    /// The options for `kind`, which are the defaults if the recipe is for another.
    pub(crate) fn variant_for(self, kind: IndexKind) -> u64 {
        if self.kind == kind { self.variant } else { 0 }
    }
}
