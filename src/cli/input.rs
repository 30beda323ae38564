//! Loading the program that a command is given.

use std::io;
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};

use super::{Stop, streams};
use crate::bytes::Bytes;
use crate::load::Origin;
use crate::stages::Loaded;
use crate::{Error, Function, LoadOptions, Program};

#[derive(Args, Default)]
pub struct Libraries {
    /// Look for imports in DIR, after the importing file's own folder (repeatable)
    #[arg(short = 'L', long = "library", value_name = "DIR", value_hint = ValueHint::DirPath)]
    folders: Vec<PathBuf>,
}

impl Libraries {
    /// Returns options that search these folders, and that derive code only once it is needed.
    pub fn options(&self) -> LoadOptions {
        self.folders.iter().fold(LoadOptions::new().defer_lowering(), LoadOptions::library)
    }
}

/// Loads the file at `path`, or standard input if that is absent or `-`.
#[allow(unsafe_code)]
pub fn load(path: Option<&Path>, options: &LoadOptions) -> Result<Program, Error> {
    if let Some(path) = path.filter(|&path| path.as_os_str() != "-") {
        // SAFETY: the manual asks users not to change an input in place while a command runs, and
        // the commands themselves replace a file by renaming.
        return unsafe { options.map(path) };
    }
    // SAFETY: as above.
    let bytes = streams::as_file(io::stdin()).and_then(|file| unsafe { Bytes::map_rest(&file) });
    options.load(bytes, Origin::Stdin)
}

/// Loads the file at `path` as [`load`] does, and makes it the flat file that `bril2flat` writes.
pub fn load_flat(path: Option<&Path>, options: &LoadOptions) -> Result<Program, Error> {
    let program = load(path, options)?;
    if let Loaded::Flat(_) = program.loaded {
        program.loaded()?.verify().map_err(|error| program.blame(error))?;
    }
    program.into_lowered()
}

/// Returns the function that the user calls `name`, with or without its `@`.
pub fn function<'file>(program: &'file Program, name: &str) -> Result<Function<'file>, Stop> {
    let bare = name.strip_prefix('@').unwrap_or(name);
    let is_literal = bare != name && program.loaded()?.find(name).is_some();
    let found = program.function(if is_literal { name } else { bare })?;
    let missing = || Stop::failure(format!("{}: no function is named @{bare}", program.origin()));
    found.ok_or_else(missing)
}
