//! Finding and reading every file that a program imports, directly or not.

use std::borrow::Cow;
use std::fs;
use std::path::{Path, PathBuf};

use flatbril_format::File;
use foldhash::HashMap;

use crate::imports::{Import, Imported};
use crate::program::{Program, top_level_keys};
use crate::{Error, LinkError, MAX_IMPORT_DEPTH, decode, parse};

/// The number of the unit that is being linked.
pub(super) const ROOT: usize = 0;

/// The main file or a library.
pub(super) struct Unit<'root> {
    /// Where the file was found, unless it is the main one.
    pub library: Option<PathBuf>,
    pub dependencies: Vec<Dependency>,
    flat: Cow<'root, [u8]>,
    /// The length of the shortest chain of imports that leads here.
    depth: usize,
}

/// An import whose library has been found.
pub(super) struct Dependency {
    pub unit: usize,
    pub functions: Vec<Imported>,
    pub found: PathBuf,
    pub searched: Vec<PathBuf>,
}

impl Unit<'_> {
    pub(crate) fn open(&self) -> Result<Program<'_>, Error> {
        Program::open(&File::parse(&self.flat)?)
    }

    /// Returns `error` as a fault of this file.
    pub(crate) fn blame(&self, error: Error) -> Error {
        match &self.library {
            Some(library) => LinkError::InLibrary(library.clone(), error.into()).into(),
            None => error,
        }
    }

    fn imports(&self) -> Result<Vec<Import>, Error> {
        Ok(Import::all(&top_level_keys(&File::parse(&self.flat)?)?)?)
    }
}

/// Identifies a file, whichever path leads to it.
#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Path(PathBuf),
    /// A file below a folder that cannot be searched has no canonical path.
    #[cfg(unix)]
    Inode(u64, u64),
}

impl Identity {
    fn of(path: &Path) -> Self {
        let identity = fs::canonicalize(path).map(Self::Path);
        #[cfg(unix)]
        let identity = identity.or_else(|_| {
            use std::os::unix::fs::MetadataExt;
            fs::metadata(path).map(|found| Self::Inode(found.dev(), found.ino()))
        });
        identity.unwrap_or_else(|_| Self::Path(path.into()))
    }
}

/// Returns `root` and its libraries, each once, in breadth-first order.
pub(super) fn load<'root>(
    root: &File<'root>,
    path: Option<&Path>,
    folders: &dyn Fn(&str, &Path) -> Vec<PathBuf>,
    positions: bool,
) -> Result<Vec<Unit<'root>>, Error> {
    let flat = root.bytes().into();
    let mut units = vec![Unit { library: None, dependencies: Vec::new(), flat, depth: 0 }];
    let identity = path.map(Identity::of);
    let mut known: HashMap<_, _> = identity.into_iter().map(|id| (id, ROOT)).collect();
    let mut next = ROOT;
    while let Some(importer) = units.get(next) {
        let own_folder = importer.library.as_deref().or(path).and_then(Path::parent);
        let own_folder = own_folder.map(Path::to_owned).unwrap_or_default();
        let depth = importer.depth + 1;
        for Import { path, functions } in
            importer.imports().map_err(|error| importer.blame(error))?
        {
            let blame = |error: LinkError| units[next].blame(error.into());
            let (found, searched) = find(&path, folders(&path, &own_folder)).map_err(blame)?;
            let unit = *known.entry(Identity::of(&found)).or_insert(units.len());
            if unit == units.len() {
                if depth > MAX_IMPORT_DEPTH {
                    return Err(LinkError::TooDeep(path).into());
                }
                let (library, flat) = (Some(found.clone()), read(&found, positions)?.into());
                units.push(Unit { library, dependencies: Vec::new(), flat, depth });
            }
            units[next].dependencies.push(Dependency { unit, functions, found, searched });
        }
        next += 1;
    }
    Ok(units)
}

/// Returns the path of `library`, and the folders that were searched for it.
fn find(library: &str, folders: Vec<PathBuf>) -> Result<(PathBuf, Vec<PathBuf>), LinkError> {
    let mut searched = Vec::new();
    for folder in folders {
        let candidate = folder.join(library);
        searched.push(folder);
        // Reading a device or a pipe might never end.
        if candidate.is_file() {
            return Ok((candidate, searched));
        }
    }
    Err(LinkError::MissingLibrary { library: library.to_owned(), searched })
}

fn read(path: &Path, positions: bool) -> Result<Vec<u8>, LinkError> {
    let bytes = fs::read(path).map_err(|error| LinkError::Unreadable(path.to_owned(), error))?;
    if File::is_flat(&bytes) {
        return Ok(bytes);
    }
    let flat = decode(&bytes).and_then(|source| parse(&source, positions));
    flat.map_err(|error| LinkError::InLibrary(path.to_owned(), error.into()))
}
