//! Saving the failing programs where `-o` says.

use std::fs;
use std::path::{Path, PathBuf};

use flatbril::testing::{Case, Saved};

use super::options::Options;
use crate::cli::destination::{Destination, folder_of};
use crate::cli::stop::Stop;
use crate::cli::streams;

/// Fails now, and not after all the testing, if nothing could be saved.
pub(super) fn prepare(options: &Options) -> Result<(), Stop> {
    let Some(path) = &options.output else { return Ok(()) };
    if !options.keep_going {
        return Destination::probe(path);
    }
    let refused =
        |error| Stop::failure(format!("cannot make the folder {}: {error}", path.display()));
    fs::create_dir_all(path).map_err(refused)?;
    Destination::probe(&in_folder(path, 1, "bril"))
}

/// Saves `case`, which shows bug `number`, and returns its path if `-o` was given.
pub(super) fn save(options: &Options, number: usize, case: &Case) -> Result<Option<PathBuf>, Stop> {
    let Some(path) = &options.output else { return Ok(None) };
    let Saved { contents, is_json, .. } = case.saved();
    let extension = if is_json { "json" } else { "bril" };
    let path = if options.keep_going { in_folder(path, number, extension) } else { path.clone() };
    Destination::open(Some(&path))?.write(|out| out.write_all(contents.as_bytes()))?;
    if is_json {
        let args = match case.args() {
            [] => String::new(),
            args => format!(". Run it with the arguments {}", args.join(" ")),
        };
        let other = case.other_args().map(|it| format!(", and its result with {}", it.join(" ")));
        let (path, other) = (path.display(), other.unwrap_or_default());
        streams::warn(&format!(
            "{path} is saved as JSON, because Bril text cannot hold it{args}{other}"
        ));
    }
    Ok(Some(path))
}

/// Returns the folder that the failing programs go to, or else the current one.
pub(super) fn folder(options: &Options) -> &Path {
    match &options.output {
        Some(path) if options.keep_going => path,
        Some(path) => folder_of(path),
        None => Path::new("."),
    }
}

/// Warns if the folder has more bugs than the `count` of this run.
pub(super) fn warn_of_stale_files(options: &Options, count: usize) {
    let next = options.output.as_deref().map(|folder| in_folder(folder, count + 1, "bril"));
    if let Some(next) = next.filter(|next| options.keep_going && next.exists()) {
        streams::warn(&format!("{} and any after it are from an earlier run", next.display()));
    }
}

fn in_folder(folder: &Path, number: usize, extension: &str) -> PathBuf {
    folder.join(format!("bug-{number}.{extension}"))
}
