//! `flatbril exec`.
//!
//! The command replaces this process, so streams, signals and the exit status need no forwarding.
//! No process remains to remove the links, so runs with the same binary and tools share them.

use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, io};

use clap::{Args, ValueHint};

use super::tools::{Keep, REPLACED};
use super::{private, shims};
use crate::cli::phi::{self, Phi};
use crate::cli::stop::Stop;

const EXAMPLES: &str = "\
Examples:
  flatbril exec turnt benchmarks/*.bril
  flatbril exec --keep brili turnt tests/*.bril
  flatbril exec brench brench.toml
  flatbril exec sh -c 'bril2json < prog.bril | my-pass | brili -p'

The exit status is the command's own: 127 if it is not found, and 126 if it cannot be run.";

/// Where commands are sought if `PATH` is not set.
const DEFAULT_PATH: &str = "/usr/local/bin:/usr/bin:/bin";

/// Run a command with flatbril in place of Bril's tools
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Exec {
    #[command(flatten)]
    keep: Keep,

    #[command(flatten)]
    phi: Phi,

    /// The command, and its arguments
    #[arg(required = true, trailing_var_arg = true, value_hint = ValueHint::CommandWithArguments)]
    command: Vec<OsString>,
}

impl Exec {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let (replaced, _) = self.keep.partition();
        let links = folder_of_links(&shims::binary()?, &replaced)?;
        let inherited = env::var_os("PATH").filter(|path| !path.is_empty());
        let mut path = links.into_os_string();
        // The links of an enclosing `exec` would hide a tool that this one keeps.
        for entry in env::split_paths(&inherited.unwrap_or(DEFAULT_PATH.into())) {
            if !private::is_folder(&entry) {
                path.extend([":".as_ref(), entry.as_os_str()]);
            }
        }
        let (name, args) = (&self.command[0], &self.command[1..]);
        let error = Command::new(name)
            .args(args)
            .env("PATH", path)
            .env(REPLACED, replaced.join(","))
            .envs(self.phi.word().map(|order| (phi::VARIABLE, order)))
            .exec();
        let status = if error.kind() == io::ErrorKind::NotFound { 127 } else { 126 };
        Err(Stop::new(&format!("cannot run {}: {error}", name.display()), status))
    }
}

/// Returns a folder of links to `binary`, in the first place for temporary files that is safe.
fn folder_of_links(binary: &Path, tools: &[&str]) -> Result<PathBuf, Stop> {
    let from = |variable| env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from);
    let cache = from("XDG_CACHE_HOME").or_else(|| Some(from("HOME")?.join(".cache")));
    let places = [from("TMPDIR"), Some("/tmp".into()), from("XDG_RUNTIME_DIR"), cache];
    let mut refusals = Vec::new();
    for place in places.into_iter().flatten() {
        match links_in(&place, binary, tools) {
            Ok(folder) => return Ok(folder),
            Err(error) => refusals.push(format!("{}: {error}", place.display())),
        }
    }
    Err(Stop::failure(format!(
        "no safe folder for the links to flatbril ({}): set TMPDIR to a folder of your own",
        refusals.join("; ")
    )))
}

fn links_in(place: &Path, binary: &Path, tools: &[&str]) -> io::Result<PathBuf> {
    let place = place.canonicalize()?;
    if env::join_paths([&place]).is_err() {
        return Err(io::Error::other("a folder with `:` in its name cannot be on PATH"));
    }
    let mut hasher = DefaultHasher::new();
    (binary, tools).hash(&mut hasher);
    let folder = private::folder(&place, &format!("{:016x}", hasher.finish()))?;
    tools.iter().try_for_each(|name| shims::link(binary, &folder.join(name)))?;
    Ok(folder)
}
