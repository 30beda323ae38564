//! A program to compare passes on.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::names;
use crate::testing::case::Case;
use crate::testing::driver::TestError;
use crate::{Error, ErrorKind, LoadOptions, Program};

/// A program with a name, and the arguments to run it on.
#[derive(Debug)]
pub struct Benchmark {
    pub(super) name: String,
    path: Option<PathBuf>,
    /// The program and its arguments, or why the file gives none.
    pub(super) input: Result<(Program, Vec<String>), Arc<TestError>>,
}

impl Benchmark {
    /// Returns the benchmark that runs `program` on `args`.
    pub fn new(name: impl Into<String>, program: Program, args: Vec<String>) -> Self {
        Self { name: name.into(), path: program.path().map(Into::into), input: Ok((program, args)) }
    }

    /// Loads and links the files at `paths`, each with the arguments of its `# ARGS:` line.
    ///
    /// A benchmark is named by its file's stem, and by more of the path if two share a stem. A file
    /// that is not Bril gives a benchmark too, which a comparison reports as skipped.
    ///
    /// # Errors
    ///
    /// If a file cannot be read.
    pub fn open_all(paths: &[impl AsRef<Path>], options: &LoadOptions) -> Result<Vec<Self>, Error> {
        let paths: Vec<_> = paths.iter().map(AsRef::as_ref).collect();
        let options = options.clone().for_messages().defer_lowering().link(true);
        let open = |(&path, name): (&&Path, String)| {
            let input = match options.open(path) {
                Ok(program) => Case::declared_args(&program).map(|args| (program, args)),
                Err(error) if error.kind() == ErrorKind::Read => return Err(error),
                Err(error) => Err(error.into()),
            };
            Ok(Self { name, path: Some(path.into()), input: input.map_err(Arc::new) })
        };
        paths.iter().zip(names::of_files(&paths)).map(open).collect()
    }

    /// Returns the path of the file, if the benchmark came from one.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// Returns the arguments of `@main`.
    pub fn args(&self) -> &[String] {
        self.input.as_ref().map_or(&[], |(_, args)| args)
    }

    /// Returns the program, unless the file could not be loaded.
    pub fn program(&self) -> Option<&Program> {
        self.input.as_ref().ok().map(|(program, _)| program)
    }
}
