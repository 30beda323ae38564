//! Where a command's output goes. A regular file is replaced whole or not at all.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Write};
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use flatbril::{Error, ErrorKind};

use super::blocking::Blocking;
use super::stop::Stop;
use super::streams;
use super::temporary::Temporary;
use super::terminal::Escaping;

/// The longest chain of symbolic links that is followed, as on Linux.
const MOST_LINKS: usize = 40;
pub(crate) const BUFFER_BYTES: usize = 64 << 10;

/// An output that is open for writing, with no buffer.
pub(crate) struct Destination {
    file: File,
    name: Name,
    /// The temporary file, which is removed if this is dropped, and the path that it is to get.
    rename: Cell<Option<(Temporary, PathBuf)>>,
}

/// How messages name an output.
pub(crate) enum Name {
    Stdout,
    Stderr,
    Path(PathBuf),
}

impl Name {
    /// Returns how the command ends now that writing has failed.
    pub(crate) fn failed(&self, error: &io::Error) -> Stop {
        let name = match self {
            Self::Stdout | Self::Stderr if error.kind() == io::ErrorKind::BrokenPipe => {
                return Stop::ClosedPipe;
            }
            Self::Stdout => "standard output".into(),
            Self::Stderr => "standard error".into(),
            Self::Path(path) => path.to_string_lossy(),
        };
        Stop::failure(format!("cannot write {name}: {error}"))
    }

    /// Returns how the command ends after `error`, which may be a failure to write this output.
    pub(crate) fn blame(&self, error: Error) -> Stop {
        match error.io_error() {
            Some(cause) if error.kind() == ErrorKind::Write => self.failed(cause),
            _ => error.into(),
        }
    }
}

/// What a path stands for, once its symbolic links are followed.
pub(crate) enum Target {
    /// One of this process's open files, by its number.
    Descriptor(u32),
    File(PathBuf),
}

impl Destination {
    pub(crate) fn stdout() -> Result<Self, Stop> {
        Self::direct(streams::as_file(io::stdout()), Name::Stdout)
    }

    pub(crate) fn stderr() -> Result<Self, Stop> {
        Self::direct(streams::as_file(&*streams::stderr()), Name::Stderr)
    }

    /// Writes `line` to standard error in one system call.
    pub(crate) fn write_stderr(line: &str) -> Result<(), Stop> {
        streams::write_stderr(line.as_bytes()).map_err(|error| Name::Stderr.failed(&error))
    }

    /// Opens `path`, or standard output if that is absent or `-`.
    pub(crate) fn open(path: Option<&Path>) -> Result<Self, Stop> {
        let Some(path) = path.filter(|&path| path.as_os_str() != "-") else {
            return Self::stdout();
        };
        let name = Name::Path(path.into());
        match follow_links(path).map_err(|error| name.failed(&error))? {
            Target::Descriptor(1) => Self::stdout(),
            Target::Descriptor(2) => Self::stderr(),
            Target::Descriptor(_) => Self::direct(File::options().append(true).open(path), name),
            Target::File(_) if fs::metadata(path).is_ok_and(|existing| !existing.is_file()) => {
                Self::direct(File::options().write(true).open(path), name)
            }
            Target::File(target) => {
                let (file, temporary) = beside(&target).map_err(|error| name.failed(&error))?;
                Ok(Self { file, name, rename: Some((temporary, target)).into() })
            }
        }
    }

    /// Checks early that `path` can be created. A device or a pipe is left unopened.
    pub(crate) fn probe(path: &Path) -> Result<(), Stop> {
        let is_special = fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir());
        if is_special { Ok(()) } else { Self::open(Some(path)).map(drop) }
    }

    fn direct(file: io::Result<File>, name: Name) -> Result<Self, Stop> {
        Ok(Self { file: file.map_err(|error| name.failed(&error))?, name, rename: None.into() })
    }

    /// Returns a writer with no buffer. For a terminal, it escapes control characters.
    pub(crate) fn file(&self) -> Box<dyn Write + '_> {
        let file = Blocking(&self.file);
        if self.is_terminal() { Box::new(Escaping::new(file)) } else { Box::new(file) }
    }

    pub(crate) fn is_terminal(&self) -> bool {
        self.file.is_terminal()
    }

    /// Returns how the command ends now that writing has failed.
    pub(crate) fn failed(&self, error: &io::Error) -> Stop {
        self.name.failed(error)
    }

    /// Returns how the command ends after `error`, which may be a failure to write here.
    pub(crate) fn blame(&self, error: Error) -> Stop {
        self.name.blame(error)
    }

    /// Renames the temporary file to its target, if that is still to do. Writing may go on.
    pub(crate) fn publish(&self) -> Result<(), Stop> {
        let Some((temporary, target)) = self.rename.take() else { return Ok(()) };
        let published =
            inherit_access(&self.file, &target).and_then(|()| temporary.rename(&target));
        published.map_err(|error| self.failed(&error))
    }

    /// Lets `contents` write the whole output through a buffer, and publishes it.
    pub(crate) fn write(
        self,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Stop> {
        let mut buffered = BufWriter::with_capacity(BUFFER_BYTES, self.file());
        let written = contents(&mut buffered).and_then(|()| buffered.flush());
        drop(buffered);
        written.map_err(|error| self.failed(&error))?;
        self.publish()
    }

    /// Writes `report` as indented JSON, and publishes it.
    pub(crate) fn write_json(self, report: &impl serde::Serialize) -> Result<(), Stop> {
        self.write(|out| {
            serde_json::to_writer_pretty(&mut *out, report)?;
            writeln!(out)
        })
    }
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Follows the links one at a time, because `/dev/stdout` may lead to a regular file, which must
/// not be replaced. The last link may lead to a file that does not exist yet.
pub(crate) fn follow_links(path: &Path) -> io::Result<Target> {
    let mut path = path.to_path_buf();
    for _ in 0..MOST_LINKS {
        if let Some(number) = descriptor(&path) {
            return Ok(Target::Descriptor(number));
        }
        match fs::read_link(&path) {
            Ok(target) => path = folder_of(&path).join(target),
            Err(_) => return Ok(Target::File(path)),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn descriptor(path: &Path) -> Option<u32> {
    let number = path.file_name()?.to_str()?.parse().ok()?;
    let folder = folder_of(path).canonicalize().ok()?;
    let is_folder = |known| fs::canonicalize(known).is_ok_and(|known| known == folder);
    ["/dev/fd", "/proc/self/fd"].into_iter().any(is_folder).then_some(number)
}

/// Creates a temporary file in the folder of `target`. If that exists, only the owner can open
/// the file until it is published. Otherwise it has the mode of any new file.
fn beside(target: &Path) -> io::Result<(File, Temporary)> {
    let mut options = File::options();
    #[cfg(unix)]
    if let Ok(existing) = fs::metadata(target) {
        options.mode(existing.mode() & 0o600);
    }
    options.write(true).create_new(true);
    Temporary::create(folder_of(target), |path| options.open(path))
}

/// Gives `file` the group and the mode of `target`, if that exists, but no set-id or sticky bit.
#[cfg(unix)]
fn inherit_access(file: &File, target: &Path) -> io::Result<()> {
    let Ok(existing) = fs::metadata(target) else { return Ok(()) };
    let mut mode = existing.mode() & 0o777;
    if file.metadata()?.gid() != existing.gid() && fchown(file, None, Some(existing.gid())).is_err()
    {
        // The group could not be kept, so it gets no more permissions than others have.
        mode &= 0o707 | mode << 3;
    }
    file.set_permissions(fs::Permissions::from_mode(mode))
}

#[cfg(not(unix))]
fn inherit_access(file: &File, target: &Path) -> io::Result<()> {
    fs::metadata(target).map_or(Ok(()), |existing| file.set_permissions(existing.permissions()))
}
