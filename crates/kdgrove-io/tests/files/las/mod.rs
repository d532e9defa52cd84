//! LAS and LAZ, against files that are put together here from the specification's tables.

mod copying;
mod counts;
mod encoding;
mod reading;

use std::fs;
use std::io::Cursor;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, downcast_integer_array};
use arrow_schema::{DataType, Field, Schema};
use kdgrove_io::{CloudWriter, Error, Header, OutputFormat, Points, ReadOptions};
use laz::LazVlrBuilder;

/// A user ID, a record ID and the content.
type Vlr = (&'static str, u16, Vec<u8>);

const SIZES: [usize; 11] = [20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67];

#[derive(Clone)]
struct Scan {
    minor: u8,
    format: u8,
    scale: f64,
    offset: f64,
    vlrs: Vec<Vlr>,
    records: Vec<Vec<u8>>,
    evlrs: Vec<Vlr>,
}

impl Scan {
    /// LAS 1.4 with points that differ in x, y, z, intensity and `extra` bytes, all first returns.
    fn new(format: u8, extra: usize, count: usize) -> Self {
        let record = |row: usize| {
            let mut record = vec![0; SIZES[usize::from(format)]];
            let scrambled = (row * row * 7919 % 100_003) as i32;
            put(
                &mut record,
                0,
                [100 * row as i32 + 1, scrambled, -scrambled / 3]
                    .map(i32::to_le_bytes)
                    .as_flattened(),
            );
            put(&mut record, 12, [row as u8, 1, if format < 6 { 0o11 } else { 0x11 }]);
            record.extend((0..extra).map(|byte| (row + byte) as u8));
            record
        };
        let records = (0..count).map(record).collect();
        Self {
            minor: 4,
            format,
            scale: 0.25,
            offset: 1000.0,
            vlrs: Vec::new(),
            records,
            evlrs: Vec::new(),
        }
    }

    fn las(&self) -> Vec<u8> {
        self.bytes(None)
    }

    /// The file, compressed if there is a size for its `chunks`.
    fn bytes(&self, chunks: Option<u32>) -> Vec<u8> {
        let least = SIZES[usize::from(self.format)];
        let (size, count) = (self.records.first().map_or(least, Vec::len), self.records.len());
        let laz = chunks.map(|points| {
            let builder =
                LazVlrBuilder::default().with_point_format(self.format, (size - least) as u16);
            builder.unwrap().with_fixed_chunk_size(points).build()
        });
        let mut vlrs = self.vlrs.clone();
        if let Some(laz) = &laz {
            vlrs.push(("laszip encoded", 22204, Vec::new()));
            laz.write_to(&mut vlrs.last_mut().unwrap().2).unwrap();
        }
        let header: u16 = [227, 227, 227, 235, 375][usize::from(self.minor)];
        let mut file = vec![0; header.into()];
        vlrs.iter().for_each(|vlr| file.extend(stored(vlr, 54)));
        let start = file.len();
        put(&mut file, 0, "LASF");
        put(&mut file, 24, [1, self.minor]);
        put(&mut file, 94, header.to_le_bytes());
        put(&mut file, 96, [start as u32, vlrs.len() as u32].map(u32::to_le_bytes).as_flattened());
        put(&mut file, 104, [self.format | if laz.is_some() { 0x80 } else { 0 }]);
        put(&mut file, 105, (size as u16).to_le_bytes());
        put(&mut file, if self.minor < 4 { 107 } else { 247 }, (count as u32).to_le_bytes());
        put(
            &mut file,
            131,
            [[self.scale; 3], [self.offset; 3]]
                .map(|three| three.map(f64::to_le_bytes).concat())
                .concat(),
        );
        match laz {
            None => file.extend(self.records.concat()),
            Some(laz) => {
                let mut cursor = Cursor::new(&mut file);
                cursor.set_position(start as u64);
                laz::compress_buffer(&mut cursor, &self.records.concat(), laz).unwrap();
            }
        }
        for (index, evlr) in self.evlrs.iter().enumerate() {
            let position = (file.len() as u64).to_le_bytes();
            if evlr.1 == 65535 {
                put(&mut file, 227, position);
            }
            if index == 0 && self.minor == 4 {
                put(&mut file, 235, position);
                file[243] = self.evlrs.len() as u8;
            }
            file.extend(stored(evlr, 60));
        }
        file
    }
}

/// A VLR or an EVLR, by the length of its header.
fn stored((user, id, content): &Vlr, header: usize) -> Vec<u8> {
    let mut bytes = vec![0; header];
    put(&mut bytes, 2, user);
    put(&mut bytes, 18, id.to_le_bytes());
    put(&mut bytes, 20, &(content.len() as u64).to_le_bytes()[..header - 52]);
    [bytes, content.clone()].concat()
}

/// A field's type, options, name, and bytes at other offsets.
type Descriptor<'a> = (u8, u8, &'a str, &'a [(usize, [u8; 8])]);

/// The description of extra bytes.
fn described(fields: &[Descriptor]) -> Vlr {
    let mut content = vec![0; 192 * fields.len()];
    for (descriptor, &(kind, options, name, rest)) in content.chunks_mut(192).zip(fields) {
        put(descriptor, 2, [&[kind, options], name.as_bytes()].concat());
        rest.iter().for_each(|&(at, bytes)| put(descriptor, at, bytes));
    }
    ("LASF_Spec", 4, content)
}

fn put(bytes: &mut [u8], at: usize, value: impl AsRef<[u8]>) {
    bytes[at..][..value.as_ref().len()].copy_from_slice(value.as_ref());
}

fn integer(bytes: &[u8], at: usize, size: usize) -> usize {
    bytes[at..at + size].iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
}

/// The records of an uncompressed LAS 1.4 or older file.
fn records(file: &[u8]) -> Vec<Vec<u8>> {
    let count = if file[25] < 4 { integer(file, 107, 4) } else { integer(file, 247, 8) };
    file[integer(file, 96, 4)..].chunks(integer(file, 105, 2)).take(count).map(Vec::from).collect()
}

struct Cloud {
    header: Header,
    points: Points,
    warnings: Vec<String>,
}

/// Reads from a file, and not from a stream.
fn load(options: ReadOptions, bytes: &[u8]) -> Result<Cloud, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let reader = options.open(&file)?;
    let (header, mut warnings) = (reader.header().clone(), reader.warnings());
    let points = reader.read_all_with(|reader| warnings = reader.warnings())?;
    Ok(Cloud { header, points, warnings })
}

#[track_caller]
fn table(bytes: &[u8]) -> Cloud {
    load(ReadOptions::new().all_fields(), bytes).unwrap()
}

impl Cloud {
    fn names(&self) -> Vec<&str> {
        self.header.fields.fields().iter().map(|field| field.name().as_str()).collect()
    }

    /// The type and the values, with `-` for a missing one.
    #[track_caller]
    fn show(&self, name: &str) -> String {
        let array = &self.points.fields()[self.header.fields.index_of(name).unwrap()];
        let value = |row| {
            downcast_integer_array! {
                array => array.value(row).to_string(),
                DataType::Float32 => array.as_primitive::<Float32Type>().value(row).to_string(),
                _ => array.as_primitive::<Float64Type>().value(row).to_string(),
            }
        };
        let values =
            (0..array.len()).map(|row| if array.is_null(row) { "-".into() } else { value(row) });
        format!("{} {}", array.data_type(), Vec::from_iter(values).join(" "))
    }

    fn xyz(&self) -> Vec<f64> {
        self.points.values().clone().into_f64()
    }
}

fn schema(fields: &[(&str, ArrayRef)]) -> Schema {
    Schema::new(Vec::from_iter(
        fields.iter().map(|(name, array)| Field::new(*name, array.data_type().clone(), true)),
    ))
}

/// Writes `chunks` with the `added` fields of all their points, and returns the file and the warnings.
fn save(
    extension: &str,
    header: &Header,
    chunks: &[Points],
    added: &[(&str, ArrayRef)],
) -> Result<(Vec<u8>, Vec<String>), Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out").with_extension(extension);
    let (mut writer, mut done) = (CloudWriter::create(&path, header, &schema(added))?, 0);
    for chunk in chunks {
        writer.write(
            chunk,
            &Vec::from_iter(added.iter().map(|(_, array)| array.slice(done, chunk.len()))),
        )?;
        done += chunk.len();
    }
    let warnings = writer.finish()?;
    Ok((fs::read(path).unwrap(), warnings))
}

/// Copies the records of some files into one.
fn copy(
    extension: &str,
    files: &[&[u8]],
    added: &[(&str, ArrayRef)],
) -> Result<(Vec<u8>, Vec<String>), Error> {
    let options = ReadOptions::new().for_copy_to(OutputFormat::Las);
    let readers: Vec<_> = files.iter().map(|file| crate::open(&options, file).unwrap()).collect();
    let header = readers[0].header().clone();
    save(
        extension,
        &header,
        &Vec::from_iter(readers.into_iter().flatten().map(Result::unwrap)),
        added,
    )
}

/// Asserts that there is one warning for each of the `phrases`, in their order.
#[track_caller]
fn assert_warns(warnings: &[String], phrases: &[&str]) {
    let fits = warnings.iter().zip(phrases).all(|(warning, phrase)| warning.contains(phrase));
    assert!(fits && warnings.len() == phrases.len(), "{warnings:#?}");
}
