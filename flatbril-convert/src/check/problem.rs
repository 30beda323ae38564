//! What the checker can find, and how it is worded.

use std::fmt;

use flatbril_format::{Function, Position};

use crate::NotPrintable;

/// A problem, with its index in `instrs` unless it is about the function as a whole.
pub(super) type Located = (Option<usize>, Problem);

/// Returns the source position of the item at `index`, or else of the function.
pub(super) fn position(function: &Function<'_>, index: Option<usize>) -> Option<Position> {
    index.map_or_else(|| function.own_location(), |index| function.location(index)).start
}

/// A static error, or a warning. Types are spelled as in Bril text, and an `operation` is an
/// opcode or the `@name` of a called function.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Problem {
    /// An earlier function has this name.
    DuplicateFunction(String),
    /// An earlier label of the function has this name.
    DuplicateLabel(String),
    /// No function has this name.
    UndefinedFunction(String),
    /// The function has no label of this name.
    UndefinedLabel(String),
    /// This label is defined only by an entry that has a `dest`, which `brilck` takes for an
    /// instruction.
    LabelWithDest(String),
    /// An entry of `instrs` has neither `op` nor `label`. These are the keys that it has.
    MissingOp(Vec<String>),
    /// Nothing in the function assigns this variable, which is the argument at this index.
    UndefinedVariable(String, usize),
    /// Nothing in the function gives this variable a type. It is the argument at this index, or else
    /// a parameter.
    UntypedVariable(String, Option<usize>),
    /// Bril has no such opcode.
    UnknownOpcode(String),
    /// A variable is assigned with another type than before.
    TypeConflict {
        /// The variable.
        variable: String,
        /// The type that it was first given.
        first: String,
        /// The type that it is given here, if any.
        found: Option<String>,
    },
    /// The result is missing, unwanted or of the wrong type.
    ResultType {
        /// What gives the result.
        operation: String,
        /// The type that it gives, if any.
        expected: Option<String>,
        /// The type that the instruction declares, if any.
        found: Option<String>,
    },
    /// An argument has the wrong type.
    ArgumentType {
        /// What takes the argument.
        operation: String,
        /// The argument.
        variable: String,
        /// Its place among the arguments, from 0.
        index: usize,
        /// The type that is wanted.
        expected: String,
        /// The variable's type.
        found: String,
    },
    /// A list of operands has the wrong length.
    OperandCount {
        /// What takes the operands.
        operation: String,
        /// `argument`, `label` or `function`.
        kind: &'static str,
        /// The number that it takes.
        expected: usize,
        /// The number that it is given.
        found: usize,
    },
    /// A constant has no type.
    UntypedConstant,
    /// No constant can have this type.
    ConstantType(String),
    /// A constant's value is missing, or is not of this type.
    ConstantValue(String),
    /// A constant of this type has the value `null`.
    NullConstant(String),
    /// A `ret` has the wrong number of values.
    ReturnCount {
        /// The function's return type, if any.
        expected: Option<String>,
        /// The number of values.
        found: usize,
    },
    /// The function has this return type, but no `ret`.
    NoReturn(String),
    /// `@main` has this return type.
    MainReturns(String),
    /// `@main` has a parameter of a type that no command-line argument can give.
    MainParameter {
        /// The parameter.
        variable: String,
        /// Its type, if any.
        found: Option<String>,
    },
    /// A `call` has no callee, and its first argument is the name of this function.
    CalleeAmongArguments(String),
    /// An instruction lacks labels, and these of its arguments are the names of labels.
    LabelsAmongArguments(Vec<String>),
    /// In SSA form: this variable is a parameter, or is assigned further up.
    AssignedTwice(String),
    /// In SSA form: the one definition of this variable does not dominate the read.
    NotDominated(String),
    /// A warning: on some path, this variable is read before it is assigned.
    MaybeUndefined(String),
    /// A warning: some path reaches the end of the function, which has this return type.
    MayNotReturn(String),
    /// A warning: some path reaches the `get` of this variable with no `set`.
    MaybeUnset(String),
    /// A warning: a `phi` has no argument for the predecessor with this label, or for the start of
    /// the function, which has none.
    PhiLacksPredecessor(Option<String>),
    /// A warning: a `phi` reads this variable, which its block has already assigned.
    PhiOrderMatters(String),
    /// A warning: a `speculate` can reach this opcode, or else the function's end, with no `commit`.
    Uncommitted(Option<&'static str>),
    /// A warning: this variable is given an int constant that needs more than 64 bits.
    WideConstant(String),
    /// A warning: `brili` fails on this `null`, which flatbril takes for an absent key.
    RejectedNull(NullKey),
}

/// A key whose value `brili` does not allow to be `null`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NullKey {
    /// The `type` of a function that is called.
    ReturnType,
    /// The `instrs` of `@main`, or of a function that is called.
    Instrs,
    /// The `type` of this parameter of a function that is called.
    ParameterType(String),
    /// The `op` of an entry.
    Op,
    /// The `dest` of a `call`.
    CallDest,
    /// The `type` of an `alloc`, or of a `call` that has a `dest`.
    ResultType,
    /// The `value` of a constant that the rules of `brilck` let pass.
    Value,
}

const WHY_NULL: &str = "JavaScript's `JSON.stringify` writes NaN and infinity as `null`, so \
                        leave the instruction that computes this unfolded";

impl fmt::Display for NullKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (key, consequence) = match self {
            Self::ReturnType => ("the function's `type`", "takes for a return type"),
            Self::Instrs => ("the function's `instrs`", "crashes on"),
            Self::ParameterType(name) => {
                (&*format!("the `type` of parameter `{name}`"), "crashes on")
            }
            Self::Op => ("`op`", "takes for an unknown opcode"),
            Self::CallDest => ("the `dest` of this `call`", "takes for a destination"),
            Self::ResultType => ("the instruction's `type`", "crashes on"),
            Self::Value => return write!(f, "the constant's value is `null`: {WHY_NULL}"),
        };
        let remedy = match self {
            Self::Instrs => "write an empty list",
            Self::ParameterType(_) | Self::ResultType => "give the type",
            _ => "leave the key out",
        };
        write!(f, "{key} is `null`, which brili {consequence}: {remedy}")
    }
}

/// How a problem describes an opcode's type variable while it is unbound.
pub(super) const SOME_VALUE: &str = "a value";
pub(super) const SOME_POINTER: &str = "a pointer";

impl Problem {
    /// Returns whether the program may be correct all the same.
    pub fn is_warning(&self) -> bool {
        matches!(
            self,
            Self::MaybeUndefined(_)
                | Self::MayNotReturn(_)
                | Self::MaybeUnset(_)
                | Self::PhiLacksPredecessor(_)
                | Self::PhiOrderMatters(_)
                | Self::Uncommitted(_)
                | Self::WideConstant(_)
                | Self::RejectedNull(_)
        )
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DuplicateFunction(name) => {
                write!(f, "function @{name} is defined more than once")
            }
            Self::DuplicateLabel(name) => write!(f, "label .{name} is defined more than once"),
            Self::UndefinedFunction(name) => write!(f, "function @{name} is undefined"),
            Self::UndefinedLabel(name) => write!(f, "label .{name} is undefined"),
            Self::LabelWithDest(name) => {
                write!(f, "label .{name} is undefined to brilck, because its entry has a `dest`")
            }
            Self::MissingOp(keys) => NotPrintable::MissingOp(keys.clone()).fmt(f),
            Self::RejectedNull(key) => key.fmt(f),
            Self::NullConstant(ty) => {
                write!(f, "the constant's value is `null`, which is no {ty}: {WHY_NULL}")
            }
            Self::UndefinedVariable(name, _) => write!(f, "variable `{name}` is undefined"),
            Self::UntypedVariable(name, _) => write!(f, "variable `{name}` has no declared type"),
            Self::UnknownOpcode(name) => write!(f, "`{name}` is not a known opcode"),
            Self::TypeConflict { variable, first, found } => {
                let found = found.as_deref().unwrap_or("no type");
                write!(f, "`{variable}` is declared with {found} here, but with {first} before")
            }
            Self::ResultType { operation, expected, found } => write!(
                f,
                "`{operation}` gives {}, but the instruction declares {}",
                expected.as_deref().unwrap_or("no result"),
                found.as_deref().unwrap_or("no type")
            ),
            Self::ArgumentType { operation, variable, expected, found, .. } => {
                write!(f, "`{operation}` needs {expected} here, but `{variable}` is {found}")
            }
            Self::OperandCount { operation, kind, expected, found } => {
                let plural = if *expected == 1 { "" } else { "s" };
                write!(f, "`{operation}` takes {expected} {kind}{plural}, but is given {found}")
            }
            Self::UntypedConstant => write!(f, "the constant has no declared type"),
            Self::ConstantType(ty) => write!(f, "a constant cannot have type {ty}"),
            Self::ConstantValue(ty) => write!(f, "the constant has no value of type {ty}"),
            Self::ReturnCount { expected: Some(ty), found } => {
                write!(f, "the function returns one {ty}, but `ret` is given {found} values")
            }
            Self::ReturnCount { expected: None, .. } => {
                write!(f, "the function has no return type, but `ret` is given a value")
            }
            Self::NoReturn(ty) => write!(f, "the function returns {ty}, but has no `ret`"),
            Self::MainReturns(ty) => write!(f, "@main cannot return a value, but declares {ty}"),
            Self::MaybeUndefined(name) => {
                write!(f, "variable `{name}` may be undefined here: some path does not assign it")
            }
            Self::AssignedTwice(name) => {
                write!(f, "not in SSA form: variable `{name}` is assigned more than once")
            }
            Self::NotDominated(name) => {
                write!(f, "not in SSA form: the definition of `{name}` does not dominate this read")
            }
            Self::MayNotReturn(ty) => {
                write!(f, "the function returns {ty}, but some path reaches its end with no `ret`")
            }
            Self::MaybeUnset(name) => {
                write!(f, "some path reaches this `get` of `{name}` with no `set` of it")
            }
            Self::PhiLacksPredecessor(Some(label)) => {
                write!(f, "this `phi` has no argument for the predecessor .{label}")
            }
            Self::PhiLacksPredecessor(None) => write!(
                f,
                "this `phi` has no argument for the start of the function, a predecessor that has \
                 no label: brili stops here with \"no last label\", so start the function with a \
                 labelled block of its own"
            ),
            Self::PhiOrderMatters(name) => write!(
                f,
                "the order of `phi`s matters here: this one reads the new value of `{name}`, as in \
                 Cornell's brili, and not the value on entry to the block, as in textbooks; choose \
                 with `--phi sequential` or `--phi parallel`"
            ),
            Self::Uncommitted(exit) => {
                let exit = exit.map_or("the end of the function".into(), |it| format!("a `{it}`"));
                write!(
                    f,
                    "this `speculate` can reach {exit} with no `commit`, and the run fails there"
                )
            }
            Self::MainParameter { variable, found } => {
                let found = found.as_ref().map_or("has no type".into(), |ty| format!("is {ty}"));
                write!(
                    f,
                    "parameter `{variable}` of @main {found}, so it stays undefined: an argument can \
                     only be an int, a bool, a float or a char, and never a pointer"
                )
            }
            Self::CalleeAmongArguments(name) => {
                let bare = name.strip_prefix('@').unwrap_or(name);
                write!(
                    f,
                    "`{name}` is among the `args`, but @{bare} is a function: it belongs in `funcs`, \
                     which text writes with an `@`"
                )
            }
            Self::LabelsAmongArguments(names) => {
                let args = listed(names, |name| format!("`{name}`"));
                let labels = listed(names, |it| format!(".{}", it.strip_prefix('.').unwrap_or(it)));
                let (is, what) = match names.len() {
                    1 => ("is", "a label: it belongs"),
                    _ => ("are", "labels: they belong"),
                };
                write!(
                    f,
                    "{args} {is} among the `args`, but {labels} {is} {what} in `labels`, which text \
                     writes with a dot"
                )
            }
            Self::WideConstant(name) => write!(
                f,
                "the int constant for `{name}` does not fit in 64 bits: it can be copied, but not \
                 computed with or printed"
            ),
        }
    }
}

/// Returns the first few `names`, each as `spell` gives it.
fn listed(names: &[String], spell: impl Fn(&str) -> String) -> String {
    match names {
        [] => String::new(),
        [one] => spell(one),
        [one, other] => format!("{} and {}", spell(one), spell(other)),
        [one, other, rest @ ..] => {
            format!("{}, {} and {} more", spell(one), spell(other), rest.len())
        }
    }
}
