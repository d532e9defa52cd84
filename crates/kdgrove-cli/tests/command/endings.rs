//! Commands that are cut short: by a signal, a closed pipe or a full disk.

use std::io::Write;
#[cfg(unix)]
use std::os::unix::process::ExitStatusExt;
use std::thread::sleep;
use std::time::Duration;

use crate::support::{BINARY, Folder, Outcome};

const POINTS: u64 = 300_000;

fn large_index() -> Folder {
    let folder = Folder::with(&[("one.csv", "5,5,5\n")]);
    folder.out(&format!("generate uniform -n {POINTS} -o p.npy"));
    folder.out("build p.npy -o p.kdg");
    folder
}

#[test]
fn a_closed_pipe_ends_any_command_quietly() {
    let folder = large_index();
    for call in ["knn p.kdg", "within p.kdg -r 0.01", "convert p.npy", "generate uniform -n 1e5"] {
        let mut child = folder.spawn(call);
        drop(child.stdout.take());
        let outcome = Outcome::from(child.wait_with_output().unwrap());
        assert_eq!(outcome.succeeds().stderr, "", "{call}");
    }
}

#[test]
#[cfg(unix)]
fn an_interrupt_leaves_no_file_even_while_input_is_awaited() {
    for (name, number) in [("INT", 2), ("TERM", 15)] {
        let folder = Folder::with(&[]);
        let mut child = folder.spawn_interruptible("convert - -o out.parquet");
        let mut input = child.stdin.take().unwrap();
        while folder.names().is_empty() {
            input.write_all("1.5,2.5\n".repeat(10_000).as_bytes()).unwrap();
        }
        let kill = format!("kill -{name} {}", child.id());
        assert!(folder.start("sh", ["-c", &kill]).wait().unwrap().success());
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert_eq!(folder.names(), [""; 0]);
    }
}

/// Ctrl-C goes to every process of a console, so the test runs again in a console of its own.
#[test]
#[cfg(windows)]
#[allow(unsafe_code, reason = "the standard library cannot send Ctrl-C")]
fn ctrl_c_leaves_no_file_even_while_input_is_awaited() {
    use std::os::windows::process::CommandExt;

    use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
    use windows_sys::Win32::System::Console::{
        CTRL_C_EVENT, GenerateConsoleCtrlEvent, SetConsoleCtrlHandler,
    };

    const CREATE_NO_WINDOW: u32 = 0x0800_0000;
    if std::env::var_os("KDGROVE_OWN_CONSOLE").is_none() {
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        again.arg("ctrl_c_leaves_no_file").env("KDGROVE_OWN_CONSOLE", "1");
        let outcome = Outcome::from(again.creation_flags(CREATE_NO_WINDOW).output().unwrap());
        return assert!(outcome.succeeds().stdout.contains("1 passed"));
    }
    // SAFETY: without a handler, the call only sets whether Ctrl-C is ignored, which children inherit.
    let ignore =
        |ignored: bool| assert_ne!(unsafe { SetConsoleCtrlHandler(None, ignored.into()) }, 0);
    ignore(false);
    let folder = Folder::with(&[]);
    let mut child = folder.start(BINARY, ["convert", "-", "-o", "out.parquet"]);
    let mut input = child.stdin.take().unwrap();
    while folder.names().is_empty() {
        input.write_all("1.5,2.5\n".repeat(10_000).as_bytes()).unwrap();
    }
    ignore(true);
    // SAFETY: the call takes no pointers.
    assert_ne!(unsafe { GenerateConsoleCtrlEvent(CTRL_C_EVENT, 0) }, 0);
    assert_eq!(child.wait().unwrap().code(), Some(STATUS_CONTROL_C_EXIT));
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
#[cfg(unix)]
fn a_signal_that_the_caller_ignores_stays_ignored() {
    for name in ["INT", "TERM"] {
        let folder = Folder::with(&[]);
        let script = format!("trap '' {name}; exec \"$0\" convert - -o out.csv");
        let mut child = folder.start("sh", ["-c", &script, BINARY]);
        let mut input = child.stdin.take().unwrap();
        let rows = "1.5,2.5\n".repeat(10_000);
        while folder.names().is_empty() {
            input.write_all(rows.as_bytes()).unwrap();
        }
        let _ = folder.shell(&format!("kill -{name} {}", child.id())).succeeds();
        sleep(Duration::from_millis(200));
        drop(input);
        assert!(child.wait().unwrap().success());
        assert_eq!(folder.names(), ["out.csv"]);
    }
}

#[test]
fn a_killed_writer_leaves_the_old_index_or_the_new_one() {
    let (folder, mut points) = (large_index(), POINTS);
    // Each writer is killed later than the last, until one has had the time to finish.
    let mut delay = Duration::from_millis(1);
    while points == POINTS {
        let mut writer = folder.spawn("insert p.kdg one.csv");
        sleep(delay);
        writer.kill().unwrap();
        let status = writer.wait().unwrap();
        points = folder.info("p.kdg")["points"].as_u64().unwrap();
        #[cfg(unix)]
        let was_killed = status.signal() == Some(9);
        #[cfg(windows)]
        let was_killed = status.code() == Some(1);
        assert!(points == POINTS + 1 || points == POINTS && was_killed);
        delay = delay.mul_f64(1.3);
    }
}

#[test]
#[cfg(unix)]
fn a_write_that_runs_out_of_room_leaves_the_old_file() {
    let folder = large_index();
    ["out.csv", "out.parquet", "out.npz"].iter().for_each(|name| folder.write(name, "old"));
    let names = folder.names();
    for (call, file) in [
        ("insert p.kdg one.csv", "p.kdg"),
        ("remove p.kdg --min 0,0,0 --max 0.1,1,1", "p.kdg"),
        ("build p.npy -o p.kdg", "p.kdg"),
        ("knn p.kdg -o out.csv", "out.csv"),
        ("knn p.kdg -o out.parquet", "out.parquet"),
        ("knn p.kdg -o out.npz", "out.npz"),
    ] {
        // A limit on the size of files fails a write midway as a full disk does, without privileges.
        let (before, script) = (folder.read(file), format!("ulimit -f 2000 && exec \"$0\" {call}"));
        let child = folder.start("sh", ["-c", &script, BINARY]);
        Outcome::from(child.wait_with_output().unwrap()).fails(1, file);
        assert!(folder.read(file) == before && folder.names() == names, "{call}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_device_is_an_error() {
    Folder::with(&[]).run("generate uniform -n 10 -o /dev/full").fails(1, "No space left");
}
