//! Apache Parquet, by the Arrow reader of the `parquet` crate.
//!
//! Coordinates come from scalar columns, members of structs, lists of equal length, or geometries.
//! Only the chosen columns are read.

mod decode;
mod file;
mod geometry;
mod shared_file;
mod source;
mod table;
mod time;

use std::collections::HashMap;

use arrow_array::new_empty_array;
use arrow_schema::{Field, Schema};
use parquet::basic::{LogicalType, Type};

use super::columns::{self, Choice, ColumnKind, Convention};
use super::input::Input;
use super::names::{by_usual_names, is_axis_name};
use super::{Frame, Opened, ReadOptions};
use crate::error::{Attempt, Fault, contain};
use crate::{Crs, Metadata};
use decode::{DecodingPlan, ParquetDecoder, Pick};
use file::File;
pub(super) use shared_file::SharedFile;
use source::ColumnSource;
use table::{ParquetTable, SourceValue};
pub(super) use time::Time;

pub(super) fn open(input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let bytes = SharedFile::new(input.into_file()?)?;
    contain(|| {
        let file = File::new(bytes)?;
        let mut table = ParquetTable::new(&file, options)?;
        let (mut choice, crs) = choose(&file, &mut table, options)?;
        let mut sources = Sources::default();
        let axes =
            choice.axes.iter().map(|&axis| sources.pick(table.origins[axis].clone())).collect();
        let key = choice.key.map(|key| key_origin(&file, &table.origins[key])).transpose()?;
        let key_type =
            key.as_ref().and_then(|(source, _)| table::leaf_type(&file, source.leaves().start));
        choice.time = key_type.as_ref().and_then(Time::of);
        let key = key.map(|key| sources.pick(key));
        let wanted =
            if choice.keys_only { Vec::new() } else { table.fields(&file, &choice, options)? };
        let (names, fields): (Vec<_>, Vec<_>) =
            wanted.into_iter().map(|(name, origin)| (name, sources.pick(origin))).unzip();

        let levels = |source: ColumnSource| source.levels(&file).map(|levels| (source, levels));
        let sources = sources.list.into_iter().map(levels).collect::<Attempt<_>>()?;
        let declared_rows = u64::try_from(file.metadata.file_metadata().num_rows()).ok();
        let plan = DecodingPlan { file, choice: choice.clone(), sources, axes, key, fields };
        let schema = schema(&plan, names)?;
        let opened = if choice.single {
            Opened::new(choice, declared_rows, ParquetDecoder::<f32>::new(plan))
        } else {
            Opened::new(choice, declared_rows, ParquetDecoder::<f64>::new(plan))
        };
        Ok(Opened { schema, metadata: Metadata { crs, ..Metadata::default() }, ..opened })
    })
}

/// Chooses the columns, and returns their reference system. The primary geometry has the
/// coordinates, unless other columns have the usual names.
fn choose(
    file: &File,
    table: &mut ParquetTable,
    options: &ReadOptions,
) -> Attempt<(Choice, Option<Crs>)> {
    let mut geometries = geometry::find(file, table, options);
    let mut options = ReadOptions { fields: Vec::new(), all_fields: false, ..options.clone() };
    let named = match options.columns.as_deref() {
        _ if geometries.is_empty() || !options.key_names.is_empty() => {
            return Ok((columns::choose(&table.columns, Convention::Table, &options)?, None));
        }
        None => None,
        Some([name])
            if geometries.iter().any(|geometry| table.root(name) == Some(geometry.root)) =>
        {
            table.root(name)
        }
        Some(_) => {
            let choice = columns::choose(&table.columns, Convention::Table, &options)?;
            let mut points = geometries
                .into_iter()
                .filter_map(|geometry| Some((geometry.axes.ok()?, geometry.crs)));
            let covers = |x| [x, x + 1].iter().all(|axis| choice.axes.contains(axis));
            return Ok(match points.find(|&((x, _), _)| covers(x)) {
                Some(((x, dim), crs)) => (
                    columns::choose(&table.columns, Convention::Geometry { x, dim }, &options)?,
                    crs,
                ),
                None => (choice, None),
            });
        }
    };
    if named.is_none()
        && let Some(choice) = beside_geometry(table, &geometries, &options)?
    {
        return Ok((choice, None));
    }
    let position = geometries.iter().position(|geometry| Some(geometry.root) == named);
    let geometry = geometries.swap_remove(position.unwrap_or(0));
    let (x, dim) = geometry.axes?;
    options.columns = None;
    Ok((columns::choose(&table.columns, Convention::Geometry { x, dim }, &options)?, geometry.crs))
}

/// The choice of columns such as `lat` and `lon`, in a file that has `geometries` too.
fn beside_geometry(
    table: &ParquetTable,
    geometries: &[geometry::ParquetGeometry],
    options: &ReadOptions,
) -> Attempt<Option<Choice>> {
    let copy =
        |field: &columns::Field| columns::Field { name: field.name.clone(), kind: field.kind };
    let mut others = Vec::from_iter(table.columns.iter().map(copy));
    for root in geometries.iter().map(|geometry| &table.roots[geometry.root]) {
        root.columns
            .clone()
            .chain(root.ordinates.clone())
            .for_each(|at| others[at].kind = ColumnKind::Other);
    }
    // PDAL writes each point twice: as WKB, and in a list of this name.
    if others.iter().any(|field| field.is_numeric() && field.list() == Some("xyz"))
        && options.frame.is_none_or(|frame| frame == Frame::Cartesian)
    {
        let mut choice =
            columns::choose(&others, Convention::Table, &options.clone().columns(["xyz"]))?;
        let names = columns::listing(&others, &choice.axes);
        choice.notes.push(format!("took columns {names} as coordinates; --columns chooses others"));
        return Ok(Some(choice));
    }
    let Ok(Some(axes)) = by_usual_names(&others, None, options.frame.unwrap_or(Frame::Cartesian))
    else {
        return Ok(None);
    };
    // Names such as `tile_x` are weak evidence against a column of points.
    let is_doubtful =
        !is_axis_name(&columns::label(&others, axes[0])) && geometries[0].axes.is_ok();
    let root = &table.roots[geometries[0].root];
    if is_doubtful && root.ordinates.is_empty() {
        return Ok(None);
    }
    let choice = columns::choose(&others, Convention::Table, options)?;
    if is_doubtful {
        let (taken, name) = (choice.names.join(", "), columns::label(&others, root.columns.start));
        choice.warnings.add(format!(
            "took columns {taken} as coordinates, but the file has points too; --columns {name} takes those"
        ));
    }
    Ok(Some(choice))
}

fn key_origin(file: &File, origin: &SourceValue) -> Attempt<SourceValue> {
    let leaf = origin.0.leaves().start;
    let column = file.schema().column(leaf);
    match (column.physical_type(), column.logical_type_ref()) {
        (Type::INT96, _) => Err(Fault::call("an INT96 timestamp cannot be a key")),
        (_, Some(LogicalType::Uuid)) => Ok((ColumnSource::Uuid { leaf }, 0)),
        _ => Ok(origin.clone()),
    }
}

/// The fields with these `names`, whose types show when no rows are decoded.
fn schema(plan: &DecodingPlan, names: Vec<String>) -> Attempt<Schema> {
    let field = |(name, &(source, _)): (String, &Pick)| {
        let (source, levels) = &plan.sources[source];
        let decoded = plan.file.reader(levels, None, 1)?.field()?;
        let values =
            source.values(new_empty_array(decoded.data_type()), 0, &plan.choice.warnings)?;
        let mut field = Field::new(name, values.data_type().clone(), true);
        if matches!(source, ColumnSource::Whole(_)) {
            let extension =
                decoded.metadata().iter().filter(|(key, _)| key.starts_with("ARROW:extension:"));
            field.set_metadata(
                extension
                    .map(|(key, value)| (key.clone(), value.clone()))
                    .collect::<HashMap<_, _>>(),
            );
        }
        Ok(field)
    };
    Ok(Schema::new(names.into_iter().zip(&plan.fields).map(field).collect::<Attempt<Vec<_>>>()?))
}

/// The sources to decode, each once.
#[derive(Default)]
struct Sources {
    list: Vec<ColumnSource>,
    indices: HashMap<ColumnSource, usize>,
}

impl Sources {
    fn pick(&mut self, (source, element): SourceValue) -> Pick {
        let index = self.indices.entry(source).or_insert_with_key(|source| {
            self.list.push(source.clone());
            self.list.len() - 1
        });
        (*index, element)
    }
}
