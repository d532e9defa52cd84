//! Which members the records have, and what they hold.

use std::collections::HashMap;

use rayon::prelude::*;

use super::Dialect;
use super::elements::{Elements, JsonBlock};
use super::syntax::with_value;
use crate::error::Attempt;
use crate::read::columns::{check_name, check_width};
use crate::read::text::number::Style;
use crate::read::text::typed::Evidence;

/// The members in the order in which they first appear. Those of arrays have no names.
#[derive(Default)]
pub(super) struct Census {
    pub(super) columns: Vec<(Option<String>, Evidence)>,
    positions: HashMap<String, usize>,
}

impl Census {
    pub(super) fn of(piece: &JsonBlock, dialect: Dialect) -> Attempt<Self> {
        let mut census = Self::default();
        piece.for_each(|text| {
            for (position, (name, value)) in dialect.record(text)?.members.iter().enumerate() {
                let evidence = census.entry(name.as_deref(), position)?;
                with_value(value, |value| evidence.add(value, Style::PLAIN))?;
            }
            Ok(())
        })?;
        Ok(census)
    }

    /// Adds all the records that are left.
    pub(super) fn complete(&mut self, elements: &mut Elements, dialect: Dialect) -> Attempt<()> {
        while !elements.has_ended() {
            let pieces = elements.pieces(2 * rayon::current_num_threads(), usize::MAX)?;
            let parts: Vec<_> = pieces.par_iter().map(|piece| Self::of(piece, dialect)).collect();
            for part in parts {
                for (position, (name, evidence)) in part?.columns.into_iter().enumerate() {
                    *self.entry(name.as_deref(), position)? |= evidence;
                }
            }
        }
        Ok(())
    }

    /// What is known of a member, by its name or else by its position.
    pub(super) fn evidence(&self, name: Option<&str>, position: usize) -> Evidence {
        self.find(name, position).map_or_else(Evidence::default, |column| self.columns[column].1)
    }

    fn find(&self, name: Option<&str>, position: usize) -> Option<usize> {
        match self.columns.get(position) {
            Some((known, _)) if known.as_deref() == name => Some(position),
            _ => self.positions.get(name?).copied(),
        }
    }

    fn entry(&mut self, name: Option<&str>, position: usize) -> Attempt<&mut Evidence> {
        let column = self.find(name, position).unwrap_or(self.columns.len());
        if column == self.columns.len() {
            check_width(column + 1)?;
            check_name(name.unwrap_or(""))?;
            self.positions.extend(name.map(|name| (name.into(), column)));
            self.columns.push((name.map(Into::into), Evidence::default()));
        }
        Ok(&mut self.columns[column].1)
    }
}
