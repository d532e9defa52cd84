//! The threads that calls run on.
//!
//! Rayon's global pool is never used: a forked child would inherit it without its threads. Each
//! call borrows a pool for itself, so that Python threads that ask for one worker each do not queue
//! for the same one.

use std::num::NonZero;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{mem, process, thread};

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// The most threads that a call may use, or `None` for rayon's default.
pub(crate) type Workers = Option<NonZero<usize>>;

/// The pools that no call is using, the longest unused first.
struct Shelf {
    /// The process that their threads live in.
    pid: u32,
    cores: NonZero<usize>,
    idle: Vec<Pool>,
}

static SHELF: Mutex<Shelf> =
    Mutex::new(Shelf { pid: 0, cores: NonZero::<usize>::MIN, idle: Vec::new() });

impl Shelf {
    /// A fork never finds this lock held, as long as its holder stays attached to the interpreter and
    /// calls no Python code. `os.fork` runs only while no other thread is attached: it has the GIL,
    /// or in free-threaded Python it first waits for the others to pause.
    fn lock(_: Python<'_>) -> MutexGuard<'static, Self> {
        let mut shelf = SHELF.lock().unwrap_or_else(PoisonError::into_inner);
        let pid = process::id();
        if shelf.pid != pid {
            // Dropping a parent's pool would signal threads that do not exist here.
            mem::forget(mem::take(&mut shelf.idle));
            shelf.pid = pid;
            shelf.cores = thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN);
        }
        shelf
    }

    /// Enough for a single-threaded call on every core beside a few parallel ones, or for a pool of
    /// every size to be kept on a small machine.
    fn is_overfull(&self) -> bool {
        let threads = |pool: &Pool| pool.threads.current_num_threads();
        self.idle.iter().map(threads).sum::<usize>() > 4 * self.cores.get()
    }
}

pub(crate) struct Pool {
    workers: Workers,
    pub(crate) threads: ThreadPool,
}

impl Pool {
    pub(crate) fn borrow(py: Python<'_>, workers: Workers) -> Option<Self> {
        let mut shelf = Shelf::lock(py);
        let workers = workers.map(|workers| workers.min(shelf.cores));
        if let Some(at) = shelf.idle.iter().rposition(|pool| pool.workers == workers) {
            return Some(shelf.idle.remove(at));
        }
        drop(shelf);
        let threads = ThreadPoolBuilder::new()
            .num_threads(workers.map_or(0, NonZero::get))
            .thread_name(|number| format!("kdgrove-{number}"))
            .build()
            .ok()?;
        Some(Self { workers, threads })
    }

    pub(crate) fn give_back(self, py: Python<'_>) {
        let mut shelf = Shelf::lock(py);
        shelf.idle.push(self);
        while shelf.idle.len() > 1 && shelf.is_overfull() {
            shelf.idle.remove(0);
        }
    }
}
