//! Private folders: no other user can change their contents, or rename a folder above them.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

const OTHERS_WRITE: u32 = 0o022;
/// In a folder with this bit, only an entry's owner can remove or rename it.
const STICKY: u32 = 0o1000;

/// Returns the folder `flatbril-UID/name` in the canonical `place`, and makes it if it is missing.
pub(crate) fn folder(place: &Path, name: &str) -> io::Result<PathBuf> {
    let user = rustix::process::geteuid().as_raw();
    // In a container, the system's folders may belong to a user other than root.
    let trusted = [user, 0, fs::metadata("/")?.uid()];
    for above in place.ancestors() {
        let found = fs::symlink_metadata(above)?;
        let is_guarded = found.mode() & OTHERS_WRITE == 0 || found.mode() & STICKY != 0;
        require(found.is_dir() && trusted.contains(&found.uid()) && is_guarded, above)?;
    }
    let mut folder = place.to_owned();
    for name in [&parent_name(), name] {
        folder.push(name);
        match DirBuilder::new().mode(0o700).create(&folder) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
            _ => {}
        }
        let found = fs::symlink_metadata(&folder)?;
        require(
            found.is_dir() && found.uid() == user && found.mode() & OTHERS_WRITE == 0,
            &folder,
        )?;
    }
    Ok(folder)
}

/// Returns whether `path` is one that [`folder`] returns.
pub(crate) fn is_folder(path: &Path) -> bool {
    path.parent().is_some_and(|parent| parent.ends_with(parent_name()))
}

fn parent_name() -> String {
    format!("flatbril-{}", rustix::process::geteuid().as_raw())
}

fn require(is_safe: bool, folder: &Path) -> io::Result<()> {
    let refusal = || io::Error::other(format!("another user can change {}", folder.display()));
    is_safe.then_some(()).ok_or_else(refusal)
}
