//! The `kdgrove` command as a function, so that a binary and the Python package can both offer it.
//!
//! The command only translates: files and flags into calls of `kdgrove`, and results into tables
//! and pictures. `docs/command-line.md` is its manual.

mod blocks;
mod cloud;
mod commands;
mod console;
mod context;
mod dataset;
mod failure;
mod id_list;
mod index;
mod input;
mod knn;
mod matching_columns;
mod options;
mod out_of_memory;
mod output;
mod plane;
mod plot;
mod queries;
mod scaled_columns;
mod shape;
mod signals;
mod streamed_build;
mod system;
mod target;

use std::ffi::OsString;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;

use commands::Cli;
use failure::{Failure, Result};
pub use out_of_memory::Allocator;

/// Runs the command with `args`, the first of which is the program's name, and returns its exit
/// status: 0, 1 for bad data, or 2 for a bad call.
///
/// Meanwhile it acts as the process's main function: it uses the standard streams, replaces the
/// panic hook, and deletes its unfinished output and ends the process on Ctrl-C or SIGTERM, or if
/// the [`Allocator`] runs out of memory.
pub fn run(args: impl IntoIterator<Item = OsString>) -> u8 {
    match Cli::of(args) {
        Ok(cli) => {
            console::forget_warnings();
            system::fit_arenas_to_address_space();
            let _watch = signals::watch();
            out_of_memory::ends(|| contain_panics(|| cli.run()))
                .map_or_else(Failure::report, |()| 0)
        }
        Err(error) => {
            // There is nowhere left to report that a message could not be printed.
            let _ = error.print();
            if error.use_stderr() { 2 } else { 0 }
        }
    }
}

/// Shows a panic only if nothing handles it. Other crates' decoders panic on damaged files, which
/// the readers turn into errors.
fn contain_panics(work: impl FnOnce() -> Result) -> Result {
    static MESSAGE: Mutex<String> = Mutex::new(String::new());
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|panic| {
        if let Ok(mut message) = MESSAGE.lock() {
            *message = panic.to_string();
        }
    }));
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    panic::set_hook(hook);
    outcome.unwrap_or_else(|payload| {
        if let Ok(error) = payload.downcast::<kdgrove::Error>() {
            return Err((*error).into());
        }
        let message = MESSAGE.lock().map(|message| message.clone());
        Err(Failure::Data(format!("a fault in kdgrove itself: {}", message.unwrap_or_default())))
    })
}
