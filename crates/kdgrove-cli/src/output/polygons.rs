//! Polygons as GeoJSON, with the fields of the points that they belong to, as `--with` asks.

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field};
use kdgrove_io::{Column, PolygonWriter};

use super::Destination;
use super::copy::append_fields;
use super::second_pass::SecondPass;
use crate::console::Console;
use crate::dataset::Dataset;
use crate::failure::Result;
use crate::plane::Plane;
use crate::plot::Place;

pub(crate) struct PolygonTable<'a> {
    writer: PolygonWriter,
    fields: Option<SecondPass<'a>>,
}

impl<'a> PolygonTable<'a> {
    /// The properties are the `columns`, and then the fields that `dataset` carries.
    pub(crate) fn create(
        destination: &'a Destination,
        (dataset, plane): (&'a Dataset, &Plane),
        mut columns: Vec<Field>,
        console: &Console,
    ) -> Result<Self> {
        let crs = plane.crs();
        match crs {
            Some(crs) if !crs.is_wgs_84() => console.note(format_args!(
                "the polygons stay in {crs}, which GDAL and QGIS read from the file; a web map needs them reprojected to WGS 84"
            )),
            None if !plane.is_geographic => console.note(
                "the polygons have no CRS, and readers of GeoJSON will assume longitude and latitude",
            ),
            _ => {}
        }
        let has_fields = dataset.carried.get().is_some_and(|names| !names.is_empty());
        let fields =
            has_fields.then(|| SecondPass::open(dataset, None, destination)).transpose()?;
        if let Some(source) = &fields {
            append_fields(&mut columns, "", &source.header().fields);
        }
        let names = Vec::from_iter(columns.iter().map(|column| column.name().as_str()));
        Ok(Self { writer: PolygonWriter::create(destination.path(), &names, crs)?, fields })
    }

    /// Writes a whole file of `polygons` that belong to no point, each with its number.
    pub(crate) fn write_numbered(
        destination: &'a Destination,
        source: (&'a Dataset, &Plane),
        polygons: &[Vec<Vec<Place>>],
        console: &Console,
    ) -> Result {
        let columns = vec![Field::new("polygon", DataType::Int64, false)];
        let mut table = Self::create(destination, source, columns, console)?;
        let numbers = Vec::from_iter(0..polygons.len() as i64);
        table.write(polygons, &[], vec![Column::I64(&numbers).into()])?;
        table.finish()
    }

    /// Appends `polygons`, each as its rings, with the fields of the points of these `ids`.
    pub(crate) fn write(
        &mut self,
        polygons: &[Vec<Vec<Place>>],
        ids: &[u64],
        mut columns: Vec<ArrayRef>,
    ) -> Result {
        if let Some(source) = &mut self.fields {
            columns.extend_from_slice(source.gather(ids)?.fields());
        }
        Ok(self.writer.write(polygons, &columns)?)
    }

    pub(crate) fn finish(self) -> Result {
        Ok(self.writer.finish()?)
    }
}
