//! Ctrl-C: end at once, wherever the work stands, and leave no unfinished file.
//!
//! A thread of its own does this, since the working threads may be blocked on a pipe or a lock.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static COMMITTING: AtomicBool = AtomicBool::new(false);

/// Lets the command outlive one signal from here on. For saving an index, where the exit status
/// must say whether the update was made.
pub(crate) fn commit() {
    COMMITTING.store(true, Relaxed);
}

/// Handles signals until it is dropped.
pub(crate) struct Watch {
    #[cfg(unix)]
    handle: signal_hook::iterator::Handle,
}

impl Watch {
    #[cfg(unix)]
    pub(crate) fn start() -> Option<Self> {
        use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

        COMMITTING.store(false, Relaxed);
        // Catching SIGXFSZ turns a limit on file size into an ordinary error of the write.
        let caught = [SIGINT, SIGTERM, SIGXFSZ].into_iter().filter(|&signal| !is_ignored(signal));
        let mut signals = signal_hook::iterator::Signals::new(caught).ok()?;
        let handle = signals.handle();
        let watch = move || {
            for signal in signals.forever() {
                if signal != SIGXFSZ && !COMMITTING.swap(false, Relaxed) {
                    // Dying of the signal, and not just exiting, also stops a shell's loop.
                    kdgrove_io::abandon_outputs(|| {
                        let _ = signal_hook::low_level::emulate_default_handler(signal);
                    });
                }
            }
        };
        std::thread::Builder::new().spawn(watch).ok()?;
        Some(Self { handle })
    }

    #[cfg(not(unix))]
    pub(crate) fn start() -> Option<Self> {
        Some(Self {})
    }
}

/// Whether the parent process has had `signal` ignored, as a shell does for a background job.
#[cfg(unix)]
#[allow(unsafe_code, reason = "neither std nor signal-hook can ask for a signal's action")]
fn is_ignored(signal: std::ffi::c_int) -> bool {
    // SAFETY: all zeros are a valid action, and without a new action the call only reads the old one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(unix)]
impl Drop for Watch {
    fn drop(&mut self) {
        self.handle.close();
    }
}
