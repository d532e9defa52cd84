//! A folder of its own for each test, in which it runs the command.

use std::fs;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use kdgrove_io::ReadOptions;
use tempfile::TempDir;

/// The command, or a script that starts it in an emulator.
pub(crate) const BINARY: &str = match option_env!("KDGROVE_TEST_COMMAND") {
    Some(script) => script,
    None => env!("CARGO_BIN_EXE_kdgrove"),
};

/// Three points on a line, 5 apart.
pub(crate) const LINE: &str = "x,y\n0,0\n3,4\n6,8\n";

pub(crate) const TOWNS: &str =
    "name,lon,lat\n007,10.75,59.91\n\"Paris, FR\",2.35,48.86\n=Rome,12.5,41.9\n";

pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn names(&self) -> Vec<String> {
        let name = |entry: std::io::Result<fs::DirEntry>| {
            entry.unwrap().file_name().into_string().unwrap()
        };
        let mut names: Vec<_> = fs::read_dir(self.0.path()).unwrap().map(name).collect();
        names.sort();
        names
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Starts `program` here, with pipes for all three streams.
    pub(crate) fn start<'a>(
        &self,
        program: &str,
        args: impl IntoIterator<Item = &'a str>,
    ) -> Child {
        self.command(program).args(args).spawn().unwrap()
    }

    pub(crate) fn spawn(&self, line: &str) -> Child {
        self.start(BINARY, line.split_whitespace())
    }

    /// Starts the command with the default actions for SIGINT and SIGTERM. Tests that run as a
    /// background job ignore SIGINT, and the command would inherit that.
    #[cfg(unix)]
    #[allow(unsafe_code, reason = "the standard library cannot reset a signal's action")]
    pub(crate) fn spawn_interruptible(&self, line: &str) -> Child {
        use std::os::unix::process::CommandExt;

        let mut command = self.command(BINARY);
        // SAFETY: `signal` may be called between `fork` and `exec`, and no handler is installed.
        unsafe {
            command.pre_exec(|| {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                libc::signal(libc::SIGTERM, libc::SIG_DFL);
                Ok(())
            })
        };
        command.args(line.split_whitespace()).spawn().unwrap()
    }

    /// Runs a script of `sh`, in which `$0` is the command.
    #[cfg(unix)]
    pub(crate) fn shell(&self, script: &str) -> Outcome {
        self.start("sh", ["-c", script, BINARY]).wait_with_output().unwrap().into()
    }

    pub(crate) fn run(&self, line: &str) -> Outcome {
        self.pipe("", line)
    }

    pub(crate) fn pipe(&self, input: impl AsRef<[u8]>, line: &str) -> Outcome {
        let mut child = self.spawn(line);
        // A command that refuses its arguments does not wait for its input.
        let _ = child.stdin.take().unwrap().write_all(input.as_ref());
        child.wait_with_output().unwrap().into()
    }

    /// The standard output of a call that must succeed.
    #[track_caller]
    pub(crate) fn out(&self, line: &str) -> String {
        self.run(line).succeeds().stdout
    }

    /// The rows below the header, with a space between them.
    #[track_caller]
    pub(crate) fn rows(&self, line: &str) -> String {
        self.run(line).rows()
    }

    #[track_caller]
    pub(crate) fn info(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.out(&format!("info --json {arguments}"))).unwrap()
    }

    /// The values of some columns of a file, row after row.
    pub(crate) fn values(&self, name: &str, columns: &str) -> Vec<f64> {
        let reader = ReadOptions::new().columns(columns.split(',')).open(self.path(name));
        reader.unwrap().read_all().unwrap().into_parts().0.into_f64()
    }

    /// The header and the data of one array of an NPZ file.
    pub(crate) fn array(&self, name: &str, array: &str) -> (String, Vec<u8>) {
        let mut archive = zip::ZipArchive::new(fs::File::open(self.path(name)).unwrap()).unwrap();
        let mut bytes = Vec::new();
        archive.by_name(&format!("{array}.npy")).unwrap().read_to_end(&mut bytes).unwrap();
        let data = bytes.split_off(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
        (String::from_utf8_lossy(&bytes).into(), data)
    }
}

#[derive(Debug)]
#[must_use]
pub(crate) struct Outcome {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), stdout, stderr }
    }
}

impl Outcome {
    #[track_caller]
    pub(crate) fn succeeds(self) -> Self {
        assert_eq!(self.status, Some(0), "{self:?}");
        self
    }

    #[track_caller]
    pub(crate) fn rows(self) -> String {
        self.succeeds().stdout.lines().skip(1).collect::<Vec<_>>().join(" ")
    }

    #[track_caller]
    pub(crate) fn says(self, words: &str) {
        assert!(self.status == Some(0) && self.stderr.contains(words), "{self:?}");
    }

    /// Asserts a failure with `words` in its message, and no output.
    #[track_caller]
    pub(crate) fn fails(self, status: i32, words: &str) {
        let message = self.stderr.split_once("error: ").map_or("", |(_, message)| message);
        assert!(
            self.status == Some(status) && message.contains(words) && self.stdout.is_empty(),
            "{self:?}"
        );
    }
}
