//! An open GPU: its buffers, its failures and its count of work.

use std::collections::HashMap;
use std::fmt::{self, Display};
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use kdgrove::buffer::device::{Device, DeviceNorm, Resident, Scan, failure};
use kdgrove::{Error, Result};
use wgpu::{Buffer, BufferUsages};

use crate::adapter::max_buffer;
use crate::scan::{Shaders, scan};

/// An open GPU, from [`GpuChoice::open`](crate::GpuChoice::open). Clones share it.
///
/// Once it has failed, or in a process that was forked since, every search on it is an error.
/// A forked process may drop it, which leaves the device to the parent.
#[derive(Clone)]
pub struct Gpu(pub(crate) Arc<Context>);

pub(crate) struct Context {
    name: String,
    pub(crate) device: wgpu::Device,
    pub(crate) queue: wgpu::Queue,
    process: u32,
    /// The first thing that went wrong.
    fault: Arc<OnceLock<String>>,
    /// For each norm and number of vectors in a point.
    shaders: Mutex<HashMap<(DeviceNorm, usize), Shaders>>,
    tally: Mutex<Tally>,
}

/// The work that a GPU has done since it was opened, by which tests show that it does the real work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    /// The chunks of points that it was sent.
    pub(crate) chunks: u64,
    /// The times that a query was in the buffer of a cell.
    pub(crate) visits: u64,
    /// The distances that it computed.
    pub(crate) distances: u64,
    /// The points that it returned, to be measured exactly.
    pub(crate) candidates: u64,
    /// The times that a query had too many near ties, and the processor searched its cells again.
    pub(crate) overflows: u64,
}

impl Gpu {
    pub(crate) fn open(adapter: &wgpu::Adapter) -> Result<Self> {
        let name = adapter.get_info().name;
        let wishes = wgpu::DeviceDescriptor {
            required_limits: adapter.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&wishes))
            .map_err(|error| failure(format!("the GPU {name} cannot be opened: {error}")))?;
        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            drop(on_error.set(error.to_string()))
        }));
        device.set_device_lost_callback(move |_, cause| {
            drop(on_loss.set(format!("the device was lost. {cause}").trim_end().into()));
        });
        let (process, shaders, tally) = (std::process::id(), Mutex::default(), Mutex::default());
        Ok(Self(Arc::new(Context { name, device, queue, process, fault, shaders, tally })))
    }

    /// What its driver calls it.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The work that it has done.
    #[cfg(test)]
    pub(crate) fn tally(&self) -> Tally {
        *self.0.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // Closing a device waits for its driver's threads, which a forked process does not have.
        // One reference that is never dropped keeps it open.
        if self.0.is_inherited() {
            mem::forget(Arc::clone(&self.0));
        }
    }
}

impl fmt::Debug for Gpu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Gpu").field(&self.0.name).finish()
    }
}

impl Device for Gpu {
    fn max_bytes(&self) -> usize {
        max_buffer(&self.0.device.limits()) as usize
    }

    fn upload(&self, points: &[f32]) -> Result<Box<dyn Resident>> {
        self.0.guard(|| {
            let points = self.0.filled(bytemuck::cast_slice(points), BufferUsages::STORAGE);
            // This starts the copy, beside whatever the device is computing.
            self.0.queue.submit([]);
            self.0.count(|tally| tally.chunks += 1);
            Ok(Box::new(Chunk { gpu: self.clone(), points }) as _)
        })
    }
}

struct Chunk {
    gpu: Gpu,
    points: Buffer,
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // As for the device: freeing a buffer is a call into the parent's driver.
        if self.gpu.0.is_inherited() {
            mem::forget(self.points.clone());
        }
    }
}

impl Resident for Chunk {
    fn scan(&self, work: &Scan<'_>) -> Result<Vec<u32>> {
        self.gpu.0.guard(|| scan(&self.gpu.0, &self.points, work))
    }
}

impl Context {
    /// Whether this process was forked from the one that opened the device.
    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    /// Runs `work`, and turns whatever the device or its library made of it into an error.
    fn guard<R>(&self, work: impl FnOnce() -> Result<R>) -> Result<R> {
        if self.is_inherited() {
            return Err(failure(format!("the GPU {} cannot be used after a fork", self.name)));
        }
        let check = || self.fault.get().map_or(Ok(()), |fault| Err(self.fail(fault)));
        check()?;
        // wgpu panics on some errors of a driver.
        let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            Err(self
                .fail(panic.downcast_ref::<String>().map_or("an error in its driver", |text| text)))
        });
        check().and(outcome)
    }

    /// Notes a failure, and returns the error of the first one, which the others follow from.
    pub(crate) fn fail(&self, cause: impl Display) -> Error {
        let cause = self.fault.get_or_init(|| cause.to_string());
        failure(format!("the GPU {} has failed: {cause}", self.name))
    }

    pub(crate) fn shaders(&self, norm: DeviceNorm, quads: usize) -> Shaders {
        let mut shaders = self.shaders.lock().unwrap_or_else(PoisonError::into_inner);
        shaders
            .entry((norm, quads))
            .or_insert_with(|| Shaders::new(&self.device, norm, quads))
            .clone()
    }

    pub(crate) fn count(&self, add: impl FnOnce(&mut Tally)) {
        add(&mut self.tally.lock().unwrap_or_else(PoisonError::into_inner));
    }

    pub(crate) fn buffer(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        let size = bytes as u64;
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        })
    }

    pub(crate) fn filled(&self, bytes: &[u8], usage: BufferUsages) -> Buffer {
        let buffer = self.buffer(bytes.len(), usage | BufferUsages::COPY_DST);
        self.queue.write_buffer(&buffer, 0, bytes);
        buffer
    }

    /// Waits for a submission, or for all so far.
    pub(crate) fn wait(&self, submission_index: Option<wgpu::SubmissionIndex>) -> Result<()> {
        let done = self.device.poll(wgpu::PollType::Wait { submission_index, timeout: None });
        done.map(drop).map_err(|error| self.fail(error))
    }
}
