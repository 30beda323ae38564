//! The AST as the generators and the shrinkers use it: with `Copy` names, and with arguments.

use std::sync::Arc;

use flatbril_convert::ast;
pub use flatbril_convert::ast::Op;

pub use crate::flow::{Flow, Line};
pub use crate::name::{MAIN, Name};
use crate::symbols::Symbols;

/// A function.
pub type Function = ast::Function<Name>;
/// An instruction or a label.
pub type Instr = ast::Instruction<Name>;
/// The value of a constant or of an argument of `@main`. Floats are finite.
pub type Literal = ast::Literal<Name>;
/// A type.
pub type Type = ast::Type<Name>;

/// `int`.
pub const INT: Type = Type::INT;
/// `bool`.
pub const BOOL: Type = Type::BOOL;
/// `float`.
pub const FLOAT: Type = Type::FLOAT;
/// `char`.
pub const CHAR: Type = Type::CHAR;
/// `any`.
pub const ANY: Type = Type::ANY;

/// The largest magnitude up to which `brili` reads every int exactly.
pub(crate) const EXACT_IN_BRILI: u64 = 1 << 53;

/// A value that can be given to `@main`.
pub trait Argument {
    /// Returns the spelling for a command line.
    fn argument(self) -> String;
}

impl Argument for Literal {
    fn argument(self) -> String {
        match self {
            Self::Int(value) => value.to_string(),
            Self::Bool(value) => value.to_string(),
            Self::Float(value) => format!("{value:?}"),
            Self::Char(value) => value.to_string(),
            _ => "?".into(),
        }
    }
}

/// A program and the input to run it on, as text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sample {
    /// The program as Bril text.
    pub text: String,
    /// The arguments of `@main`.
    pub args: Vec<String>,
    /// Whether the program avoids every case in which flatbril differs from `brili` on purpose.
    pub like_brili: bool,
}

/// A program and the input to run it on, while they are edited.
#[derive(Clone)]
pub struct Program {
    /// The functions.
    pub functions: Vec<Function>,
    /// The arguments of `@main`.
    pub args: Vec<String>,
    /// As in [`Sample`].
    pub like_brili: bool,
    /// The text of its names, if it was read from a file.
    pub(crate) symbols: Option<Arc<Symbols>>,
}

impl Program {
    /// Returns a program whose names all have stems.
    pub fn new(functions: Vec<Function>, args: Vec<String>, like_brili: bool) -> Self {
        Self { functions, args, like_brili, symbols: None }
    }

    /// Returns the program of `file`, without its positions and the keys that Bril does not define.
    pub(crate) fn read(
        file: &flatbril_format::File<'_>,
        args: Vec<String>,
    ) -> Result<Self, flatbril_convert::Error> {
        let mut symbols = Symbols::default();
        let functions = symbols.read(file)?;
        Ok(Self { functions, args, like_brili: false, symbols: Some(symbols.into()) })
    }

    /// Returns the text of `name`.
    pub(crate) fn text(&self, name: Name) -> String {
        self.symbols.as_ref().map_or_else(|| name.to_string(), |it| it.text(name).into_owned())
    }

    /// Returns `@main`.
    pub(crate) fn main(&self) -> Option<&Function> {
        self.functions.iter().find(|function| function.name == MAIN)
    }

    /// Returns the program as text.
    pub fn sample(&self) -> Sample {
        let text = |function: &Function| match &self.symbols {
            Some(symbols) => symbols.spell(function).to_string(),
            None => function.to_string(),
        };
        let text = self.functions.iter().map(text).collect();
        Sample { text, args: self.args.clone(), like_brili: self.like_brili }
    }
}
