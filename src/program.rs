//! A loaded program, and its stages: as loaded, linked, and lowered to bytecode.
//!
//! The loaded bytes never change. Each later stage is derived only if it is needed, and is cached.

use std::cell::RefCell;
use std::fmt;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use flatbril_format::code::{Instrumented, Purpose};
use flatbril_format::{File, FunctionId, Opcode};
use flatbril_interp::PhiOrder;
use flatbril_lower::PhiRules;

use crate::bytes::Bytes;
use crate::error::Error;
use crate::origin::Origin;

/// A Bril program as a flat file, held in memory or mapped from disk.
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
    pub(crate) loaded: Loaded,
    pub(crate) derived: Derived,
    /// How many functions the program defines itself. Linking puts the others after them.
    pub(crate) own_functions: usize,
    /// The source, if it is Bril text that was kept.
    pub(crate) text: Option<String>,
    pub(crate) origin: Origin,
    /// The folders in which linking looks for imports.
    pub(crate) libraries: Vec<PathBuf>,
    /// Whether linking records the positions of libraries that are text.
    pub(crate) positions: bool,
}

/// The bytes that a program starts from.
pub(crate) enum Loaded {
    /// A whole flat file, with whatever bytecode its writer gave it.
    Flat(Bytes),
    /// The result of converting or linking in memory, which has no bytecode yet.
    Converted(Vec<u8>),
}

impl Deref for Loaded {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Flat(bytes) => bytes,
            Self::Converted(bytes) => bytes,
        }
    }
}

/// The cache of derived stages.
#[derive(Default)]
pub(crate) struct Derived {
    linked: OnceLock<Vec<u8>>,
    /// The files that linking has read.
    imported: OnceLock<Vec<PathBuf>>,
    /// Whether a function that `@main` can reach has a `phi`.
    has_phis: OnceLock<bool>,
    /// The bytecode for when no order of `phi`s is chosen, which is what a flat file stores.
    usual: Lowered,
    /// The bytecode for each `PhiOrder`.
    ordered: [Lowered; 2],
}

/// The program with bytecode, under one rule for `phi`s.
#[derive(Default)]
struct Lowered {
    plain: OnceLock<Vec<u8>>,
    /// Indexed by `Purpose`. The inner value is `None` if a function is damaged.
    instrumented: [OnceLock<Option<Instrumented>>; 3],
}

impl Program {
    /// Returns the flat file.
    pub fn as_bytes(&self) -> &[u8] {
        &self.loaded
    }

    /// Returns what messages call the program: its path with control characters escaped, `<stdin>`
    /// or `<input>`.
    pub fn name(&self) -> String {
        self.origin.to_string()
    }

    /// Returns the path that the program was loaded from, if it has one.
    pub fn path(&self) -> Option<&Path> {
        self.origin.path()
    }

    /// Returns the Bril text that the program was loaded from, if that was kept by
    /// [`LoadOptions::for_messages`](crate::LoadOptions::for_messages).
    pub fn source_text(&self) -> Option<&str> {
        self.text.as_deref()
    }

    /// Returns the files that the program imports, directly or not, up to the first import that
    /// cannot be linked. A file that is imported twice may be listed twice.
    pub fn imported_files(&self) -> Vec<PathBuf> {
        // Linking is what finds the files. A failure is left for a run to report.
        _ = self.linked();
        self.derived.imported.get().cloned().unwrap_or_default()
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
    pub(crate) fn loaded(&self) -> Result<File<'_>, Error> {
        File::parse(&self.loaded).map_err(|error| self.blame(error))
    }

    /// Returns the program with no imports left.
    pub(crate) fn linked(&self) -> Result<File<'_>, Error> {
        let loaded = self.loaded()?;
        if !loaded.has_imports() {
            return Ok(loaded);
        }
        self.derive(&self.derived.linked, || {
            let imported = RefCell::new(Vec::new());
            let search = |library: &str, own: &Path| {
                let folders = [&[own.to_owned()], &*self.libraries].concat();
                let found = folders.iter().map(|it| it.join(library)).find(|it| it.is_file());
                imported.borrow_mut().extend(found);
                folders
            };
            let linked = flatbril_convert::link_from(&loaded, self.path(), &search, self.positions);
            _ = self.derived.imported.set(imported.take());
            linked
        })
    }

    /// Returns the linked program with bytecode that this build can run.
    pub(crate) fn lowered(&self) -> Result<File<'_>, Error> {
        let loaded = self.loaded()?;
        match self.loaded {
            Loaded::Flat(_) if loaded.has_current_code() && !loaded.has_imports() => Ok(loaded),
            _ => {
                let linked = self.linked()?;
                self.derive(&self.derived.usual.plain, || Ok(flatbril_lower::lower(&linked)?))
            }
        }
    }

    /// Does as [`Program::lowered`], for a run that may have chosen the `order` of `phi`s.
    pub(crate) fn lowered_for(&self, order: Option<PhiOrder>) -> Result<File<'_>, Error> {
        let Some((cache, rules)) = self.ordered(order) else { return self.lowered() };
        let linked = self.linked()?;
        self.derive(&cache.plain, || Ok(flatbril_lower::lower_with(&linked, rules)?))
    }

    /// Returns the linked program with bytecode that is instrumented for `purpose`.
    pub(crate) fn instrumented(
        &self,
        purpose: Purpose,
        order: Option<PhiOrder>,
    ) -> Option<&Instrumented> {
        let (cache, rules) =
            self.ordered(order).unwrap_or((&self.derived.usual, PhiRules::default()));
        let make = || flatbril_lower::instrument_with(&self.linked().ok()?, purpose, rules).ok();
        cache.instrumented[purpose as usize].get_or_init(make).as_ref()
    }

    /// Returns the cache and the rules for `order`, unless the usual bytecode will do for it.
    fn ordered(&self, order: Option<PhiOrder>) -> Option<(&Lowered, PhiRules)> {
        let order = order?;
        let find = || self.linked().is_ok_and(|file| reaches_phi(&file));
        let rules = PhiRules { are_parallel: order == PhiOrder::Parallel, need_last_label: true };
        self.derived
            .has_phis
            .get_or_init(find)
            .then_some((&self.derived.ordered[order as usize], rules))
    }

    /// Returns the program as if it had been loaded with its imports copied in.
    pub(crate) fn into_linked(mut self) -> Result<Self, Error> {
        self.linked()?;
        let loaded = self.derived.linked.take().map_or(self.loaded, Loaded::Converted);
        Ok(Self { loaded, ..self })
    }

    /// Verifies every byte of a flat file, and brings its bytecode up to date, as `bril2flat` does.
    /// A program with imports gets no bytecode, because each run links it and lowers it anew.
    ///
    /// # Errors
    ///
    /// If the flat file is damaged.
    pub fn into_lowered(mut self) -> Result<Self, Error> {
        if let Loaded::Flat(_) = self.loaded {
            self.loaded()?.verify().map_err(|error| self.blame(error))?;
        }
        if self.loaded()?.has_imports() {
            return Ok(self);
        }
        self.lowered()?;
        let lowered = self.derived.usual.plain.take().map(Bytes::Owned);
        Ok(Self { loaded: lowered.map_or(self.loaded, Loaded::Flat), ..self })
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

/// Returns whether `@main` can reach a `phi`. A damaged function is left for the run to report.
fn reaches_phi(file: &File<'_>) -> bool {
    let mut is_seen = vec![false; file.directory().len()];
    let mut pending: Vec<FunctionId> = file.entry().into_iter().collect();
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut is_seen[id.index()], true)
            && let Ok(function) = file.function(id)
        {
            if function.instructions().any(|it| it.opcode() == Some(Opcode::Phi)) {
                return true;
            }
            pending.extend(function.callees());
        }
    }
    false
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Program");
        fields.field("origin", &self.origin).field("bytes", &self.loaded.len());
        fields.finish_non_exhaustive()
    }
}
