//! Loading the program that a command is given.

use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use flatbril::{Error, Function, LoadOptions, Program, compat};

use super::stop::Stop;
use super::streams;

#[derive(Args, Default)]
pub(crate) struct Libraries {
    /// Look for imports in DIR, after the importing file's own folder (repeatable)
    #[arg(short = 'L', long = "library", value_name = "DIR", value_hint = ValueHint::DirPath)]
    folders: Vec<PathBuf>,
}

impl Libraries {
    /// Returns options that search these folders, and that defer lowering.
    pub(crate) fn options(&self) -> LoadOptions {
        self.added_to(LoadOptions::new().defer_lowering())
    }

    pub(crate) fn folders(&self) -> &[PathBuf] {
        &self.folders
    }

    pub(crate) fn added_to(&self, options: LoadOptions) -> LoadOptions {
        self.folders.iter().fold(options, LoadOptions::library)
    }
}

/// Loads the file at `path`, or standard input if that is absent or `-`.
#[allow(unsafe_code)]
pub(crate) fn load(path: Option<&Path>, options: &LoadOptions) -> Result<Program, Error> {
    // SAFETY: the manual asks users not to change an input in place while a command runs, and the
    // commands themselves replace a file by renaming.
    unsafe {
        match path.filter(|&path| path.as_os_str() != "-") {
            Some(path) => options.map(path),
            None => options.map_stdin(),
        }
    }
}

/// Warns if `program` has a comment that only looks like Turnt's `# ARGS:` line. It must have been
/// loaded for messages.
pub(crate) fn warn_of_args(program: &Program) {
    if let Some((line, comment)) = program.source_text().and_then(compat::turnt_near_miss) {
        let (name, comment) = (program.name(), comment.chars().take(60).collect::<String>());
        streams::warn(&format!(
            "{name}:{line}: `{comment}` gives no arguments: Turnt reads only `ARGS:` and a space"
        ));
    }
}

/// Returns the function that the user calls `name`, with or without its `@`.
pub(crate) fn function<'file>(
    program: &'file Program,
    name: &str,
) -> Result<Function<'file>, Stop> {
    look_up(program, name, Program::function)
}

/// Returns what `find` gives for the function that the user calls `name`.
pub(crate) fn look_up<'file, T>(
    program: &'file Program,
    name: &str,
    find: impl FnOnce(&'file Program, &str) -> Result<Option<T>, Error>,
) -> Result<T, Stop> {
    let bare = name.strip_prefix('@').unwrap_or(name);
    // In JSON, a function's own name may start with `@`.
    let is_literal = bare != name && matches!(program.function(name), Ok(Some(_)));
    let missing = || Stop::failure(format!("{}: no function is named @{bare}", program.name()));
    find(program, if is_literal { name } else { bare })?.ok_or_else(missing)
}
