//! Refusing an output file that would replace the program, a library, or another output.

use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use flatbril::Program;

use super::destination::{Target, folder_of, follow_links};
use super::stop::Stop;
use super::streams;

/// Fails if one of `outputs` is the file of `program`, a file that it imports, or another output.
pub(crate) fn refuse(program: &Program, outputs: &[Option<&Path>]) -> Result<(), Stop> {
    let own = || match program.path() {
        Some(path) => FileId::of(path),
        None => FileId::of_existing(&streams::as_file(io::stdin()).ok()?.metadata().ok()?, None),
    };
    let mut earlier = Vec::new();
    for &path in outputs.iter().flatten() {
        let Some(id) = FileId::of_output(path) else { continue };
        if own().as_ref() == Some(&id) {
            return Err(refusal(path, "it is the program's own file"));
        }
        refuse_library(program, Some(path))?;
        // Outputs to one open descriptor, such as `/dev/stdout`, follow each other and lose nothing.
        if let Ok(Target::File(_)) = follow_links(path) {
            if earlier.contains(&id) {
                return Err(refusal(path, "it is named for two outputs"));
            }
            earlier.push(id);
        }
    }
    Ok(())
}

/// Fails if one of `outputs` is one of `inputs`, which need not hold programs.
#[cfg(unix)]
pub(crate) fn refuse_inputs(inputs: &[PathBuf], outputs: &[Option<&Path>]) -> Result<(), Stop> {
    let inputs: Vec<_> = inputs.iter().filter_map(|path| FileId::of(path)).collect();
    let is_input = |path: &&&Path| FileId::of_output(path).is_some_and(|id| inputs.contains(&id));
    let input = outputs.iter().flatten().find(is_input);
    input.map_or(Ok(()), |path| Err(refusal(path, "it is one of the inputs")))
}

/// Fails if `output` is a file that `program` imports. The converters check only this, since they
/// may convert a file in place.
pub(crate) fn refuse_library(program: &Program, output: Option<&Path>) -> Result<(), Stop> {
    let Some((path, id)) = output.zip(output.and_then(FileId::of_output)) else { return Ok(()) };
    if program.imported_files().iter().any(|library| FileId::of(library).as_ref() == Some(&id)) {
        return Err(refusal(path, "the program imports it"));
    }
    Ok(())
}

fn refusal(path: &Path, reason: &str) -> Stop {
    Stop::misuse(format!("will not overwrite {}: {reason}", path.display()))
}

/// The identity of a regular file, which is the same through every link to it.
#[derive(PartialEq)]
enum FileId {
    #[cfg(unix)]
    Inode { device: u64, number: u64 },
    /// The canonical path, for a file that does not exist yet or a system without inodes.
    Path(PathBuf),
}

impl FileId {
    /// Returns `None` for standard output, a device or a pipe, where writing replaces nothing.
    fn of_output(path: &Path) -> Option<Self> {
        Self::of(Some(path).filter(|path| path.as_os_str() != "-")?)
    }

    fn of(path: &Path) -> Option<Self> {
        if let Ok(metadata) = fs::metadata(path) {
            return Self::of_existing(&metadata, Some(path));
        }
        let Ok(Target::File(path)) = follow_links(path) else { return None };
        Some(Self::Path(folder_of(&path).canonicalize().ok()?.join(path.file_name()?)))
    }

    #[cfg(unix)]
    fn of_existing(metadata: &Metadata, _: Option<&Path>) -> Option<Self> {
        use std::os::unix::fs::MetadataExt;
        metadata.is_file().then(|| Self::Inode { device: metadata.dev(), number: metadata.ino() })
    }

    #[cfg(not(unix))]
    fn of_existing(metadata: &Metadata, path: Option<&Path>) -> Option<Self> {
        path.filter(|_| metadata.is_file())?.canonicalize().ok().map(Self::Path)
    }
}
