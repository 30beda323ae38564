//! The names of the tools that flatbril stands in for, and which of them `exec` has replaced.

use std::env;
use std::ffi::OsStr;
use std::path::Path;

use crate::cli::streams;

/// The names under which `flatbril` behaves as the subcommand of that name.
pub(crate) const NAMES: [&str; 6] =
    ["bril2json", "bril2txt", "brilck", "brild", "brili", "brilirs"];

/// The environment variable in which `exec` lists the tools that it replaces, with commas between.
pub(crate) const REPLACED: &str = "FLATBRIL_EXEC";

/// The flag of `exec` and `shims` that leaves tools out.
#[cfg(unix)]
#[derive(clap::Args)]
pub(crate) struct Keep {
    /// Leave TOOL to your own PATH, such as a brili that you have patched (repeatable)
    #[arg(long, value_name = "TOOL", value_parser = NAMES)]
    keep: Vec<String>,
}

#[cfg(unix)]
impl Keep {
    /// Returns the tools that flatbril replaces, and then those that it leaves.
    pub(crate) fn partition(&self) -> (Vec<&'static str>, Vec<&'static str>) {
        NAMES.into_iter().partition(|name| !self.keep.iter().any(|kept| kept == name))
    }
}

/// Returns the tool that a process started as `program` stands in for.
pub(crate) fn named_by(program: &OsStr) -> Option<&'static str> {
    NAMES.into_iter().find(|name| Path::new(program).file_stem() == Some(name.as_ref()))
}

/// Follows a report of an unknown opcode: if `exec` has put us in the place of the user's own
/// tool, which may know the opcode, says how to get that tool back.
pub(crate) fn suggest_keep() {
    let Some(tool) = env::args_os().next().and_then(|program| named_by(&program)) else { return };
    if env::var(REPLACED).is_ok_and(|tools| tools.split(',').any(|replaced| replaced == tool)) {
        streams::report(&format!(
            "note: this {tool} is flatbril's. If your own knows the opcode, \
             use `flatbril exec --keep {tool}`\n"
        ));
    }
}
