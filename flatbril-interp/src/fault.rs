//! What a Bril program can do wrong, in the words of `brili`.

use std::fmt;

use flatbril_format::{Function, Opcode, Primitive, Type};

/// A resource that a run has too little of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    /// The stack limit, in bytes.
    Stack(u64),
    /// The heap limit, in bytes.
    Heap(u64),
    /// The step limit, in instructions.
    Steps(u64),
    /// The system refused memory for the stack.
    SystemStack,
    /// The system refused memory for the heap.
    SystemHeap,
}

/// A run-time error. A type in one is spelled as JavaScript spells it.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "the wording below describes each")]
pub enum Fault {
    Limit(Limit),
    MainArity {
        expected: usize,
        found: usize,
    },
    MainArgument {
        expected: Primitive,
        found: String,
    },
    UnknownOpcode(String),
    UnknownType(String),
    Arity {
        opcode: Opcode,
        expected: usize,
        found: usize,
    },
    ReturnArity(usize),
    PhiArity,
    NoLastLabel,
    Undefined(String),
    ArgumentType {
        opcode: Opcode,
        index: usize,
        expected: &'static str,
    },
    IntOutOfRange(String),
    NotOneChar,
    CompoundConstant,
    DivisionByZero,
    NotAChar(i64),
    PrintOfUndef,
    PrintOfNull(String),
    NoShadow(String),
    /// `found` is absent if the list is.
    ShortList {
        list: &'static str,
        expected: usize,
        found: Option<usize>,
    },
    NoLabel(String),
    NoFunction(String),
    AmbiguousFunction(String),
    CallArity {
        expected: usize,
        found: usize,
    },
    CallArgumentType,
    UnexpectedResult,
    MissingResult(String),
    UntypedCall,
    ResultType,
    VoidCallee,
    DeclaredResultType,
    DuringSpeculation(Opcode),
    NotSpeculating(&'static str),
    ImplicitReturn,
    AllocType(String),
    AllocSize(i64),
    BadAccess {
        allocation: u64,
        offset: i128,
    },
    BadFree {
        allocation: u64,
        offset: i128,
    },
    Uninitialised(String),
    Leak,
}

impl Fault {
    /// Returns the number of the block that a memory error is about.
    pub(crate) fn allocation(&self) -> Option<u64> {
        match self {
            Self::BadAccess { allocation, .. } | Self::BadFree { allocation, .. } => {
                Some(*allocation)
            }
            _ => None,
        }
    }
}

/// How JavaScript spells any pointer type.
pub(crate) const OBJECT: &str = "[object Object]";

/// Spells a type of `function` as `brili` does in its messages.
pub(crate) fn spell(function: &Function<'_>, ty: Option<Type>) -> String {
    match ty.map(|ty| function.type_name(ty)) {
        None => "undefined".into(),
        Some(name) if name.depth > 0 => OBJECT.into(),
        Some(name) => match &name.base {
            Ok(primitive) => primitive.name().into(),
            Err(json) if json.starts_with('{') => OBJECT.into(),
            Err(json) => json.trim_matches('"').into(),
        },
    }
}

/// Shows a whole number as JavaScript shows the nearest double.
struct Number(i128);

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = self.0 as f64;
        if number.abs() < 1e21 {
            write!(f, "{number}")
        } else {
            f.write_str(&format!("{number:e}").replace('e', "e+"))
        }
    }
}

/// Shows a size as the limit flags take it.
struct Size(u64);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(30, "G"), (20, "M"), (10, "K")];
        match units.iter().find(|(shift, _)| self.0 != 0 && self.0.trailing_zeros() >= *shift) {
            Some((shift, unit)) => write!(f, "{}{unit}", self.0 >> shift),
            None => write!(f, "{} bytes", self.0),
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Stack(bytes) => {
                write!(
                    f,
                    "stack overflow: the stack limit is {}; --max-stack raises it",
                    Size(bytes)
                )
            }
            Self::Heap(bytes) => {
                write!(f, "out of memory: the heap limit is {}; --max-heap raises it", Size(bytes))
            }
            Self::Steps(steps) => {
                write!(f, "step limit reached after {steps} instructions; --max-steps raises it")
            }
            Self::SystemStack => f.write_str(
                "stack overflow: the system refused more memory before --max-stack was reached",
            ),
            Self::SystemHeap => f.write_str(
                "out of memory: the system refused more memory before --max-heap was reached",
            ),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Limit(limit) => limit.fmt(f),
            Self::MainArity { expected, found } => {
                write!(f, "mismatched main argument arity: expected {expected}; got {found}")
            }
            Self::MainArgument { expected, found } => {
                let (ty, rule) = match expected {
                    Primitive::Bool => ("boolean", "be 'true'/'false'"),
                    Primitive::Float => ("float", "not be 'NaN'"),
                    Primitive::Char => ("char", "have one character"),
                    _ => ("int", "be a whole number that fits in 64 bits"),
                };
                write!(f, "{ty} argument to main must {rule}; got {found}")
            }
            Self::UnknownOpcode(name) => write!(f, "unknown opcode {name}"),
            Self::UnknownType(ty) => write!(f, "unknown type {ty}"),
            Self::Arity { opcode, expected, found } => {
                write!(f, "{} takes {expected} argument(s); got {found}", opcode.name())
            }
            Self::ReturnArity(found) => write!(f, "ret takes 0 or 1 argument(s); got {found}"),
            Self::PhiArity => f.write_str("phi node has unequal numbers of labels and args"),
            Self::NoLastLabel => f.write_str("phi node executed with no last label"),
            Self::Undefined(name) => write!(f, "undefined variable {name}"),
            Self::ArgumentType { opcode, index, expected } => {
                write!(f, "{} argument {index} must be a {expected}", opcode.name())
            }
            Self::IntOutOfRange(name) => {
                write!(f, "cannot use variable {name}: its int constant does not fit in 64 bits")
            }
            Self::NotOneChar => f.write_str("char must have one character"),
            Self::CompoundConstant => f.write_str("constant must be a number, a bool or a char"),
            Self::DivisionByZero => f.write_str("division by zero"),
            Self::NotAChar(value) => write!(f, "value {value} cannot be converted to char"),
            Self::PrintOfUndef => f.write_str("print of undefined value"),
            Self::PrintOfNull(name) => write!(
                f,
                "cannot print variable {name}: its constant's value is `null`, which is how \
                 JavaScript writes NaN and infinity in JSON"
            ),
            Self::NoShadow(name) => write!(f, "get without corresponding set for {name}"),
            Self::ShortList { list, expected, found: None } => {
                write!(f, "missing {list}; expected at least {expected}")
            }
            Self::ShortList { list, expected, found: Some(found) } => {
                write!(f, "expecting {expected} {list}; found {found}")
            }
            Self::NoLabel(name) => write!(f, "label {name} not found"),
            Self::NoFunction(name) => write!(f, "no function of name {name} found"),
            Self::AmbiguousFunction(name) => write!(f, "multiple functions of name {name} found"),
            Self::CallArity { expected, found } => {
                write!(f, "function expected {expected} arguments, got {found}")
            }
            Self::CallArgumentType => f.write_str("function argument type mismatch"),
            Self::UnexpectedResult => f.write_str("unexpected value returned without destination"),
            Self::MissingResult(ty) => {
                write!(f, "non-void function (type: {ty}) doesn't return anything")
            }
            Self::UntypedCall => {
                f.write_str("function call must include a type if it has a destination")
            }
            Self::ResultType => {
                f.write_str("type of value returned by function does not match destination type")
            }
            Self::VoidCallee => f.write_str("function with void return type used in value call"),
            Self::DeclaredResultType => {
                f.write_str("type of value returned by function does not match declaration")
            }
            Self::DuringSpeculation(opcode) => {
                write!(f, "{} not allowed during speculation", opcode.name())
            }
            Self::NotSpeculating(action) => write!(f, "{action} in non-speculative state"),
            Self::ImplicitReturn => f.write_str("implicit return in speculative state"),
            Self::AllocType(ty) => write!(f, "cannot allocate non-pointer type {ty}"),
            Self::AllocSize(size) => {
                let size = Number((*size).into());
                write!(f, "must allocate a positive amount of memory: {size} <= 0")
            }
            Self::BadAccess { allocation, offset } => write!(
                f,
                "Uninitialized heap location {allocation} and/or illegal offset {}",
                Number(*offset)
            ),
            Self::BadFree { allocation, offset } => write!(
                f,
                "Tried to free illegal memory location base: {allocation}, offset: {}. \
                 Offset must be 0.",
                Number(*offset)
            ),
            Self::Uninitialised(name) => write!(f, "Pointer {name} points to uninitialized data"),
            Self::Leak => {
                f.write_str("Some memory locations have not been freed by end of execution.")
            }
        }
    }
}
