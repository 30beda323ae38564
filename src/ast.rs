//! A Bril program that can be edited, for writing a pass in Rust.
//!
//! [`Program::to_ast`](crate::Program::to_ast) gives one, and
//! [`Program::from_ast`](crate::Program::from_ast) takes it back. What an edit does not touch comes
//! back as it was: positions, imports, and opcodes, types and keys that Bril does not define.
//!
//! ```
//! use flatbril::ast::Op;
//! use flatbril::{Program, RunOptions};
//!
//! let source = "@main(n: int) { x: int = add n n; print x; }";
//! let mut ast = Program::from_source(source)?.to_ast()?;
//! for instruction in ast.functions.iter_mut().flat_map(|function| &mut function.code) {
//!     if instruction.op == Op::Add {
//!         instruction.op = Op::Mul;
//!     }
//! }
//! let mut output = Vec::new();
//! Program::from_ast(&ast)?.run(&["7"], &RunOptions::new(), &mut output)?;
//! assert_eq!(output, b"49\n");
//! # Ok::<(), flatbril::Error>(())
//! ```
//!
//! [`pass`] makes such an edit something that the module `testing` can fuzz in process, as
//! `examples/fold_constants.rs` shows.

pub use flatbril_convert::ast::{
    Base, Extra, Function, Instruction, Literal, Name, Op, Parameter, Program, Role, Type,
};

use crate::error::Error;
use crate::load::LoadOptions;
use crate::origin::Origin;

impl crate::program::Program {
    /// Returns a copy of the program that can be edited. Imports stay imports, unless the program
    /// was loaded with [`LoadOptions::link`].
    ///
    /// # Errors
    ///
    /// If the flat file is damaged.
    pub fn to_ast(&self) -> Result<Program, Error> {
        flatbril_convert::ast::read(&self.loaded()?).map_err(|error| self.blame(error))
    }

    /// Returns the program that `ast` describes. It is lowered to bytecode by the first run that
    /// needs that, and its imports are looked for in the current folder.
    ///
    /// # Errors
    ///
    /// If it is too large for a flat file. An ill-formed program converts, and runs up to its fault.
    pub fn from_ast(ast: &Program) -> Result<Self, Error> {
        let flat = flatbril_convert::ast::write(ast);
        Self::from_bytes(flat.map_err(|error| Error::of_input(error, &Origin::Memory))?)
    }

    /// Does as [`Program::from_ast`](Self::from_ast) for an edited copy of this program. The result
    /// has the same name and source text in messages, and finds its imports in the same folders.
    ///
    /// # Errors
    ///
    /// If it is too large for a flat file.
    pub fn with_ast(&self, ast: &Program) -> Result<Self, Error> {
        let mut edited = Self::from_ast(ast)?;
        edited.origin = self.origin.clone();
        edited.text.clone_from(&self.text);
        edited.libraries.clone_from(&self.libraries);
        edited.positions = self.positions;
        Ok(edited)
    }
}

/// Returns a function from Bril source to Bril JSON that applies `edit`. That is a pass, as
/// `testing::Tester::new` takes one.
///
/// If its input is not Bril, it returns the message of the error.
pub fn pass(edit: impl Fn(&mut Program) + Sync) -> impl Fn(&str) -> String + Sync {
    move |source| {
        let json = || -> Result<Vec<u8>, Error> {
            let mut ast = LoadOptions::new().defer_lowering().read(source)?.to_ast()?;
            edit(&mut ast);
            let mut json = Vec::new();
            crate::program::Program::from_ast(&ast)?.write_json(&mut json)?;
            Ok(json)
        };
        json().map_or_else(|error| error.to_string(), |it| String::from_utf8_lossy(&it).into())
    }
}
