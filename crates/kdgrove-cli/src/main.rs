//! The `kdgrove` command.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: kdgrove_cli::Allocator = kdgrove_cli::Allocator;

fn main() -> ExitCode {
    kdgrove_cli::run(std::env::args_os()).into()
}
