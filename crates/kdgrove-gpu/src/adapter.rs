//! The GPUs of this machine, and which of them to use.

use std::str::FromStr;

use kdgrove::Result;
use kdgrove::buffer::device::failure;
use wgpu::DeviceType;

use crate::Gpu;

/// A GPU as one graphics interface presents it. The same one may be listed for several.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Adapter {
    /// What its driver calls it.
    pub name: String,
    /// `discrete`, `integrated`, `virtual`, `other` or `software`.
    pub kind: &'static str,
    /// `vulkan`, `metal` or `dx12`.
    pub backend: &'static str,
    /// The most bytes in one buffer, and so in a chunk of points.
    pub max_buffer: u64,
    /// Whether it is among those of [`GpuChoice::Best`].
    pub best: bool,
}

/// Lists the GPUs that can run compute shaders, the most promising first.
///
/// The environment variable `WGPU_BACKEND` limits them to some interfaces.
pub fn adapters() -> Vec<Adapter> {
    let all = enumerate();
    let describe = |adapter: &wgpu::Adapter| {
        let info = adapter.get_info();
        Adapter {
            name: info.name,
            kind: kind(info.device_type).1,
            backend: info.backend.to_str(),
            max_buffer: max_buffer(&adapter.limits()),
            best: rank(adapter) == rank(&all[0]),
        }
    };
    all.iter().map(describe).collect()
}

/// Which GPUs to use. As text it is `gpu`, or `gpu:0,2` for some of [`adapters`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GpuChoice {
    /// All of the best kind, through one interface. They get equal shares of the queries, so a slower
    /// kind would hold the others up.
    Best,
    /// Those at these places in [`adapters`].
    Numbered(Vec<usize>),
}

impl GpuChoice {
    /// Opens the GPUs.
    ///
    /// # Errors
    /// If there are none, a number is not that of one, or a driver refuses.
    pub fn open(&self) -> Result<Vec<Gpu>> {
        let all = enumerate();
        let Some(first) = all.first() else {
            return Err(failure(
                "no GPU was found: there is no Vulkan, Metal or Direct3D 12 driver with a device"
                    .into(),
            ));
        };
        let Self::Numbered(numbers) = self else {
            return all
                .iter()
                .filter(|adapter| rank(adapter) == rank(first))
                .map(Gpu::open)
                .collect();
        };
        let missing = |number| {
            failure(format!("there is no GPU {number}: they go from 0 to {}", all.len() - 1))
        };
        numbers
            .iter()
            .map(|&number| Gpu::open(all.get(number).ok_or_else(|| missing(number))?))
            .collect()
    }
}

impl FromStr for GpuChoice {
    type Err = kdgrove::Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers =
            |list: &str| list.split(',').map(|number| number.trim().parse().ok()).collect();
        match text.strip_prefix("gpu") {
            Some("") => Some(Self::Best),
            rest => rest.and_then(|rest| numbers(rest.strip_prefix(':')?)).map(Self::Numbered),
        }
        .ok_or_else(|| failure("GPUs are named as gpu, or by their numbers as gpu:0,1".into()))
    }
}

fn enumerate() -> Vec<wgpu::Adapter> {
    let options = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    let mut all =
        pollster::block_on(wgpu::Instance::new(options).enumerate_adapters(wgpu::Backends::all()));
    all.retain(|adapter| {
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    });
    all.sort_by_key(rank);
    all
}

fn rank(adapter: &wgpu::Adapter) -> (u8, u8) {
    let info = adapter.get_info();
    (kind(info.device_type).0, info.backend as u8)
}

/// The rank of a kind of device, and its name.
fn kind(kind: DeviceType) -> (u8, &'static str) {
    match kind {
        DeviceType::DiscreteGpu => (0, "discrete"),
        DeviceType::IntegratedGpu => (1, "integrated"),
        DeviceType::VirtualGpu => (2, "virtual"),
        DeviceType::Other => (3, "other"),
        DeviceType::Cpu => (4, "software"),
    }
}

pub(crate) fn max_buffer(limits: &wgpu::Limits) -> u64 {
    /// Larger chunks gain nothing, and several must fit on the device at once.
    const MOST: u64 = 256 << 20;
    limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(MOST)
}
