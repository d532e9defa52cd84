//! The `kdgrove` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    kdgrove_cli::run(std::env::args_os()).into()
}
