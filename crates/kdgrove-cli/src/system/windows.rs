//! Windows: the events of the console, and free memory.

use std::sync::OnceLock;

use windows_sys::Win32::Foundation::{STATUS_CONTROL_C_EXIT, TRUE};
use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};
use windows_sys::core::BOOL;

static REACT: OnceLock<fn(&dyn Fn())> = OnceLock::new();

/// Catches Ctrl-C, Ctrl-Break and the closing of the console until it is dropped.
pub(crate) struct Interrupts(());

impl Interrupts {
    /// Calls `react` on another thread for each, with a function that ends the process.
    pub(crate) fn catch(react: fn(&dyn Fn())) -> Option<Self> {
        REACT.get_or_init(|| react);
        // SAFETY: the handler has the signature that the system expects, and may run on any thread.
        (unsafe { SetConsoleCtrlHandler(Some(handle), 1) } != 0).then(|| Self(()))
    }
}

impl Drop for Interrupts {
    fn drop(&mut self) {
        // SAFETY: the call only removes the handler that `catch` added.
        unsafe { SetConsoleCtrlHandler(Some(handle), 0) };
    }
}

/// The system starts a thread for each call.
extern "system" fn handle(_event: u32) -> BOOL {
    if let Some(react) = REACT.get() {
        // The status of a program that has no handler, by which shells know an interrupt.
        react(&|| std::process::exit(STATUS_CONTROL_C_EXIT));
    }
    TRUE
}

/// The bytes that are free, and that the system would still commit to this process.
pub(crate) fn available_memory() -> usize {
    let mut status =
        MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the pointer is to a live structure that states its own size.
    if unsafe { GlobalMemoryStatusEx(&raw mut status) } == 0 {
        return super::FALLBACK;
    }
    status.ullAvailPhys.min(status.ullAvailPageFile).try_into().unwrap_or(usize::MAX)
}

/// The allocator of Windows reserves no address space for each thread.
pub(crate) fn fit_arenas_to_address_space() {}
