//! Turning a file, bytes or a string into a [`Program`].

use std::path::{Path, PathBuf};
use std::{fs, io};

use flatbril_convert::Positions;
use flatbril_format::File;

use crate::bytes::Bytes;
use crate::error::{Cause, Error};
use crate::origin::Origin;
use crate::program::{Derived, Loaded, Program};

impl Program {
    /// Opens a flat file, Bril JSON or Bril text, told apart by content.
    ///
    /// The file is copied, so changing it later does not affect the program. [`LoadOptions::map`]
    /// saves that copy.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or holds none of the three.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        LoadOptions::new().open(path)
    }

    /// Takes a flat file, or converts Bril JSON or text in UTF-8 or UTF-16.
    ///
    /// # Errors
    ///
    /// If the bytes are none of the three.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self, Error> {
        LoadOptions::new().read(bytes)
    }

    /// Converts Bril JSON or text.
    ///
    /// # Errors
    ///
    /// If `source` is neither. An ill-formed program converts, and runs up to its fault.
    pub fn from_source(source: &str) -> Result<Self, Error> {
        Self::from_bytes(source)
    }
}

/// One of the two source forms of Bril.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Syntax {
    /// The canonical form.
    Json,
    /// The form that people write.
    Text,
}

/// Choices for loading a [`Program`].
///
/// ```
/// use flatbril::LoadOptions;
///
/// let program = LoadOptions::new().positions(true).read("@main {\n  nop;\n}")?;
/// let main = program.function("main")?.unwrap();
/// let position = main.instructions().next().unwrap().position().unwrap();
/// assert_eq!((position.row, position.col), (2, 3));
/// # Ok::<(), flatbril::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct LoadOptions {
    libraries: Vec<PathBuf>,
    positions: bool,
    recorded: Positions,
    syntax: Option<flatbril_convert::Syntax>,
    link: bool,
    defer_lowering: bool,
    keep_text: bool,
    name: Option<String>,
}

impl LoadOptions {
    /// Returns the defaults: no library folders, no positions, and imports left as they are.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a folder to search for imports, after the folder of the importing file. For a
    /// program that has no path, that is the current folder.
    pub fn library(mut self, folder: impl Into<PathBuf>) -> Self {
        self.libraries.push(folder.into());
        self
    }

    /// Sets whether to record the positions of Bril text, as `bril2json -p` does.
    pub fn positions(self, positions: bool) -> Self {
        Self { positions, ..self }
    }

    /// Sets whether the imported functions become part of the program as it is walked and stored.
    /// Otherwise its imports stay as they are, and are linked only for a run.
    pub fn link(self, link: bool) -> Self {
        Self { link, ..self }
    }

    /// Leaves lowering source to bytecode to the first run that needs it. That saves time for a
    /// program that is only checked or converted. [`Program::as_bytes`] then has no bytecode, until
    /// [`Program::into_lowered`] adds it.
    pub fn defer_lowering(self) -> Self {
        Self { defer_lowering: true, ..self }
    }

    /// Refuses source in the other syntax. A flat file is still accepted.
    pub fn only(self, syntax: Syntax) -> Self {
        let syntax = match syntax {
            Syntax::Json => flatbril_convert::Syntax::Json,
            Syntax::Text => flatbril_convert::Syntax::Text,
        };
        Self { syntax: Some(syntax), ..self }
    }

    /// Records the positions of Bril text, with the keys that Bril's Rust parser adds: `pos_end` if
    /// `ends`, and the canonical path of `file` as `src`. With either, a column counts bytes.
    pub fn position_keys(self, ends: bool, file: Option<&Path>) -> Self {
        let src = file.and_then(|file| Some(file.canonicalize().ok()?.display().to_string()));
        Self { positions: true, recorded: Positions { ends, src }, ..self }
    }

    /// Records positions and keeps Bril text, so that [`Program::explain`] can show source lines.
    pub fn for_messages(self) -> Self {
        Self { positions: true, keep_text: true, ..self }
    }

    /// Sets what messages call a program that is given to [`LoadOptions::read`], in place of
    /// `<input>`. The name is not used as a path.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Does as [`Program::open`], with these options.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Program, Error> {
        let path = path.as_ref();
        let bytes = fs::File::open(path).and_then(|file| Bytes::read(&file));
        self.load(bytes, Origin::Path(path.into()))
    }

    /// Does as [`LoadOptions::open`], but maps the file and does not copy it. A run of a flat file
    /// then costs nothing for the functions that it does not call.
    ///
    /// # Safety
    ///
    /// Nobody, in this process or another, may change or truncate the file during this call or
    /// while the program lives. Removing it is safe, and so is replacing it by a rename, as
    /// flatbril's commands do.
    ///
    /// # Errors
    ///
    /// As for [`Program::open`].
    ///
    /// ```no_run
    /// // SAFETY: this file is only ever replaced by `bril2flat -o`.
    /// let program = unsafe { flatbril::LoadOptions::new().map("prog.fbril") }?;
    /// # Ok::<(), flatbril::Error>(())
    /// ```
    #[allow(unsafe_code)]
    pub unsafe fn map(&self, path: impl AsRef<Path>) -> Result<Program, Error> {
        let path = path.as_ref();
        // SAFETY: the caller's promise is passed on, and the bytes do not outlive the program.
        let bytes = fs::File::open(path).and_then(|file| unsafe { Bytes::map(&file) });
        self.load(bytes, Origin::Path(path.into()))
    }

    /// Loads the rest of standard input, which is mapped if it is a regular file.
    ///
    /// # Safety
    ///
    /// As for [`LoadOptions::map`].
    #[allow(unsafe_code)]
    #[cfg(any(unix, windows))]
    pub unsafe fn map_stdin(&self) -> Result<Program, Error> {
        #[cfg(not(windows))]
        let stdin = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned();
        #[cfg(windows)]
        let stdin = std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned();
        // SAFETY: the caller's promise is passed on, and the bytes do not outlive the program.
        self.load(stdin.and_then(|stdin| unsafe { Bytes::map_rest(&stdin.into()) }), Origin::Stdin)
    }

    /// Does as [`Program::from_bytes`], with these options.
    pub fn read(&self, bytes: impl Into<Vec<u8>>) -> Result<Program, Error> {
        self.load(
            Ok(Bytes::Owned(bytes.into())),
            self.name.clone().map_or(Origin::Memory, Origin::Named),
        )
    }

    fn load(&self, input: io::Result<Bytes>, origin: Origin) -> Result<Program, Error> {
        let input = input.map_err(|error| Error::new(Cause::Read(origin.clone(), error)))?;
        let blame = |error| Error::of_input(error, &origin);
        let (loaded, text) = if File::is_flat(&input) {
            (Loaded::Flat(input), None)
        } else {
            self.convert(input).map_err(blame)?
        };
        let file = File::parse(&loaded).map_err(|error| blame(error.into()))?;
        let own_functions = file.functions().len();
        let (derived, libraries, positions) =
            (Derived::default(), self.libraries.clone(), self.positions);
        let program =
            Program { loaded, derived, own_functions, text, origin, libraries, positions };
        let program = if self.link { program.into_linked()? } else { program };
        let is_whole = matches!(program.loaded, Loaded::Flat(_));
        if is_whole || self.defer_lowering { Ok(program) } else { program.into_lowered() }
    }

    /// Returns the flat file, without bytecode, and the source if it is text that is to be kept.
    /// The input is dropped here, so that it takes up no memory during lowering.
    fn convert(&self, input: Bytes) -> Result<(Loaded, Option<String>), flatbril_convert::Error> {
        let source = flatbril_convert::decode(&input)?;
        let positions = self.positions.then_some(&self.recorded);
        let flat = flatbril_convert::parse_as(&source, self.syntax, positions)?;
        let keep = self.keep_text
            && flatbril_convert::syntax_of(&source) == flatbril_convert::Syntax::Text;
        Ok((Loaded::Converted(flat), keep.then(|| source.into_owned())))
    }
}
