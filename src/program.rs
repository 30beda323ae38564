//! A loaded program, and the forms of it that are derived on demand.

use std::fmt;
use std::io::Write;
use std::path::Path;
use std::sync::OnceLock;

use flatbril_format::{File, FunctionId};

use crate::bytes::Bytes;
use crate::load::Origin;
use crate::{Error, LoadOptions};

/// A Bril program as a flat file, mapped from disk or held in memory.
///
/// Loading a flat file checks only its header. Each function is verified when it is needed, so
/// any method may find that the file is damaged.
///
/// ```
/// use flatbril::Program;
///
/// let json = r#"{"functions": [{"name": "main", "instrs": [{"op": "nop"}]}]}"#;
/// let flat = Program::from_source(json)?.as_bytes().to_vec();
///
/// let mut text = Vec::new();
/// Program::from_bytes(flat)?.write_text(&mut text)?;
/// assert_eq!(text, b"@main {\n  nop;\n}\n");
/// # Ok::<(), flatbril::Error>(())
/// ```
pub struct Program {
    stored: Bytes,
    /// Whether `stored` was made in memory, and its code arrays are still to be derived.
    is_converted: bool,
    /// The program with its imports copied in, if it has any.
    linked: OnceLock<Vec<u8>>,
    /// The linked program with code arrays, if the stored ones will not do.
    lowered: OnceLock<Vec<u8>>,
    /// How many functions the program defines itself. Linking puts the others after them.
    own_functions: usize,
    text: Option<String>,
    origin: Origin,
    options: LoadOptions,
}

impl Program {
    /// Opens a flat file, Bril JSON or Bril text, told apart by content.
    ///
    /// A flat file stays mapped, so nobody may change or truncate it while the program lives: that
    /// can crash the process. Replacing it by a rename, as flatbril's commands do, is safe. If you
    /// cannot rule changes out, read the file and use [`Program::from_bytes`].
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

    /// Returns the flat file.
    pub fn as_bytes(&self) -> &[u8] {
        &self.stored
    }

    /// Writes the program as `bril2json` lays it out. `out` needs no buffer of its own.
    ///
    /// # Errors
    ///
    /// If the flat file is damaged, or `out` fails.
    pub fn write_json(&self, out: &mut impl Write) -> Result<(), Error> {
        flatbril_convert::write_json(&self.stored()?, None, out).map_err(|error| self.blame(error))
    }

    /// Writes the program as `bril2txt` lays it out. `out` needs no buffer of its own.
    ///
    /// # Errors
    ///
    /// If the flat file is damaged, or `out` fails.
    pub fn write_text(&self, out: &mut impl Write) -> Result<(), Error> {
        flatbril_convert::write_text(&self.stored()?, None, out).map_err(|error| self.blame(error))
    }

    pub(crate) fn new(stored: Bytes, origin: Origin, options: LoadOptions) -> Result<Self, Error> {
        let file = File::parse(&stored).map_err(|error| Error::of_input(error, &origin))?;
        let own_functions = file.functions().len();
        let (linked, lowered) = Default::default();
        let (is_converted, text) = (false, None);
        Ok(Self { stored, is_converted, linked, lowered, own_functions, text, origin, options })
    }

    /// Notes that the program has just been converted, from `text` if that is worth keeping.
    pub(crate) fn converted_from(self, text: Option<String>) -> Self {
        Self { is_converted: true, text, ..self }
    }

    pub(crate) fn is_converted(&self) -> bool {
        self.is_converted
    }

    pub(crate) fn origin(&self) -> &Origin {
        &self.origin
    }

    /// Returns the source, if it is Bril text that was kept.
    pub(crate) fn text(&self) -> Option<&str> {
        self.text.as_deref()
    }

    /// Returns whether `function` of the linked program comes from a library.
    pub(crate) fn is_imported(&self, function: FunctionId) -> bool {
        function.index() >= self.own_functions
    }

    /// Returns `error` as a fault of this program's input.
    pub(crate) fn blame(&self, error: impl Into<flatbril_convert::Error>) -> Error {
        Error::of_input(error, &self.origin)
    }

    /// Returns the program as it was loaded.
    pub(crate) fn stored(&self) -> Result<File<'_>, Error> {
        File::parse(&self.stored).map_err(|error| self.blame(error))
    }

    /// Returns the program with no imports left.
    pub(crate) fn linked(&self) -> Result<File<'_>, Error> {
        let stored = self.stored()?;
        if !stored.has_imports() {
            return Ok(stored);
        }
        let LoadOptions { libraries, positions, .. } = &self.options;
        let link = || flatbril_convert::link(&stored, self.origin.path(), libraries, *positions);
        self.derive(&self.linked, link)
    }

    /// Returns the linked program with code arrays that this build can run.
    pub(crate) fn lowered(&self) -> Result<File<'_>, Error> {
        let stored = self.stored()?;
        if !self.is_converted && stored.has_current_code() && !stored.has_imports() {
            return Ok(stored);
        }
        let linked = self.linked()?;
        self.derive(&self.lowered, || Ok(flatbril_convert::lower(&linked)?))
    }

    /// Makes the linked program the stored one.
    pub(crate) fn store_linked(&mut self) -> Result<(), Error> {
        self.linked()?;
        if let Some(linked) = self.linked.take() {
            (self.stored, self.is_converted) = (Bytes::Owned(linked), true);
        }
        Ok(())
    }

    /// Gives the stored program current code arrays. One with imports gets none, because a run
    /// links it and derives them anew.
    pub(crate) fn store_lowered(&mut self) -> Result<(), Error> {
        if !self.stored()?.has_imports() {
            self.lowered()?;
            if let Some(lowered) = self.lowered.take() {
                (self.stored, self.is_converted) = (Bytes::Owned(lowered), false);
            }
        }
        Ok(())
    }

    /// Returns the file in `cache`, and makes it if it is not there. Threads that race may each
    /// make it, and all get the same bytes.
    fn derive<'a>(
        &self,
        cache: &'a OnceLock<Vec<u8>>,
        make: impl FnOnce() -> Result<Vec<u8>, flatbril_convert::Error>,
    ) -> Result<File<'a>, Error> {
        let bytes = match cache.get() {
            Some(bytes) => bytes,
            None => {
                let made = make().map_err(|error| self.blame(error))?;
                cache.get_or_init(|| made)
            }
        };
        File::parse(bytes).map_err(|error| self.blame(error))
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Program");
        fields.field("origin", &self.origin).field("bytes", &self.stored.len());
        fields.finish_non_exhaustive()
    }
}
