//! `kdgrove completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::Cli;
use crate::console::print;
use crate::failure::Result;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  kdgrove completions bash > ~/.local/share/bash-completion/completions/kdgrove
  kdgrove completions fish > ~/.config/fish/completions/kdgrove.fish")]
pub(super) struct Args {
    /// The shell that the script is for
    shell: Shell,
}

impl Args {
    pub(super) fn run(self) -> Result {
        // Writing straight to a closed pipe would make the generator panic.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "kdgrove", &mut script);
        print(script)
    }
}
