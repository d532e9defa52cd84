//! ASTM E57, whose packets and checksums the `e57` crate decodes.

use std::fs::File;
use std::io::{self, Seek};

use e57::{E57Reader, PointCloudReaderRaw, RawValues, Record, RecordDataType, RecordValue};
use quick_xml::events::Event;
use self_cell::{MutBorrow, self_cell};

use super::e57_columns::{Columns, E57Scan};
use crate::error::{Attempt, Fault, contain};
use crate::read::columns::{self, Choice, Convention};
use crate::read::input::Input;
use crate::read::{Decoder, Opened, ReadOptions, arrays, limits};
use crate::{Crs, Metadata, Points};

/// Points to decode at a time, which stay in the cache until they are columns.
const CHUNK_ROWS: u64 = 8192;

pub(in crate::read) fn open(input: Input, options: &ReadOptions) -> Attempt<Opened> {
    let mut file = input.into_file()?;
    let length = file.metadata()?.len();
    contain(|| {
        check_nesting(&E57Reader::raw_xml(&file).map_err(fault)?)?;
        file.rewind()?;
        let reader = E57Reader::new(file).map_err(fault)?;
        let clouds = reader.pointclouds().into_iter().enumerate();
        let scans = clouds.filter(|(_, cloud)| cloud.records > 0);
        let scans = scans
            .map(|(number, cloud)| E57Scan::new(number, cloud))
            .collect::<Attempt<Vec<_>>>()?;
        let count = scans.iter().map(|scan| scan.cloud.records).fold(0, u64::saturating_add);
        if count / 8 > length {
            let cause = format!("the file is too short for the {count} points it declares");
            return Err(Fault::data(cause));
        }
        let columns = Columns::new(&scans)?;
        let choice = columns::choose(&arrays::describe(&columns.all), Convention::Xyz, options)?;
        let schema = arrays::schema(&columns.all, &choice);
        let crs = reader.coordinate_metadata().map(str::trim).filter(|text| !text.is_empty());
        let metadata = Metadata { crs: crs.map(Crs::parse), ..Metadata::default() };
        let decoder = E57Decoder {
            records: Some(Records::new(MutBorrow::new(reader), |_| None)),
            columns,
            choice: choice.clone(),
            scans,
            next_scan: 0,
            left: 0,
            done: 0,
        };
        Ok(Opened { schema, metadata, ..Opened::new(choice, Some(count), decoder) })
    })
}

fn fault(error: e57::Error) -> Fault {
    let source = std::error::Error::source(&error).and_then(|s| s.downcast_ref::<io::Error>());
    match source.and_then(io::Error::raw_os_error) {
        Some(code) => io::Error::from_raw_os_error(code).into(),
        None => Fault::data(error.to_string().replace(char::is_control, " ")),
    }
}

/// The crate's parser of XML is recursive, so deep nesting would overflow the stack.
fn check_nesting(xml: &[u8]) -> Attempt<()> {
    let (mut reader, mut depth) = (quick_xml::Reader::from_reader(xml), 0);
    loop {
        match reader.read_event().map_err(|_| Fault::data("the XML section is damaged"))? {
            Event::Start(_) if depth == limits::NESTING => {
                return Err(Fault::data(format!("the XML is nested beyond the limit of {depth}")));
            }
            Event::Start(_) => depth += 1,
            Event::End(_) => depth = depth.saturating_sub(1),
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}

type Position<'a> = Option<PointCloudReaderRaw<'a, File>>;

self_cell!(
    /// The file, with the position in a scan that borrows it.
    struct Records {
        owner: MutBorrow<E57Reader<File>>,
        #[not_covariant]
        dependent: Position,
    }
);

struct E57Decoder {
    records: Option<Records>,
    columns: Columns,
    choice: Choice,
    scans: Vec<E57Scan>,
    next_scan: usize,
    /// The points left in the current scan.
    left: u64,
    done: u64,
}

impl Decoder for E57Decoder {
    fn next_chunks(&mut self, _: usize) -> Attempt<Vec<Points>> {
        let first = arrays::record(self.done, 0);
        contain(|| self.decode()).map(Vec::from_iter).map_err(|fault| fault.at(first))
    }
}

impl E57Decoder {
    fn decode(&mut self) -> Attempt<Option<Points>> {
        let Some(mut records) = self.records.take() else { return Ok(None) };
        if self.left == 0 {
            let Some(E57Scan { cloud, .. }) = self.scans.get(self.next_scan) else {
                return Ok(None);
            };
            let reader = MutBorrow::new(records.into_owner().into_inner());
            records = Records::try_new(reader, |reader| {
                reader.borrow_mut().pointcloud_raw(cloud).map(Some)
            })
            .map_err(fault)?;
            (self.left, self.next_scan) = (cloud.records, self.next_scan + 1);
        }
        let (scan, count) = (&self.scans[self.next_scan - 1], self.left.min(CHUNK_ROWS) as usize);
        // Where no attribute takes any bits, the crate would unpack points without end.
        let points: Vec<RawValues> = match scan.cloud.prototype.iter().map(constant).collect() {
            Some(point) => vec![point; count],
            None => records
                .with_dependent_mut(|_, points| {
                    points.iter_mut().flatten().take(count).collect::<Result<_, _>>()
                })
                .map_err(fault)?,
        };
        let positions = scan.positions(&points);
        let decode = |column| Ok(self.columns.array(column, scan, &points, &positions));
        let rows = arrays::rows(&self.choice, self.done, points.len(), &decode)?;
        self.records = Some(records);
        self.left -= count as u64;
        self.done += count as u64;
        Ok(Some(self.choice.finish(rows)))
    }
}

/// The value of an attribute that can have no other.
fn constant(record: &Record) -> Option<RecordValue> {
    match record.data_type {
        RecordDataType::Integer { min, max } if min == max => Some(RecordValue::Integer(min)),
        RecordDataType::ScaledInteger { min, max, .. } if min == max => {
            Some(RecordValue::ScaledInteger(min))
        }
        _ => None,
    }
}
