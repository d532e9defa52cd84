//! Index files where calls fail or are missing, by the stand-in of `file_system.c`.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::LazyLock;
use std::thread::sleep;
use std::time::Duration;

use libc::{EINTR, EINVAL, EIO, ENOLCK, ENOSPC, ENOSYS, EOPNOTSUPP, EPERM, ESTALE};

use crate::support::{BINARY, Folder, LINE, Outcome};

static STAND_IN: LazyLock<PathBuf> = LazyLock::new(|| {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/command/file_system.c");
    let library = Path::new(env!("CARGO_TARGET_TMPDIR")).join("file_system.so");
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", source, "-ldl", "-o"]).arg(&library);
    assert!(compiler.status().unwrap().success());
    library
});

/// Starts the command `call` with the stand-in's `settings`.
fn spawn_with(folder: &Folder, settings: &str, call: &str) -> Child {
    let preload = format!("LD_PRELOAD={}", STAND_IN.display());
    let settings = settings.split_whitespace().chain([&*preload, BINARY]);
    folder.start("env", settings.chain(call.split_whitespace()))
}

fn run_with(folder: &Folder, settings: &str, call: &str) -> Outcome {
    spawn_with(folder, settings, call).wait_with_output().unwrap().into()
}

fn indexed() -> Folder {
    let folder = Folder::with(&[("p.csv", LINE), ("one.csv", "x,y\n9,9\n")]);
    folder.out("build p.csv -o p.kdg");
    folder
}

fn wait_for(path: &Path) {
    for _ in 0..60_000 {
        if path.exists() {
            return;
        }
        sleep(Duration::from_millis(1));
    }
    panic!("{} never appeared", path.display());
}

const INSERT: &str = "insert p.kdg one.csv --quiet";

#[test]
fn whichever_call_of_a_save_fails_the_file_is_whole_and_the_status_says_which() {
    let folder = indexed();
    folder.out("generate uniform -n 600 --dim 2 -o many.npy");
    folder.out("build many.npy -o p.kdg");
    let (old, names) = (folder.read("p.kdg"), folder.names());
    // The call, its error, and whether the save goes through all the same.
    let faults = [
        ("write", ENOSPC, false),
        ("fsync", EIO, false),
        ("rename", EIO, false),
        ("linkat", EIO, true),
        ("rename_reply", EIO, true),
        ("fsync_folder", EIO, true),
    ];
    for call in [
        "insert p.kdg one.csv --columns x,y",
        "remove p.kdg --min 0,0 --max 0.5,0.5",
        "build p.csv -o p.kdg",
        "build p.csv -o p.kdg --memory 64M",
    ] {
        folder.write("p.kdg", &old);
        folder.out(call);
        let new = folder.read("p.kdg");
        assert!(new != old && folder.info("p.kdg")["format"] == "kdg");
        for base in [String::new(), format!("FAIL_tmpfile={EOPNOTSUPP}")] {
            for (name, error, is_saved) in faults {
                for nth in 1.. {
                    folder.write("p.kdg", &old);
                    let settings = format!("{base} FAIL_{name}={error},{nth}");
                    let outcome = run_with(&folder, &settings, call);
                    let context = format!("{settings} {call}: {outcome:?}");
                    let is_injected = outcome.stderr.contains("injected");
                    let expected = if is_saved || !is_injected { (0, &new) } else { (1, &old) };
                    assert_eq!(outcome.status, Some(expected.0), "{context}");
                    assert!(folder.read("p.kdg") == *expected.1, "{context}");
                    assert_eq!(folder.names(), names, "{context}");
                    let warns = is_injected && name == "fsync_folder";
                    assert_eq!(outcome.stderr.contains("warning: "), warns, "{context}");
                    if !is_injected {
                        // Only a file without a name is linked, and not every system has those.
                        assert!(nth > 1 || name == "linkat", "{context}");
                        break;
                    }
                }
            }
        }
    }
}

#[test]
fn a_save_does_without_what_the_file_system_lacks() {
    let (folder, mut points) = (indexed(), 3);
    fs::set_permissions(folder.path("p.kdg"), Permissions::from_mode(0o600)).unwrap();
    let names = folder.names();
    for settings in [
        "NO_PROC=1".into(),
        "REMOTE=1".into(),
        format!("FAIL_linkat={EPERM}"),
        format!("FAIL_fchmod={ENOSYS} FAIL_fchown={ENOSYS}"),
        format!("FAIL_fsync_folder={EINVAL}"),
    ] {
        assert_eq!(run_with(&folder, &settings, INSERT).succeeds().stderr, "", "{settings}");
        points += 1;
        assert_eq!(folder.info("p.kdg")["points"], points);
        assert_eq!(fs::metadata(folder.path("p.kdg")).unwrap().mode() & 0o777, 0o600);
        assert_eq!(folder.names(), names);
    }
    folder.write("out.csv", "old");
    let _ = run_with(&folder, &format!("FAIL_fchmod={EPERM}"), "knn p.csv -o out.csv").succeeds();
    assert_eq!(folder.read("out.csv"), folder.out("knn p.csv").as_bytes());
}

#[test]
fn a_mode_that_is_lost_gives_a_warning() {
    let folder = indexed();
    fs::set_permissions(folder.path("p.kdg"), Permissions::from_mode(0o2660)).unwrap();
    run_with(&folder, &format!("FAIL_fchmod={EPERM}"), INSERT).says("permissions of the old file");
}

#[test]
fn a_save_without_locks_warns() {
    for error in [ENOSYS, ENOLCK, EOPNOTSUPP] {
        let (folder, settings) = (indexed(), format!("FAIL_flock={error}"));
        run_with(&folder, &settings, INSERT).says("saved without a lock");
        assert_eq!(folder.info("p.kdg")["points"], 4);
        for call in ["build p.csv -o p.kdg -q", "build p.csv -o new.kdg -q --memory 64M"] {
            folder.write("new.kdg", "");
            run_with(&folder, &settings, call).says("warning: ");
        }
    }
}

#[test]
fn a_writer_without_locks_still_notices_another_that_was_faster() {
    let folder = indexed();
    let slow = spawn_with(&folder, &format!("FAIL_flock={ENOSYS} PAUSE_fchmod=paused"), INSERT);
    wait_for(&folder.path("paused"));
    folder.out("remove p.kdg --min 0,0 --max 0,0");
    fs::remove_file(folder.path("paused")).unwrap();
    Outcome::from(slow.wait_with_output().unwrap()).fails(1, "another writer");
    assert_eq!(folder.info("p.kdg")["points"], 2);
}

#[test]
fn waiting_for_the_lock_outlasts_a_signal_and_a_stale_file() {
    for error in [EINTR, ESTALE] {
        let outcome = run_with(&indexed(), &format!("FAIL_flock={error},1"), INSERT);
        assert_eq!(outcome.succeeds().stderr, "injected\n");
    }
}

/// The first release takes `File::lock` on the index file.
#[test]
fn writers_exclude_and_wait_for_a_lock_on_the_index_file_itself() {
    let folder = indexed();
    let writer = spawn_with(&folder, "PAUSE_rename=paused", INSERT);
    wait_for(&folder.path("paused"));
    assert!(File::open(folder.path("p.kdg")).unwrap().try_lock().is_err());
    fs::remove_file(folder.path("paused")).unwrap();
    let _ = Outcome::from(writer.wait_with_output().unwrap()).succeeds();

    let held = File::open(folder.path("p.kdg")).unwrap();
    held.lock().unwrap();
    let mut writer = folder.spawn(INSERT);
    sleep(Duration::from_secs(1));
    assert!(writer.try_wait().unwrap().is_none() && folder.info("p.kdg")["points"] == 4);
    held.unlock().unwrap();
    assert!(writer.wait().unwrap().success() && folder.info("p.kdg")["points"] == 5);
}

#[test]
fn a_remote_index_that_goes_stale_gives_an_answer_or_an_error() {
    let folder = Folder::with(&[("q.csv", "0.5,0.5,0.5\n")]);
    folder.out("generate uniform -n 40000 -o p.npy");
    folder.out("build p.npy -o p.kdg");
    let reads = ["knn p.kdg --queries q.csv", "info p.kdg"].map(|call| {
        let (answer, mut errors) = (folder.out(call), 0);
        for nth in 1.. {
            let outcome = run_with(&folder, &format!("REMOTE=1 FAIL_pread={ESTALE},{nth}"), call);
            let is_injected = outcome.stderr.contains("injected");
            if is_injected && outcome.status != Some(0) {
                outcome.fails(1, "p.kdg: Stale file handle");
                errors += 1;
            } else {
                assert_eq!(outcome.succeeds().stdout, answer);
            }
            if !is_injected {
                break;
            }
        }
        errors
    });
    assert!(0 < reads[0] && reads[0] < reads[1], "a query reads only its cells: {reads:?}");
}

#[test]
fn a_second_member_of_a_group_leaves_a_file_in_that_group() {
    const GROUP: u32 = 4200;
    let folder = indexed();
    folder.write("out.csv", "old");
    if chown(folder.path("p.kdg"), Some(4201), Some(GROUP)).is_err() {
        return eprintln!("skipped: only root can act as two users");
    }
    chown(folder.path("out.csv"), Some(4201), Some(GROUP)).unwrap();
    fs::copy(BINARY, folder.path("kdgrove")).unwrap();
    for (name, mode) in [("", 0o777), ("one.csv", 0o644), ("p.kdg", 0o660), ("out.csv", 0o660)] {
        fs::set_permissions(folder.path(name), Permissions::from_mode(mode)).unwrap();
    }
    for (call, name) in [(INSERT, "p.kdg"), ("knn p.kdg -q -o out.csv", "out.csv")] {
        let line = format!("--reuid 4202 --regid 4202 --groups {GROUP} ./kdgrove {call}");
        let outcome = folder.start("setpriv", line.split(' ')).wait_with_output().unwrap();
        assert_eq!(Outcome::from(outcome).succeeds().stderr, "");
        let file = fs::metadata(folder.path(name)).unwrap();
        assert_eq!((file.uid(), file.gid(), file.mode() & 0o777), (4202, GROUP, 0o660));
    }
}

#[test]
fn temporary_files_of_readers_and_writers_go_to_the_temp_dir() {
    let folder = indexed();
    folder.out("convert p.csv -o p.parquet");
    fs::create_dir(folder.path("scratch")).unwrap();
    for call in ["knn -", "knn p.csv --queries -", "outliers -", "build - -o new.kdg"] {
        for memory in ["", "--memory 64M"] {
            let run = |flag: &str| {
                folder.shell(&format!("cat p.parquet | TMPDIR=none \"$0\" {call} {memory} {flag}"))
            };
            let _ = run("--temp-dir scratch").succeeds();
            if memory.is_empty() {
                run("").fails(1, "No such file");
            }
        }
    }
    // Only keys wait in a temporary file. One with a name changes its folder's time, which shows
    // where it was made.
    for call in ["knn p.csv", "outliers p.csv"] {
        let scratch = File::open(folder.path("scratch")).unwrap();
        scratch.set_modified(std::time::UNIX_EPOCH).unwrap();
        let call = format!("{call} --columns 0,1 --id-column 0 -o out.npz --temp-dir scratch");
        let _ = run_with(&folder, &format!("FAIL_tmpfile={EOPNOTSUPP}"), &call).succeeds();
        assert!(scratch.metadata().unwrap().mtime() > 0, "{call}");
    }
}
