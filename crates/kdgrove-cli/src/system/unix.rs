//! Unix: signals, and the allocator of glibc.

use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::{Handle, Signals};

/// Catches SIGINT and SIGTERM until it is dropped.
pub(crate) struct Interrupts(Handle);

impl Interrupts {
    /// Calls `react` on another thread for each, with a function that ends the process.
    pub(crate) fn catch(react: fn(&dyn Fn())) -> Option<Self> {
        // Catching SIGXFSZ turns a limit on file size into an ordinary error of the write.
        let caught = [SIGINT, SIGTERM, SIGXFSZ].into_iter().filter(|&signal| !is_ignored(signal));
        let mut signals = Signals::new(caught).ok()?;
        let handle = signals.handle();
        let watch = move || {
            for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
                // Dying of the signal, and not just exiting, also stops a shell's loop.
                react(&|| _ = signal_hook::low_level::emulate_default_handler(signal));
            }
        };
        std::thread::Builder::new().spawn(watch).ok()?;
        Some(Self(handle))
    }
}

impl Drop for Interrupts {
    fn drop(&mut self) {
        self.0.close();
    }
}

/// Whether the parent process has had `signal` ignored, as a shell does for a background job.
fn is_ignored(signal: std::ffi::c_int) -> bool {
    // SAFETY: all zeros are a valid action, and without a new action the call only reads the old one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// glibc reserves 64 MB of address space for each thread's arena, which under `ulimit -v` takes
/// what the work needs. This allows one arena for each gibibyte of the limit. It must be called
/// before any thread starts.
pub(crate) fn fit_arenas_to_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the pointer is to a live `rlimit`.
        unsafe { libc::getrlimit(libc::RLIMIT_AS, &raw mut limit) };
        if limit.rlim_cur != libc::RLIM_INFINITY {
            let arenas = (limit.rlim_cur >> 30).clamp(1, 1024) as libc::c_int;
            // SAFETY: the call only sets a parameter of the allocator.
            unsafe { libc::mallopt(libc::M_ARENA_MAX, arenas) };
        }
    }
}
