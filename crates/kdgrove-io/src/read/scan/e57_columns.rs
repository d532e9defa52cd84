//! The attributes of the scans in an E57 file, as the columns of one table.

use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::{ArrayRef, Float32Array, Float64Array, PrimitiveArray};
use arrow_schema::{DataType, Field};
use e57::RecordName::*;
use e57::{PointCloud, RawValues, RecordDataType, RecordName, RecordValue};

use super::Pose;
use crate::error::{Attempt, Fault};
use crate::read::{columns, limits};

/// The columns x, y and z come first, then the attributes, and last the number of the scan.
const AXES: [&str; 3] = ["x", "y", "z"];

/// The normals of libE57's extension, which turn with their scan.
const NORMALS: [(&str, &str); 3] =
    [("normalX", "normal_x"), ("normalY", "normal_y"), ("normalZ", "normal_z")];

/// The name of an attribute's column, and the flag that marks its value as invalid. Cartesian
/// coordinates and the flags themselves have no column.
fn column_of(attribute: &RecordName) -> Option<(&str, Option<RecordName>)> {
    Some(match attribute {
        Intensity => ("intensity", Some(IsIntensityInvalid)),
        ColorRed => ("red", Some(IsColorInvalid)),
        ColorGreen => ("green", Some(IsColorInvalid)),
        ColorBlue => ("blue", Some(IsColorInvalid)),
        TimeStamp => ("time", Some(IsTimeStampInvalid)),
        SphericalRange => ("range", Some(SphericalInvalidState)),
        SphericalAzimuth => ("azimuth", None),
        SphericalElevation => ("elevation_angle", None),
        RowIndex => ("row", None),
        ColumnIndex => ("column", None),
        ReturnCount => ("return_count", None),
        ReturnIndex => ("return_index", None),
        Unknown { name, .. } => {
            let normal = NORMALS.iter().find(|(stored, _)| stored == name);
            (normal.map_or(name.as_str(), |(_, column)| column), None)
        }
        _ => return None,
    })
}

pub(super) struct Columns {
    pub(super) all: Vec<Field>,
    attributes: Vec<RecordName>,
}

impl Columns {
    /// Every attribute that any scan has, in a type that holds the values of all.
    pub(super) fn new(scans: &[E57Scan]) -> Attempt<Self> {
        let records = || scans.iter().flat_map(|scan| &scan.cloud.prototype);
        let is_single = |scan: &E57Scan| {
            let stored =
                scan.cartesian.iter().flatten().map(|&at| &scan.cloud.prototype[at].data_type);
            scan.pose == Pose::IDENTITY
                && scan.cartesian.is_some()
                && common_type(stored) == DataType::Float32
        };
        let axis = if scans.iter().all(is_single) { DataType::Float32 } else { DataType::Float64 };
        let mut all = Vec::from(AXES.map(|name| Field::new(name, axis.clone(), true)));
        let mut attributes = Vec::new();
        for record in records() {
            let Some((name, _)) =
                column_of(&record.name).filter(|_| !attributes.contains(&record.name))
            else {
                continue;
            };
            columns::check_name(name)?;
            check_attributes(attributes.len() + 1)?;
            let taken = name == "scan" || all.iter().any(|column| column.name() == name);
            let name = match &record.name {
                Unknown { namespace, .. } if taken => format!("{namespace}:{name}"),
                _ => name.into(),
            };
            let same = records().filter(|other| other.name == record.name);
            let data_type = match common_type(same.map(|record| &record.data_type)) {
                whole if whole.is_integer() && normal_axis(&record.name).is_some() => {
                    DataType::Float64
                }
                other => other,
            };
            all.push(Field::new(name, data_type, true));
            attributes.push(record.name.clone());
        }
        all.push(Field::new("scan", DataType::UInt32, true));
        Ok(Self { all, attributes })
    }

    /// A column of some `points` of a scan, whose `positions` are known.
    pub(super) fn array(
        &self,
        column: usize,
        scan: &E57Scan,
        points: &[RawValues],
        positions: &[[f64; 3]],
    ) -> ArrayRef {
        let data_type = self.all[column].data_type();
        let Some(attribute) = column.checked_sub(AXES.len()) else {
            let values = positions.iter().map(|point| Some(point[column]).filter(|v| !v.is_nan()));
            return floats(data_type, values);
        };
        let Some(attribute) = self.attributes.get(attribute) else {
            return integers(data_type, points.iter().map(|_| Some(scan.number as i64)));
        };
        if let (Some(axis), Some(normal)) = (normal_axis(attribute), scan.normal) {
            let turn = Pose { origin: [0.0; 3], ..scan.pose };
            let turned = |point| Some(turn.apply(normal.map(|at| scan.number_at(point, at)))[axis]);
            return floats(data_type, points.iter().map(turned));
        }
        let at = scan.find(attribute);
        let flag = column_of(attribute).and_then(|(_, flag)| scan.find(&flag?));
        let valid =
            points.iter().map(|point| Some((point, at.filter(|_| scan.is_valid(point, flag))?)));
        if data_type.is_floating() {
            return floats(
                data_type,
                valid.map(|found| found.map(|(point, at)| scan.number_at(point, at))),
            );
        }
        integers(
            data_type,
            valid.map(|found| match found.map(|(point, at)| &point[at]) {
                Some(RecordValue::Integer(value)) => Some(*value),
                _ => None,
            }),
        )
    }
}

fn check_attributes(count: usize) -> Attempt<()> {
    if count > limits::E57_ATTRIBUTES {
        let most = limits::E57_ATTRIBUTES;
        return Err(Fault::data(format!("points have more than the limit of {most} attributes")));
    }
    Ok(())
}

fn normal_axis(attribute: &RecordName) -> Option<usize> {
    let Unknown { name, .. } = attribute else { return None };
    NORMALS.iter().position(|(stored, _)| stored == name)
}

/// The narrowest type for values of all the `stored` types.
fn common_type<'a>(stored: impl Iterator<Item = &'a RecordDataType> + Clone) -> DataType {
    if stored.clone().all(|stored| matches!(stored, RecordDataType::Single { .. })) {
        return DataType::Float32;
    }
    let mut range = (0, 0);
    for stored in stored {
        let RecordDataType::Integer { min, max } = *stored else { return DataType::Float64 };
        range = (range.0.min(min), range.1.max(max));
    }
    match range {
        (0, ..=0xff) => DataType::UInt8,
        (0, ..=0xffff) => DataType::UInt16,
        (0, ..=0xffff_ffff) => DataType::UInt32,
        (-0x8000.., ..=0x7fff) => DataType::Int16,
        (-0x8000_0000.., ..=0x7fff_ffff) => DataType::Int32,
        _ => DataType::Int64,
    }
}

fn floats(data_type: &DataType, values: impl Iterator<Item = Option<f64>>) -> ArrayRef {
    match data_type {
        DataType::Float32 => Arc::new(Float32Array::from_iter(values.map(|v| Some(v? as f32)))),
        _ => Arc::new(Float64Array::from_iter(values)),
    }
}

/// A value beyond its type is beyond the range that the file declares, and becomes null.
fn integers(data_type: &DataType, values: impl Iterator<Item = Option<i64>>) -> ArrayRef {
    fn narrow<T: ArrowPrimitiveType<Native: TryFrom<i64>>>(values: Vec<Option<i64>>) -> ArrayRef {
        let narrow = |value: Option<i64>| T::Native::try_from(value?).ok();
        let mut array = PrimitiveArray::<T>::builder(values.len());
        array.extend(values.into_iter().map(narrow));
        Arc::new(array.finish())
    }
    let values = values.collect();
    match data_type {
        DataType::UInt8 => narrow::<UInt8Type>(values),
        DataType::UInt16 => narrow::<UInt16Type>(values),
        DataType::UInt32 => narrow::<UInt32Type>(values),
        DataType::Int16 => narrow::<Int16Type>(values),
        DataType::Int32 => narrow::<Int32Type>(values),
        _ => narrow::<Int64Type>(values),
    }
}

/// A scan, and where in its records the coordinates are.
pub(super) struct E57Scan {
    pub(super) cloud: PointCloud,
    number: usize,
    pose: Pose,
    cartesian: Option<[usize; 3]>,
    spherical: Option<[usize; 3]>,
    normal: Option<[usize; 3]>,
}

impl E57Scan {
    pub(super) fn new(number: usize, cloud: PointCloud) -> Attempt<Self> {
        check_attributes(cloud.prototype.len())?;
        let pose = cloud.transform.as_ref().map_or(Pose::IDENTITY, |pose| {
            let (q, t) = (&pose.rotation, &pose.translation);
            Pose::from_quaternion([q.w, q.x, q.y, q.z], [t.x, t.y, t.z])
        });
        let find = |is_axis: &dyn Fn(&RecordName, usize) -> bool| {
            let find = |axis| cloud.prototype.iter().position(|record| is_axis(&record.name, axis));
            Some([find(0)?, find(1)?, find(2)?])
        };
        let cartesian = find(&|name, axis| *name == [CartesianX, CartesianY, CartesianZ][axis]);
        let spherical = find(&|name, axis| {
            *name == [SphericalRange, SphericalAzimuth, SphericalElevation][axis]
        });
        let normal = find(&|name, axis| normal_axis(name) == Some(axis));
        if cartesian.or(spherical).is_none() {
            return Err(Fault::data(format!("scan {number} has no coordinates")));
        } else if !pose.is_finite() {
            return Err(Fault::data(format!("the pose of scan {number} is not finite")));
        }
        Ok(Self { cloud, number, pose, cartesian, spherical, normal })
    }

    /// Where the `points` are in the file's frame, or NaN if they are invalid or only directions.
    pub(super) fn positions(&self, points: &[RawValues]) -> Vec<[f64; 3]> {
        let flags = [CartesianInvalidState, SphericalInvalidState].map(|flag| self.find(&flag));
        let position = |point: &RawValues| {
            let valid = |stored: Option<[usize; 3]>, flag| {
                let stored = stored.filter(|_| self.is_valid(point, flag));
                stored.map(|stored| stored.map(|at| self.number_at(point, at)))
            };
            // Spherical coordinates without a flag of their own share that of the Cartesian ones.
            let local = valid(self.cartesian, flags[0]).or_else(|| {
                let [range, azimuth, elevation] = valid(self.spherical, flags[1].or(flags[0]))?;
                let across = range * libm::cos(elevation);
                Some([
                    across * libm::cos(azimuth),
                    across * libm::sin(azimuth),
                    range * libm::sin(elevation),
                ])
            });
            local.map_or([f64::NAN; 3], |local| self.pose.apply(local))
        };
        points.iter().map(position).collect()
    }

    fn find(&self, attribute: &RecordName) -> Option<usize> {
        self.cloud.prototype.iter().position(|record| record.name == *attribute)
    }

    fn is_valid(&self, point: &RawValues, flag: Option<usize>) -> bool {
        flag.is_none_or(|flag| self.number_at(point, flag) == 0.0)
    }

    fn number_at(&self, point: &RawValues, at: usize) -> f64 {
        point[at].to_f64(&self.cloud.prototype[at].data_type).unwrap_or(f64::NAN)
    }
}
