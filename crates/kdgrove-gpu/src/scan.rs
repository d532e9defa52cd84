//! Running the shaders of `scan.wgsl` over one wave of buffers.

use std::ops::Range;
use std::sync::mpsc;

use bytemuck::{Pod, Zeroable, cast_slice};
use kdgrove::Result;
use kdgrove::buffer::device::{DeviceNorm, OFFSET_ERROR, OVERFLOW, Scan};
use wgpu::{BindingType, Buffer, BufferBindingType, BufferUsages, ComputePipeline};

use crate::gpu::Context;

/// The threads of a workgroup: whole warps on every make.
const WORKGROUP: usize = 64;

/// Every device allows 65,535 workgroups in a dispatch.
const MAX_THREADS: usize = 65_535 * WORKGROUP;

/// The most turns of all loops in one invocation. Mesa's software device ends them at 65,535, and a
/// system resets a GPU whose dispatch takes seconds.
const MAX_TURNS: usize = 1 << 15;

/// The dispatches of one submission. Two submissions are under way at a time.
const STEPS: usize = 256;

/// A device may flush tiny values to zero. This is above the root of 1,024 such squares.
const UNDERFLOW: f32 = 1e-17;

/// The bytes of a `Candidate` of the shader.
const CANDIDATE: usize = 12;

/// As in the shader.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct State {
    bound: f32,
    dropped: f32,
    len: u32,
    measured: u32,
}

/// As in the shader, and padded to an offset that every device can bind.
type Step = [u32; 64];

#[derive(Clone)]
pub(crate) struct Shaders {
    layout: wgpu::BindGroupLayout,
    scan: ComputePipeline,
    harvest: ComputePipeline,
}

impl Shaders {
    pub(crate) fn new(device: &wgpu::Device, norm: DeviceNorm, quads: usize) -> Self {
        let source = wgpu::ShaderSource::Wgsl(source(norm, quads).into());
        let module =
            &device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
        let [read, write] = [true, false].map(|read_only| BufferBindingType::Storage { read_only });
        let entry = |(ty, binding)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: BindingType::Buffer {
                ty,
                has_dynamic_offset: binding == 0,
                min_binding_size: None,
            },
            count: None,
        };
        let kinds = [BufferBindingType::Uniform, read, read, read, write, write, write];
        let entries = &kinds.into_iter().zip(0..).map(entry).collect::<Vec<_>>();
        let layout = device
            .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries });
        let whole = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(&layout)],
            ..Default::default()
        });
        let [scan, harvest] = ["scan", "harvest"].map(|name| {
            device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(name),
                layout: Some(&whole),
                module,
                entry_point: Some(name),
                compilation_options: Default::default(),
                cache: None,
            })
        });
        Self { layout, scan, harvest }
    }
}

fn source(norm: DeviceNorm, quads: usize) -> String {
    // Each of the additions may be off by a unit in the last place, in any order and any rounding
    // mode. The other 32 cover the differences, their squares, the root and the interval itself.
    let error = OFFSET_ERROR + (4 * quads + 32) as f32 * f32::EPSILON;
    let (term, join, key, length) = match norm {
        DeviceNorm::Euclidean => ("x * x", "a + b", "x * x", "sqrt(max(x, 1e-36))"),
        DeviceNorm::Manhattan => ("abs(x)", "a + b", "x", "x"),
        DeviceNorm::Chebyshev => ("abs(x)", "max(a, b)", "x", "x"),
    };
    format!(
        "const QUADS = {quads}u;
        const WORKGROUP = {WORKGROUP}u;
        const ERROR = {error:e}f;
        const UNDERFLOW = {UNDERFLOW:e}f;
        const OVERFLOW = {OVERFLOW}u;
        fn term(x: vec4f) -> vec4f {{ return {term}; }}
        fn join(a: vec4f, b: vec4f) -> vec4f {{ return {join}; }}
        fn key_of(x: f32) -> f32 {{ return {key}; }}
        fn length_of(x: f32) -> f32 {{ return {length}; }}
        {}",
        include_str!("scan.wgsl")
    )
}

/// Scans a chunk of `points`. Bounds and candidates stay on the device from the first round to the last.
pub(crate) fn scan(gpu: &Context, points: &Buffer, work: &Scan<'_>) -> Result<Vec<u32>> {
    let (shaders, queries) = (gpu.shaders(work.norm, work.quads), work.bounds.len());
    let start = |&bound: &f32| State { bound, dropped: f32::MAX, len: 0, measured: 0 };
    let states: Vec<State> = work.bounds.iter().map(start).collect();
    let (storage, result) = (BufferUsages::STORAGE, BufferUsages::STORAGE | BufferUsages::COPY_SRC);
    let visits = gpu.filled(cast_slice(work.visits), storage);
    let offsets = gpu.filled(cast_slice(work.offsets), storage);
    let states = gpu.filled(cast_slice(&states), result);
    let candidates = gpu.buffer(queries * work.capacity * CANDIDATE, storage);
    let found = gpu.buffer(queries * (1 + work.capacity) * size_of::<u32>(), result);
    let buffers = [points, &visits, &offsets, &states, &candidates, &found];

    let (mut steps, mut before) = (steps(&shaders, work).peekable(), None);
    while steps.peek().is_some() {
        let submitted = submit(gpu, &shaders, buffers, steps.by_ref().take(STEPS).unzip());
        if let Some(before) = std::mem::replace(&mut before, submitted) {
            gpu.wait(Some(before))?;
        }
    }
    let [found, states] = read(gpu, [&found, &states])?;

    let counts = || found.iter().step_by(1 + work.capacity);
    gpu.count(|tally| {
        tally.visits += work.visits.len() as u64;
        tally.distances +=
            cast_slice(&states).iter().map(|state: &State| u64::from(state.measured)).sum::<u64>();
        tally.candidates += counts()
            .filter(|&&count| count != OVERFLOW)
            .map(|&count| u64::from(count))
            .sum::<u64>();
        tally.overflows += counts().filter(|&&count| count == OVERFLOW).count() as u64;
    });
    Ok(found)
}

/// Every dispatch: for each round, one for each page of its cells; and then the harvest.
fn steps<'a>(
    shaders: &'a Shaders,
    work: &'a Scan<'_>,
) -> impl Iterator<Item = (&'a ComputePipeline, Step)> {
    let page = MAX_TURNS / (work.quads + work.capacity + 2);
    let over = move |pipeline, items: Range<usize>, skip: usize| {
        items.clone().step_by(MAX_THREADS).map(move |first| {
            let fields =
                [first, MAX_THREADS.min(items.end - first), skip, page, work.k, work.capacity];
            (pipeline, std::array::from_fn(|at| fields.get(at).map_or(0, |&field| field as u32)))
        })
    };
    let rounds =
        work.rounds.iter().scan(0, |end, &len| Some(std::mem::replace(end, *end + len)..*end));
    let scans = rounds.flat_map(move |round| {
        let longest = work.visits[round.clone()].iter().map(|visit| visit.count as usize).max();
        (0..longest.unwrap_or(0))
            .step_by(page)
            .flat_map(move |skip| over(&shaders.scan, round.clone(), skip))
    });
    scans.chain(over(&shaders.harvest, 0..work.bounds.len(), 0))
}

fn submit(
    gpu: &Context,
    shaders: &Shaders,
    buffers: [&Buffer; 6],
    (pipelines, steps): (Vec<&ComputePipeline>, Vec<Step>),
) -> Option<wgpu::SubmissionIndex> {
    let buffer = &gpu.filled(cast_slice(&steps), BufferUsages::UNIFORM);
    let step = wgpu::BufferBinding {
        buffer,
        offset: 0,
        size: wgpu::BufferSize::new(size_of::<Step>() as u64),
    };
    let resources = [wgpu::BindingResource::Buffer(step)]
        .into_iter()
        .chain(buffers.map(Buffer::as_entire_binding));
    let entries =
        resources.zip(0..).map(|(resource, binding)| wgpu::BindGroupEntry { binding, resource });
    let entries = &entries.collect::<Vec<_>>();
    let group = gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &shaders.layout,
        entries,
    });

    let mut encoder = gpu.device.create_command_encoder(&Default::default());
    let mut pass = encoder.begin_compute_pass(&Default::default());
    for (at, (pipeline, [_, threads, ..])) in pipelines.into_iter().zip(steps).enumerate() {
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, &group, &[(at * size_of::<Step>()) as u32]);
        pass.dispatch_workgroups(threads.div_ceil(WORKGROUP as u32), 1, 1);
    }
    drop(pass);
    gpu.queue.submit([encoder.finish()])
}

/// The words of `buffers`, once the device has done everything before.
fn read(gpu: &Context, buffers: [&Buffer; 2]) -> Result<[Vec<u32>; 2]> {
    let mut encoder = gpu.device.create_command_encoder(&Default::default());
    let (sender, receiver) = mpsc::channel();
    let copies = buffers.map(|buffer| {
        let copy =
            gpu.buffer(buffer.size() as usize, BufferUsages::MAP_READ | BufferUsages::COPY_DST);
        encoder.copy_buffer_to_buffer(buffer, 0, &copy, 0, None);
        copy
    });
    let submitted = gpu.queue.submit([encoder.finish()]);
    for (copy, sender) in copies.iter().zip([sender.clone(), sender]) {
        copy.map_async(wgpu::MapMode::Read, .., move |mapped| drop(sender.send(mapped)));
    }
    gpu.wait(submitted)?;
    // Another thread that waits for the device may be the one that calls back.
    receiver.iter().try_for_each(|mapped| mapped.map_err(|error| gpu.fail(error)))?;
    let words = |copy: &Buffer| match copy.get_mapped_range(..) {
        Ok(bytes) => Ok(bytemuck::pod_collect_to_vec(&bytes)),
        Err(error) => Err(gpu.fail(error)),
    };
    Ok([words(&copies[0])?, words(&copies[1])?])
}
