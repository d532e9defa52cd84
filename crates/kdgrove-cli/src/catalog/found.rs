//! What a search of a catalog has found, on its way out.

use kdgrove::buffer::{Answers, Block};
use kdgrove_io::ColumnType;

use super::search::{Inquiry, Sides};
use crate::console::{Console, Stage, counted};
use crate::failure::Result;
use crate::output::Table;
use crate::plot::{Paint, Place, Plot};

/// The results of a search, by ascending query.
pub(crate) struct Found<'a> {
    pub(super) sides: &'a Sides<'a>,
    pub(super) answers: Answers<'a>,
    /// The number of valid queries.
    pub(crate) queries: usize,
    /// Whether the queries go by keys.
    pub(crate) keyed: bool,
    /// The number of rows, skipped ones included, if the queries are a point file.
    pub(crate) rows: Option<usize>,
    pub(super) places: Vec<Place>,
    pub(super) stage: Option<Stage>,
}

impl Found<'_> {
    pub(crate) fn next(&mut self, console: &Console) -> Result<Option<Block>> {
        let stage = self
            .stage
            .get_or_insert_with(|| self.sides.inquiry.destination.stage("writing", console));
        stage.reach(1.0 - self.answers.remaining() as f64 / self.queries.max(1) as f64);
        let block = self.answers.next().transpose()?;
        self.stage.take_if(|_| block.is_none());
        Ok(block)
    }

    /// The keys of `queries`, if they go by keys.
    pub(crate) fn query_keys(&self, queries: &[u64]) -> Result<Option<Vec<String>>> {
        Ok(self.keyed.then(|| self.answers.query_keys(queries)).transpose()?)
    }

    /// The keys of the points `ids`, if they have keys.
    pub(crate) fn keys(&self, ids: &[u64]) -> Result<Option<Vec<String>>> {
        let tree = &self.sides.points.tree;
        Ok(tree.key_column().map(|_| tree.keys(ids)).transpose()?)
    }

    /// The number of points that were searched.
    pub(crate) fn points(&self) -> usize {
        self.sides.points.tree.len()
    }

    pub(crate) fn query_type(&self) -> ColumnType {
        if self.keyed { ColumnType::Text } else { ColumnType::I64 }
    }

    pub(crate) fn neighbor_type(&self) -> ColumnType {
        if self.sides.points.tree.key_column().is_some() {
            ColumnType::Text
        } else {
            ColumnType::I64
        }
    }

    /// Starts a table with a row for each query, which its first column names.
    pub(crate) fn table(&self, first: &str, second: (&str, ColumnType)) -> Result<Table> {
        let Inquiry { destination, resources, .. } = self.sides.inquiry;
        Ok(Table::create(destination, &[(first, self.query_type()), second])?
            .within(&resources.budget))
    }

    /// Draws the queries, if a picture is wanted.
    pub(crate) fn draw(&mut self, title: String, paint: Paint, console: &Console) -> Result {
        let (projection, places) =
            (self.sides.points.index.projection(), std::mem::take(&mut self.places));
        self.sides
            .inquiry
            .destination
            .plot
            .draw(console, || Ok(Plot::new(title, projection).dots(places, paint)))
    }

    /// The queries and the points in words, as in "... of 3 queries among 9 points".
    pub(crate) fn subject(&self) -> String {
        let points = counted(self.points(), "point");
        match self.sides.inquiry.queries.path() {
            None => points,
            Some(_) => format!("{} among {points}", counted(self.queries, "query")),
        }
    }
}
