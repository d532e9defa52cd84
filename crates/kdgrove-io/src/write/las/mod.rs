//! LAS and LAZ.
//!
//! Records that were read from LAS go straight to the file, with any added fields after their own.
//! Other points first wait in a temporary file, since the scale, the offset and the place of each
//! field depend on all their values.

mod carry;
mod column;
mod compress;
mod file;
mod fresh;
mod grid;
mod inputs;
mod plan;
mod roles;
mod spool;
mod store;

use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::Schema;

use super::cloud::Encoder;
use super::output::Output;
use crate::error::{Attempt, Fault};
use crate::las::header::EXTERNAL_WAVEFORMS;
use crate::points::LasRecords;
use crate::{Header, LasHeader, Points};
use carry::Carry;
use column::StoredColumn;
use file::LasFile;
use inputs::Inputs;
use plan::LasPlan;
use spool::Spool;

/// The rows that are encoded at a time: one chunk of LAZ.
const CHUNK_ROWS: usize = 50_000;

pub(super) fn create(
    output: Output,
    compressed: bool,
    header: &Header,
    added: &Schema,
) -> Attempt<Box<dyn Encoder>> {
    let folder = output.scratch_folder();
    let (header, added, output) = (header.clone(), added.clone(), Some(output));
    Ok(Box::new(LasEncoder { header, added, compressed, folder, output, stage: None }))
}

struct LasEncoder {
    header: Header,
    added: Schema,
    compressed: bool,
    folder: PathBuf,
    /// Until the file is started.
    output: Option<Output>,
    /// Decided by whether the first points come with records.
    stage: Option<Stage>,
}

enum Stage {
    Copying(Box<Copying>),
    Spooling(Inputs, Spool),
}

struct Copying {
    /// The header that the output is modelled on.
    model: Arc<LasHeader>,
    inputs: Inputs,
    plan: LasPlan,
    /// For the file that the last records came from.
    carry: Carry,
    file: LasFile,
}

impl Encoder for LasEncoder {
    fn write(&mut self, points: &Points, added: &[ArrayRef]) -> Attempt<()> {
        if points.is_empty() {
            return Ok(());
        } else if self.stage.is_none() {
            self.stage = Some(self.start(points.records.as_ref().map(|records| &records.header))?);
        }
        for start in (0..points.len()).step_by(CHUNK_ROWS) {
            let rows = start..points.len().min(start + CHUNK_ROWS);
            match (&mut self.stage, &points.records) {
                (Some(Stage::Copying(copying)), Some(records)) => {
                    let columns = copying.inputs.columns(points, added, rows.clone());
                    copying.write(records, rows, &columns)?;
                }
                (Some(Stage::Spooling(inputs, spool)), None) => {
                    spool.append(&inputs.columns(points, added, rows))?;
                }
                _ => {
                    return Err(Fault::call(
                        "some points were read as LAS records and others as fields; read all with the same options",
                    ));
                }
            }
        }
        Ok(())
    }

    fn temp_dir(&mut self, folder: PathBuf) {
        self.folder = folder;
    }

    fn finish(mut self: Box<Self>) -> Attempt<Vec<String>> {
        let stage = match self.stage.take() {
            Some(stage) => stage,
            // No points have told how they were read. Records are the likely way if few fields are.
            None => {
                let has_all = self.header.fields.column_with_name("user_data").is_some();
                self.start(self.header.metadata.las.clone().filter(|_| !has_all).as_ref())?
            }
        };
        let (mut plan, file) = match stage {
            Stage::Copying(copying) => (copying.plan, copying.file),
            Stage::Spooling(inputs, spool) => self.encode(&inputs, &spool)?,
        };
        let mut warnings = plan.conclude();
        let header = plan.header();
        if header.has_encoding(EXTERNAL_WAVEFORMS) {
            warnings.push("the waveforms are in a .wdp file beside the input; copy it to the name of the output".into());
        }
        warnings.extend(file.finish(header)?);
        Ok(warnings)
    }
}

impl LasEncoder {
    /// Prepares for points that have records with this `header`, or have none.
    fn start(&mut self, header: Option<&Arc<LasHeader>>) -> Attempt<Stage> {
        let Some(header) = header else {
            let inputs = Inputs::all(&self.header, &self.added);
            let spool =
                Spool::new(&self.folder, inputs.list.iter().map(|input| input.stored).collect())?;
            return Ok(Stage::Spooling(inputs, spool));
        };
        let model = self.header.metadata.las.as_ref().unwrap_or(header).clone();
        let inputs = Inputs::added(&self.added);
        let mut plan = LasPlan::for_records(&model, &inputs)?;
        let (carry, file) = (Carry::new(header, &model, &mut plan), self.open(&plan)?);
        Ok(Stage::Copying(Box::new(Copying { model, inputs, plan, carry, file })))
    }

    fn open(&mut self, plan: &LasPlan) -> Attempt<LasFile> {
        let output = self.output.take().expect("a file is started once");
        LasFile::create(output.seekable(&self.folder)?, plan.header(), self.compressed)
    }

    /// Writes the points that have waited.
    fn encode(&mut self, inputs: &Inputs, spool: &Spool) -> Attempt<(LasPlan, LasFile)> {
        let mut plan = LasPlan::for_fields(&self.header.metadata, inputs, spool)?;
        let (mut file, mut left_out) = (self.open(&plan)?, 0);
        for columns in spool.blocks() {
            let columns = columns?;
            let all = columns[0].len();
            let is_finite = |column: &StoredColumn, row| {
                column.get(row).is_some_and(|value| value.to_f64().is_finite())
            };
            let has_place = |&row: &usize| {
                inputs.axes.iter().flatten().all(|&axis| is_finite(&columns[axis], row))
            };
            let rows: Vec<usize> = (0..all).filter(has_place).collect();
            left_out += all - rows.len();
            let columns: Vec<StoredColumn> =
                columns.into_iter().map(|column| column.take(&rows)).collect();
            let mut records = plan.blank.repeat(rows.len());
            plan.store(&columns, &mut records)?;
            file.write(records, None)?;
        }
        if left_out > 0 {
            plan.warn(format!("LAS cannot hold missing or infinite coordinates, so {left_out} of the points are left out"));
        }
        Ok((plan, file))
    }
}

impl Copying {
    fn write(
        &mut self,
        records: &LasRecords,
        rows: std::ops::Range<usize>,
        added: &[StoredColumn],
    ) -> Attempt<()> {
        if !Arc::ptr_eq(&self.carry.source, &records.header) {
            self.carry = Carry::new(&records.header, &self.model, &mut self.plan);
        }
        let size = records.header.record_size();
        let source = &records.bytes[rows.start * size..rows.end * size];
        let mut encoded = self.carry.apply(source, &mut self.plan)?;
        self.plan.store(added, &mut encoded)?;
        let is_whole = source.len() == records.bytes.len() && self.carry.only_appends;
        self.file.write(
            encoded,
            records.packed.clone().filter(|packed| is_whole && packed.points == rows.len()),
        )
    }
}
