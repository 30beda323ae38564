//! A file that gets its real name once it is whole, and is removed otherwise.
//!
//! Its path stays relative if its folder's is, because a folder above the current one may not be
//! searchable by this user.

use std::ffi::CString;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::{fs, io};

const MOST_ATTEMPTS: usize = 100;

/// The path of a temporary file, which is removed if this is dropped.
pub(crate) struct Temporary(Option<PathBuf>);

impl Temporary {
    /// Lets `create`, which must refuse a name that is taken, make a file in `folder`.
    pub(crate) fn create<T>(
        folder: &Path,
        create: impl Fn(&Path) -> io::Result<T>,
    ) -> io::Result<(T, Self)> {
        for attempt in 0..MOST_ATTEMPTS {
            let random = RandomState::new().hash_one(attempt);
            let path = folder.join(format!(".flatbril-{random:016x}"));
            PathList::push(&path);
            match create(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                created => return Ok((created?, Self(Some(path)))),
            }
        }
        Err(io::Error::other("every name for a temporary file is taken"))
    }

    pub(crate) fn rename(mut self, target: &Path) -> io::Result<()> {
        self.0.iter().try_for_each(|path| fs::rename(path, target))?;
        self.0 = None;
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if let Some(path) = &self.0 {
            let _ = fs::remove_file(path);
        }
    }
}

/// A linked list of every temporary path. A signal handler can walk it without a lock.
struct PathList {
    #[cfg_attr(not(unix), expect(dead_code, reason = "only Unix has such a handler"))]
    path: CString,
    next: OnceLock<Box<PathList>>,
}

static PATHS: OnceLock<Box<PathList>> = OnceLock::new();

impl PathList {
    fn push(path: &Path) {
        let Ok(path) = CString::new(path.as_os_str().as_encoded_bytes()) else { return };
        let (mut place, mut made) = (&PATHS, Box::new(Self { path, next: OnceLock::new() }));
        while let Err(refused) = place.set(made) {
            (place, made) = (&place.wait().next, refused);
        }
    }
}

/// Removes the temporary files that are left, for a command that cannot unwind.
#[cfg(unix)]
pub(crate) fn remove_all() {
    for made in std::iter::successors(PATHS.get(), |made| made.next.get()) {
        let _ = rustix::fs::unlink(made.path.as_c_str());
    }
}
