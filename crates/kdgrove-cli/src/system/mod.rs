//! All that differs between operating systems.

#![allow(unsafe_code, reason = "system calls that the standard library lacks")]

#[cfg(unix)]
mod memory;
#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub(crate) use {memory::available_memory, unix::*};

#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub(crate) use windows::*;

/// The bytes that are assumed to be free on a system that does not say.
const FALLBACK: usize = 4 << 30;
