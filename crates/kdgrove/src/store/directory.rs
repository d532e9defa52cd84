//! The directory: what an index is, and where its parts lie in the file.

use super::section::{Fields, Record, Section};
use crate::metric::Metric;

pub(super) struct Directory {
    pub(super) kind: String,
    pub(super) metric: String,
    /// The exponent of the Minkowski metric, and 0 for the others.
    pub(super) p: f64,
    pub(super) period: Vec<f64>,
    pub(super) dim: usize,
    pub(super) width: usize,
    pub(super) value_bytes: usize,
    pub(super) count: usize,
    pub(super) next_id: u64,
    pub(super) columns: Vec<String>,
    pub(super) key_column: Option<String>,
    pub(super) keys: Section,
    pub(super) layout: u64,
    pub(super) leaf: usize,
    pub(super) cell: usize,
    pub(super) canopy: Section,
    pub(super) cells: Vec<CellEntry>,
    /// The options of the kind, which are left out if they are zero.
    pub(super) variant: u64,
}

#[derive(Clone, Copy)]
pub(super) struct CellEntry {
    pub(super) slots: usize,
    pub(super) points: Section,
    pub(super) nodes: Section,
}

impl Directory {
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut record = Record::default();
        record.text(&self.kind);
        record.text(&self.metric);
        record.word(self.p.to_bits());
        record.list(&self.period, |record, length| record.word(length.to_bits()));
        [self.dim, self.width, self.value_bytes, self.count]
            .into_iter()
            .for_each(|size| record.size(size));
        record.word(self.next_id);
        record.list(&self.columns, |record, name| record.text(name));
        record.list(self.key_column.as_slice(), |record, name| record.text(name));
        record.section(self.keys);
        record.word(self.layout);
        record.size(self.leaf);
        record.size(self.cell);
        record.section(self.canopy);
        record.list(&self.cells, |record, cell| {
            record.size(cell.slots);
            record.section(cell.points);
            record.section(cell.nodes);
        });
        if self.variant != 0 {
            record.word(self.variant);
        }
        record.0
    }

    /// Ignores anything after the fields that it knows.
    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let (fields, text) =
            (&mut Fields(bytes), |fields: &mut Fields<'_>| fields.text().map(String::from));
        Some(Self {
            kind: text(fields)?,
            metric: text(fields)?,
            p: fields.float()?,
            period: fields.list(Fields::float)?,
            dim: fields.size()?,
            width: fields.size()?,
            value_bytes: fields.size()?,
            count: fields.size()?,
            next_id: fields.word()?,
            columns: fields.list(text)?,
            key_column: fields.list(text)?.pop(),
            keys: fields.section()?,
            layout: fields.word()?,
            leaf: fields.size()?,
            cell: fields.size()?,
            canopy: fields.section()?,
            cells: fields.list(|fields| {
                Some(CellEntry {
                    slots: fields.size()?,
                    points: fields.section()?,
                    nodes: fields.section()?,
                })
            })?,
            variant: fields.word().unwrap_or(0),
        })
    }

    pub(super) fn metric(&self) -> Option<Metric> {
        use Metric::{Chebyshev, Earth, Euclidean, Manhattan, Minkowski, Sky};
        let known = [Euclidean, Manhattan, Chebyshev, Minkowski(self.p), Earth, Sky];
        known.into_iter().find(|&metric| name(metric).0 == self.metric)
    }
}

/// What the file calls `metric`, and its exponent.
pub(super) fn name(metric: Metric) -> (&'static str, f64) {
    match metric {
        Metric::Euclidean => ("euclidean", 0.0),
        Metric::Manhattan => ("manhattan", 0.0),
        Metric::Chebyshev => ("chebyshev", 0.0),
        Metric::Minkowski(p) => ("minkowski", p),
        Metric::Earth => ("earth", 0.0),
        Metric::Sky => ("sky", 0.0),
    }
}
