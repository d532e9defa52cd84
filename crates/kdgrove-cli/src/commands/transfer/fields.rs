//! The fields that are transferred, as rows of numbers: in memory, or under `--memory` in a file.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field};
use kdgrove::Neighbor;
use kdgrove::learn::Weights;
use kdgrove::neighborhood::Blend;
use kdgrove_io::ReadOptions;
use kdgrove_io::value::{self, Kind, Value};

use crate::dataset::Dataset;
use crate::failure::{Failure, Result};
use crate::queries::rank;

/// Rows that are at most this far apart in the file are read in one piece, of at most `PIECE`.
const GAP: u64 = 256;
const PIECE: u64 = 1 << 15;

pub(super) struct Fields {
    columns: Vec<Column>,
    /// The row of each id, unless those are in `spill`.
    held: Vec<f64>,
    spill: Option<File>,
}

struct Column {
    field: Field,
    blend: Blend,
    /// For classes that no f64 holds. Their rows hold codes, in the order in which they were met.
    dictionary: Option<Dictionary>,
}

#[derive(Default)]
struct Dictionary {
    codes: HashMap<Class, usize>,
    /// Once all have been met: the classes in order, and the place of each code among them.
    sorted: Vec<Class>,
    places: Vec<f64>,
}

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Class {
    Integer(i128),
    Text(String),
}

/// The rows of some ids, ascending, or else of all.
pub(super) struct Rows<'a> {
    ids: Option<Vec<u64>>,
    values: Cow<'a, [f64]>,
}

impl Column {
    fn new(field: &Field, (votes, weights): (Option<bool>, Weights)) -> Result<Self> {
        let (name, data_type) = (field.name(), field.data_type());
        let is_whole = data_type.is_integer() || *data_type == DataType::Boolean;
        let (blend, data_type) = match (Kind::of(data_type), votes) {
            (Some(Kind::Text), _) => (Blend::Vote(weights), DataType::Utf8),
            (Some(Kind::Number), _)
                if !is_whole && !matches!(data_type, DataType::Float32 | DataType::Float64) =>
            {
                (
                    if votes == Some(true) { Blend::Vote(weights) } else { Blend::Mean(weights) },
                    DataType::Float64,
                )
            }
            (Some(Kind::Number), None) => {
                (Blend::for_field(name, is_whole, weights), data_type.clone())
            }
            (Some(Kind::Number), Some(true)) => (Blend::Vote(weights), data_type.clone()),
            (Some(Kind::Number), Some(false)) => (Blend::Mean(weights), DataType::Float64),
            _ => {
                return Err(Failure::Call(format!(
                    "--fields: {name} holds neither numbers nor text"
                )));
            }
        };
        let is_wide = matches!(data_type, DataType::Utf8 | DataType::Int64 | DataType::UInt64);
        let dictionary = (is_wide && matches!(blend, Blend::Vote(_))).then(Dictionary::default);
        Ok(Self { field: Field::new(name, data_type, true), blend, dictionary })
    }

    fn encode(&mut self, value: Value) -> f64 {
        let (dictionary, class) = match (&mut self.dictionary, value) {
            (Some(dictionary), Value::Integer(number)) => (dictionary, Class::Integer(number)),
            (Some(dictionary), Value::Text(text)) => (dictionary, Class::Text(text.into())),
            _ => return value.number().unwrap_or(f64::NAN),
        };
        let unused = dictionary.codes.len();
        *dictionary.codes.entry(class).or_insert(unused) as f64
    }

    fn decode(&self, blended: f64) -> Value<'_> {
        match self.dictionary.as_ref().map(|dictionary| dictionary.sorted.get(blended as usize)) {
            _ if blended.is_nan() => Value::Missing,
            Some(Some(Class::Integer(number))) => Value::Integer(*number),
            Some(Some(Class::Text(text))) => Value::Text(text),
            _ if self.field.data_type().is_floating() => Value::Double(blended),
            _ => Value::Integer(blended.round_ties_even() as i128),
        }
    }
}

impl Dictionary {
    fn sort(&mut self) {
        let mut classes = Vec::from_iter(self.codes.drain());
        classes.sort_unstable();
        self.places = vec![0.0; classes.len()];
        classes.iter().enumerate().for_each(|(place, &(_, code))| self.places[code] = place as f64);
        self.sorted = classes.into_iter().map(|(class, _)| class).collect();
    }
}

fn unspillable(error: io::Error) -> Failure {
    Failure::Data(format!("the temporary file of the fields: {error}"))
}

impl Fields {
    /// Reads the fields `names` of `source`. `rule` says whether all are voted on or none, if that is
    /// not left to each. With a `folder`, their rows go to a file there.
    pub(super) fn read(
        source: &Dataset,
        names: &[String],
        rule: (Option<bool>, Weights),
        folder: Option<PathBuf>,
    ) -> Result<Self> {
        let channels = |name: &String| match name.to_lowercase().as_str() {
            "rgb" => ["red", "green", "blue"].map(String::from).into(),
            _ => vec![name.clone()],
        };
        let choose = |options: ReadOptions| {
            if names == ["all"] {
                options.all_fields()
            } else {
                options.fields(names.iter().flat_map(channels))
            }
        };
        let reader = source.reopen(None, choose)?;
        let columns = reader.header().fields.fields().iter().map(|field| Column::new(field, rule));
        let mut columns = columns.collect::<Result<Vec<_>>>()?;
        if columns.is_empty() {
            return Err(Failure::Data(format!(
                "{source}: there are no fields besides the coordinates"
            )));
        }
        let (mut held, width) = (Vec::new(), columns.len());
        let mut spill = folder.map(tempfile::tempfile_in).transpose().map_err(unspillable)?;
        for chunk in reader {
            let (chunk, start) = (chunk?, held.len());
            held.resize(start + chunk.len() * width, 0.0);
            for (at, (column, array)) in columns.iter_mut().zip(chunk.fields()).enumerate() {
                let get = value::getter(array);
                (0..chunk.len())
                    .for_each(|row| held[start + row * width + at] = column.encode(get(row)));
            }
            if let Some(file) = &mut spill {
                file.write_all(bytemuck::cast_slice(&held)).map_err(unspillable)?;
                held.clear();
            }
        }
        columns.iter_mut().flat_map(|column| &mut column.dictionary).for_each(Dictionary::sort);
        Ok(Self { columns, held, spill })
    }

    pub(super) fn len(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn schema(&self) -> Vec<Field> {
        self.columns.iter().map(|column| column.field.clone()).collect()
    }

    /// At least the rows of `ids`, which ascend.
    pub(super) fn rows(&self, ids: &dyn Fn() -> Result<Vec<u64>>) -> Result<Rows<'_>> {
        let Some(mut file) = self.spill.as_ref() else {
            return Ok(Rows { ids: None, values: Cow::Borrowed(&self.held) });
        };
        let (mut ids, width) = (ids()?, self.len());
        ids.retain(|&id| id != kdgrove::Neighbors::MISSING);
        let (mut values, mut piece) = (Vec::with_capacity(ids.len() * width), Vec::new());
        for run in ids.chunk_by(|a, b| b - a <= GAP && a / PIECE == b / PIECE) {
            piece.resize((run[run.len() - 1] - run[0] + 1) as usize * width, 0.0);
            file.seek(SeekFrom::Start(run[0] * (width * size_of::<f64>()) as u64))
                .map_err(unspillable)?;
            file.read_exact(bytemuck::cast_slice_mut(&mut piece)).map_err(unspillable)?;
            values.extend(
                run.iter().flat_map(|id| &piece[(id - run[0]) as usize * width..][..width]),
            );
        }
        Ok(Rows { ids: Some(ids), values: values.into() })
    }

    /// What `neighbors` make of each field. A class in a dictionary goes by its place there.
    pub(super) fn blend(&self, rows: &Rows, neighbors: &[Neighbor]) -> impl Iterator<Item = f64> {
        self.columns.iter().enumerate().map(move |(at, column)| {
            let value = |found: &Neighbor| {
                let row = rows.ids.as_ref().map_or(found.id as usize, |ids| rank(ids, found.id));
                let stored = rows.values[row * self.len() + at];
                let dictionary = column.dictionary.as_ref().filter(|_| !stored.is_nan());
                dictionary.map_or(stored, |dictionary| dictionary.places[stored as usize])
            };
            column.blend.of(neighbors, neighbors.iter().map(value))
        })
    }

    /// The `blended` values of the field at this position, in its own type.
    pub(super) fn array(&self, at: usize, blended: impl Iterator<Item = f64>) -> ArrayRef {
        let column = &self.columns[at];
        value::array(column.field.data_type(), &mut blended.map(|value| column.decode(value)))
    }

    /// If the first field is voted on: a label for each of its `blended` values, and their names.
    pub(super) fn class_names(&self, blended: &[f64]) -> Option<(Vec<i64>, Vec<String>)> {
        let column =
            Some(&self.columns[0]).filter(|column| matches!(column.blend, Blend::Vote(_)))?;
        let mut classes = Vec::from_iter(blended.iter().copied().filter(|class| !class.is_nan()));
        classes.sort_unstable_by(f64::total_cmp);
        classes.dedup();
        let label = |class: &f64| {
            classes.binary_search_by(|other| other.total_cmp(class)).map_or(-1, |at| at as i64)
        };
        let name = |&class: &f64| column.decode(class).text().unwrap_or_default();
        Some((blended.iter().map(label).collect(), classes.iter().map(name).collect()))
    }
}
