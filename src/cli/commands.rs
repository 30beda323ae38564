//! The subcommands of `flatbril`.

use clap::{CommandFactory, Parser};
use clap_complete::Shell;

use super::bril2flat::Bril2Flat;
use super::cfg::Cfg;
use super::check::Check;
use super::debug::Debug;
use super::destination::Destination;
use super::diff::Diff;
use super::flat2bril::Flat2Bril;
use super::inspect::Inspect;
#[cfg(not(unix))]
use super::needs_unix::NeedsUnix;
#[cfg(unix)]
use super::passes::Passes;
use super::phi;
use super::profile::Profile;
use super::run::Run;
use super::stand_ins::StandIn;
use super::stop::Stop;

const EXAMPLES: &str = "\
Examples:
  flatbril exec turnt benchmarks/*.bril
  flatbril run -p prog.bril 3 9
  bril2json < prog.bril | my-pass | flatbril brili -p 3 9
  flatbril check *.bril
  flatbril cfg prog.bril -o prog.svg
  flatbril profile prog.bril 3 9 --flamegraph prog.svg";

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  source <(flatbril completions bash)
  flatbril completions zsh > ~/.zfunc/_flatbril
  flatbril completions fish bril2flat > ~/.config/fish/completions/bril2flat.fish";

/// Run, check, debug, draw and profile Bril programs, and test the compilers that make them
#[derive(Parser)]
#[command(name = "flatbril", version, long_version = long_version(), propagate_version = true, after_help = EXAMPLES)]
pub(crate) enum Command {
    Run(Run),
    Check(Check),
    Debug(Debug),
    Diff(Diff),
    Cfg(Cfg),
    Profile(Profile),
    Inspect(Inspect),
    #[cfg(unix)]
    #[command(flatten)]
    Passes(Passes),
    #[cfg(not(unix))]
    #[command(flatten)]
    NeedsUnix(NeedsUnix),
    #[command(flatten)]
    StandIn(StandIn),
    /// Print a completion script for a shell
    #[command(after_help = COMPLETIONS_EXAMPLES)]
    Completions {
        /// The shell
        shell: Shell,
        /// The command to complete
        #[arg(default_value = "flatbril", value_parser = ["flatbril", "bril2flat", "flat2bril"])]
        command: String,
    },
}

/// Returns the version, and how this build runs programs.
fn long_version() -> &'static str {
    format!("{}\n{}", env!("CARGO_PKG_VERSION"), flatbril::build_info()).leak()
}

impl Command {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        phi::check_variable()?;
        match self {
            Self::Run(run) => run.execute(),
            Self::Check(check) => check.execute(),
            Self::Debug(debug) => debug.execute(),
            Self::Diff(diff) => diff.execute(),
            Self::Cfg(cfg) => cfg.execute(),
            Self::Profile(profile) => profile.execute(),
            Self::Inspect(inspect) => inspect.execute(),
            #[cfg(unix)]
            Self::Passes(passes) => passes.execute(),
            #[cfg(not(unix))]
            Self::NeedsUnix(command) => command.execute(),
            Self::StandIn(stand_in) => stand_in.execute(),
            Self::Completions { shell, command } => completions(shell, &command),
        }
    }
}

fn completions(shell: Shell, name: &str) -> Result<(), Stop> {
    let mut command = match name {
        "bril2flat" => Bril2Flat::command(),
        "flat2bril" => Flat2Bril::command(),
        _ => Command::command(),
    };
    // The generator panics if its writer fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, name, &mut script);
    Destination::stdout()?.write(|out| out.write_all(&script))
}
