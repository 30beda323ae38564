//! `flatbril shims`.

use std::os::unix::fs::{MetadataExt, symlink};
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use clap::{Args, ValueHint};

use super::tools::Keep;
use crate::cli::destination::Destination;
use crate::cli::stop::Stop;
use crate::cli::streams::{printable, warn};
use crate::cli::temporary::Temporary;

const EXAMPLES: &str = "\
Examples:
  flatbril shims ~/.local/bin
  flatbril shims --keep brili ~/.local/bin
  flatbril shims --remove ~/.local/bin

The names are bril2json, bril2txt, brilck, brild, brili and brilirs.";

/// Put links to flatbril into a folder, under the names of Bril's tools
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Shims {
    /// The folder, which is made if it is missing
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    folder: PathBuf,

    /// Take the links out again
    #[arg(long, conflicts_with = "keep")]
    remove: bool,

    #[command(flatten)]
    keep: Keep,
}

impl Shims {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let binary = binary()?;
        let (replaced, kept) = self.keep.partition();
        let paths: Vec<_> = replaced.iter().map(|name| self.folder.join(name)).collect();
        let existing = paths.iter().filter(|path| path.symlink_metadata().is_ok());
        let (own, foreign): (Vec<_>, Vec<_>) = existing.partition(|path| is_own(path, &binary));
        let report = if self.remove {
            for path in foreign {
                warn(&format!("{} is not a link to flatbril, and stays", path.display()));
            }
            own.iter()
                .try_for_each(|path| fs::remove_file(path).map_err(cannot("remove", path)))?;
            format!("removed {} from", flatbril::counted(own.len() as u64, "link"))
        } else {
            refuse(&foreign)?;
            fs::create_dir_all(&self.folder).map_err(cannot("create", &self.folder))?;
            paths
                .iter()
                .try_for_each(|path| link(&binary, path).map_err(cannot("create", path)))?;
            // An earlier run may have linked a tool that is now kept.
            for path in kept.iter().map(|name| self.folder.join(name)) {
                if is_own(&path, &binary) {
                    fs::remove_file(&path).map_err(cannot("remove", &path))?;
                }
            }
            self.warn_of_path(&binary, &replaced);
            let names = if replaced.is_empty() { "nothing".into() } else { replaced.join(", ") };
            format!("linked {names} in")
        };
        let folder = printable(&self.folder.to_string_lossy());
        Destination::stdout()?.write(|out| writeln!(out, "{report} {folder}"))
    }

    /// Warns if a shell would not find the links.
    fn warn_of_path(&self, binary: &Path, tools: &[&str]) {
        let path: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
        let shown = self.folder.display();
        // An empty entry is the current folder.
        let is_here = |entry: &PathBuf| is_same(&Path::new(".").join(entry), &self.folder);
        let Some(place) = path.iter().position(is_here) else {
            return warn(&format!("{shown} is not on PATH: add it, in front of Bril's own tools"));
        };
        let runs =
            |file: &PathBuf| file.metadata().is_ok_and(|it| it.is_file() && it.mode() & 0o111 != 0);
        for name in tools {
            let first = path[..place].iter().map(|entry| entry.join(name)).find(runs);
            if let Some(other) = first.filter(|first| !is_same(first, binary)) {
                warn(&format!("{} comes first on PATH, before {shown}", other.display()));
            }
        }
    }
}

/// Returns the path of the running binary.
pub(crate) fn binary() -> Result<PathBuf, Stop> {
    let path = env::current_exe().and_then(fs::canonicalize);
    path.map_err(|error| Stop::failure(format!("cannot find flatbril's own file: {error}")))
}

/// Makes `path` a link to `binary`. Others may be doing the same, or running it, at this moment.
pub(crate) fn link(binary: &Path, path: &Path) -> io::Result<()> {
    match symlink(binary, path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
        result => return result,
    }
    if fs::read_link(path).is_ok_and(|target| target == binary) {
        return Ok(());
    }
    let folder = path.parent().unwrap_or(path);
    let ((), fresh) = Temporary::create(folder, |at| symlink(binary, at))?;
    fresh.rename(path)
}

/// Returns whether `path` is a link to this flatbril or to another, which may have gone since.
fn is_own(path: &Path, binary: &Path) -> bool {
    fs::read_link(path).is_ok_and(|target| target.ends_with("flatbril") || is_same(path, binary))
}

fn is_same(one: &Path, other: &Path) -> bool {
    matches!((one.canonicalize(), other.canonicalize()), (Ok(one), Ok(other)) if one == other)
}

fn refuse(foreign: &[&PathBuf]) -> Result<(), Stop> {
    if foreign.is_empty() {
        return Ok(());
    }
    let names: Vec<_> = foreign.iter().map(|path| path.display().to_string()).collect();
    Err(Stop::failure(format!(
        "will not replace what is not a link to flatbril: {}; nothing was changed",
        names.join(", ")
    )))
}

fn cannot(verb: &str, path: &Path) -> impl FnOnce(io::Error) -> Stop {
    move |error| Stop::failure(format!("cannot {verb} {}: {error}", path.display()))
}
