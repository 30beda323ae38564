//! The operations of the IR, declared once: name, arguments, effects, and what each computes.
//!
//! Passes ask this table about an op that they have no special rule for, so they need no change for
//! a new one. "Adding an opcode" in `docs/contributing.md` lists what does.

use flatbril_format::code::{Field, Kind, Reason, eval};
use flatbril_format::{Effects, FunctionId, Type, effects};

use super::ids::Value;
use Form::{Args, Commutative, Floating, Parameter, Variadic};

/// Where a node stands, and how many arguments it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// It is in no block, has no arguments, and can be used anywhere.
    Floating,
    /// It is a parameter of a block.
    Parameter,
    /// It is in a block's body, with this many arguments.
    Args(usize),
    /// It is in a block's body, with two arguments that may be swapped.
    Commutative,
    /// It is in a block's body, with any number of arguments.
    Variadic,
}

/// What the source program requires of a value, on pain of a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Requirement {
    /// It is assigned, if only by `undef`.
    Assigned,
    /// It is a value of this type.
    Typed(Type),
    /// It is a value, and no pointer.
    Printable,
    /// Nothing meets this requirement, and it has no argument.
    Impossible(Reason),
}

const PURE: Effects = effects![];

macro_rules! ops {
    ($(
        $(#[$doc:meta])*
        $variant:ident $(($($field:ident: $ty:ty),*))? $name:literal
        $form:expr, $effects:expr $(, $apply:ident($function:expr))?;
    )*) => {
        /// What a node does. Every value is a 64-bit word: a bool is 0 or 1, a char is its code
        /// point, and a float is its bits. An op that fails bails out.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Op {
            $($(#[$doc])* $variant $(($($ty),*))?,)*
        }

        #[allow(unused_variables, reason = "each column may use the op's immediates")]
        impl Op {
            /// Returns the op's name in the text form.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant { .. } => $name,)*
                }
            }

            /// Returns the op's immediates, for the text form.
            pub fn immediates(self) -> Vec<String> {
                match self {
                    $(Self::$variant $(($($field),*))? => vec![$($(format!("{:?}", $field)),*)?],)*
                }
            }

            #[inline]
            pub fn form(self) -> Form {
                match self {
                    $(Self::$variant $(($($field),*))? => $form,)*
                }
            }

            /// Returns what the op may do, whatever its arguments are.
            #[inline]
            pub fn effects(self) -> Effects {
                match self {
                    $(Self::$variant $(($($field),*))? => $effects,)*
                }
            }

            /// Returns the op's result for constant arguments, if it may be folded to one.
            pub fn evaluate(self, args: &[i64]) -> Option<i64> {
                match self {
                    $(Self::$variant $(($($field),*))? => None$(.or($apply($function, args)))?,)*
                }
            }
        }
    };
}

// Variant, name, form, effects, and for an op that can be folded, the function that it computes.
ops! {
    Const(bits: i64) "const" Floating, PURE;
    /// What a variable holds before it is assigned. Every check rejects it.
    Unset "unset" Floating, PURE;
    /// The result of `undef`, which may only be copied.
    Undef "undef" Floating, PURE;
    Param "param" Parameter, PURE;

    /// A *pin*: a mutable variable with a slot of its own, like an `alloca` in LLVM. SSA
    /// construction makes one for a variable that would need too many block parameters.
    Pin "pin" Floating, PURE;
    /// Copies the pin's value. Until types are checked, it has the argument `Unset` if the pin may
    /// not have been written.
    Read(pin: Value) "read" Args(0), Effects::STATE;
    /// Copies its argument to the pin.
    Write(pin: Value) "write" Args(1), Effects::STATE;

    Add "add" Commutative, PURE, binary(eval::add);
    Sub "sub" Args(2), PURE, binary(eval::sub);
    Mul "mul" Commutative, PURE, binary(eval::mul);
    Div "div" Args(2), Effects::FAIL, binary(eval::div);
    Rem "rem" Args(2), Effects::FAIL, binary(eval::rem);
    Eq "eq" Commutative, PURE, binary(eval::eq);
    Lt "lt" Args(2), PURE, binary(eval::lt);
    Le "le" Args(2), PURE, binary(eval::le);
    Not "not" Args(1), PURE, unary(eval::not);
    And "and" Commutative, PURE, binary(eval::and);
    Or "or" Commutative, PURE, binary(eval::or);
    FAdd "fadd" Args(2), PURE, binary(eval::fadd);
    FSub "fsub" Args(2), PURE, binary(eval::fsub);
    FMul "fmul" Args(2), PURE, binary(eval::fmul);
    FDiv "fdiv" Args(2), PURE, binary(eval::fdiv);
    FEq "feq" Args(2), PURE, binary(eval::feq);
    FLt "flt" Args(2), PURE, binary(eval::flt);
    FLe "fle" Args(2), PURE, binary(eval::fle);
    /// The same bits as another type.
    Cast "cast" Args(1), PURE;
    /// Copies an int, and fails unless it is a code point.
    ToChar "to_char" Args(1), Effects::FAIL, unary(eval::to_char);

    PtrAdd "ptradd" Args(2), PURE;
    Alloc "alloc" Args(1), effects![FAIL, WRITE_HEAP];
    Free "free" Args(1), effects![FAIL, WRITE_HEAP];
    /// Its node has the type of the cell.
    Load "load" Args(1), effects![FAIL, READ_HEAP];
    /// Takes the pointer and then the value. Its node has the type of the cell.
    Store "store" Args(2), effects![FAIL, WRITE_HEAP];

    /// Prints its argument, if it has one, and then the byte `end`. Its node has the argument's
    /// type.
    Print(end: u8) "print" Variadic, Effects::PRINT;
    /// If this call lies in inlined functions, `inlined_words` is the size of the frames that they
    /// would have had. Those still count against the stack limit.
    Call(callee: FunctionId, inlined_words: u32) "call" Variadic, Effects::CALL;
    /// Fails unless its argument is true.
    Guard "guard" Args(1), Effects::FAIL;
    /// An `or` or `and` whose second argument may not be a bool. The third says whether it is. The
    /// op fails if it is not, unless the first argument alone decides the result.
    ShortCircuit(is_or: bool) "short_circuit" Args(3), Effects::FAIL;

    /// States a requirement on its argument. Type checking removes it, or makes it a guard or a
    /// bail.
    Require(requirement: Requirement) "require" Variadic, Effects::FAIL;
    /// Marks where the source instruction at `index` starts, with the variables that it reads as
    /// arguments. Instrumentation turns these markers into probes.
    Source(index: u32) "source" Variadic, PURE;

    /// A bytecode op. Instruction selection makes these, and so does instrumentation.
    Selected(kind: Kind, immediates: [i32; 2]) "selected" sources(kind), kind.effects();
    /// Loads a constant into a slot. Instruction selection makes these.
    Materialise(bits: i64) "materialise" Args(0), PURE;

    // Only the JIT has the ops from here on, and `jit/select` in `flatbril-interp` translates them.

    BitAnd "bit_and" Commutative, PURE, binary(eval::and);
    BitOr "bit_or" Commutative, PURE, binary(eval::or);
    BitXor "bit_xor" Commutative, PURE, binary(|a: i64, b| a ^ b);
    /// Unsigned `<`.
    Below "below" Args(2), PURE, binary(|a: i64, b| (a as u64) < b as u64);
    /// Its second argument if the first is not zero, and else its third.
    Select "select" Args(3), PURE;
    DivPow2(shift: u8) "div_pow2" Args(1), PURE, unary(|a| eval::div_pow2(a, shift.into()));
    RemPow2(shift: u8) "rem_pow2" Args(1), PURE, unary(|a| eval::rem_pow2(a, shift.into()));
    /// Divides by multiplying with the second argument, as the bytecode op does.
    DivMagic(shift: u8) "div_magic" Args(2), PURE, binary(|a, b| eval::div_magic(a, b, shift.into()));

    /// Copies its argument, and fails if that is zero: a divisor, or a bool that was never written.
    NonZero "non_zero" Args(1), Effects::FAIL, unary(|a: i64| Some(a).filter(|&a| a != 0));
    /// Copies an index, and fails unless it is [below](Op::Below) the size of a block of bools.
    CheckIndex "check_index" Args(2), Effects::FAIL;
    /// Fails unless a moved pointer has the same high half as the pointer that it came from.
    CheckNear "check_near" Args(2), Effects::FAIL;

    /// Its second argument, which is known to point into the same block as the first.
    SameBlock "same_block" Args(2), PURE;
    /// The block table as it is now.
    Table "table" Args(0), Effects::STATE;
    /// The address of the only entry in a table that can be that of a pointer's block.
    LookUp "look_up" Args(2), PURE;
    /// The pointer to the first cell, given the entry and the pointer that was looked up.
    BlockStart "block_start" Args(2), PURE;
    /// Takes an entry, and the distance from its start to the pointer that was looked up. It is that
    /// entry if the pointer is into its block, and else one that has no cells.
    OwnEntry "own_entry" Args(2), PURE;
    /// The address of the first cell.
    BlockCells "block_cells" Args(1), PURE;
    /// The number of cells that can be accessed as words, which is below 2^31.
    BlockLength "block_length" Args(1), PURE;
    /// The same for bools.
    BlockSize "block_size" Args(1), PURE;
    /// Copies an index, and fails unless that word of an entry's block has been written.
    CheckWritten "check_written" Args(2), effects![FAIL, READ_HEAP];
    /// Copies an index, and fails unless the block has such a word. That counts as written from then on.
    MarkWritten "mark_written" Args(2), effects![FAIL, WRITE_HEAP];
    /// How many words at the start of an entry's block are known to be written.
    WrittenPrefix "written_prefix" Args(1), Effects::READ_HEAP;
    /// Takes an entry, an index, a step and a number `n`. Returns whether the words at the index and at
    /// each of `n` steps from it have all been written.
    AreWritten "are_written" Args(4), Effects::READ_HEAP;
    /// Takes the same, and marks those words as written.
    MarkAllWritten "mark_all_written" Args(4), Effects::WRITE_HEAP;
    /// Takes an address and an index, which is known to be in bounds.
    LoadCell(is_bool: bool) "load_cell" Args(2), Effects::READ_HEAP;
    /// Takes the same, and then the value.
    StoreCell(is_bool: bool) "store_cell" Args(3), Effects::WRITE_HEAP;

    /// A vector that has the argument in every lane.
    Splat "splat" Args(1), PURE;
    /// As `LoadCell`, for a vector of words from `offset` bytes further on.
    LoadVector(offset: u8) "load_vector" Args(2), Effects::READ_HEAP;
    StoreVector(offset: u8) "store_vector" Args(3), Effects::WRITE_HEAP;
    Vector(op: Lanes) "vector" Args(2), PURE;

    /// Reads a slot of the interpreter's frame.
    Slot(slot: u16) "slot" Args(0), Effects::STATE;
    SetSlot(slot: u16) "set_slot" Args(1), Effects::STATE;
    /// Adds its argument to the clock, besides what edges add.
    Count "count" Args(1), Effects::STATE;
    /// Fails if the clock has passed the step limit.
    CheckSteps "check_steps" Args(0), effects![FAIL, STATE];
    /// A call of the function itself, which the interpreter runs.
    Interpret "interpret" Variadic, Effects::CALL;
}

/// A pattern for the ops that only the JIT has.
macro_rules! jit_only {
    () => {
        Op::BitAnd
            | Op::BitOr
            | Op::BitXor
            | Op::Below
            | Op::Select
            | Op::DivPow2(_)
            | Op::RemPow2(_)
            | Op::DivMagic(_)
            | Op::NonZero
            | Op::CheckIndex
            | Op::CheckNear
            | Op::Table
            | Op::SameBlock
            | Op::LookUp
            | Op::BlockStart
            | Op::OwnEntry
            | Op::BlockCells
            | Op::BlockLength
            | Op::BlockSize
            | Op::CheckWritten
            | Op::MarkWritten
            | Op::WrittenPrefix
            | Op::AreWritten
            | Op::MarkAllWritten
            | Op::LoadCell(_)
            | Op::StoreCell(_)
            | Op::Splat
            | Op::LoadVector(_)
            | Op::StoreVector(_)
            | Op::Vector(_)
            | Op::Slot(_)
            | Op::SetSlot(_)
            | Op::Count
            | Op::CheckSteps
            | Op::Interpret
    };
}

pub(crate) use jit_only;

/// What [`Op::Vector`] does in each lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lanes {
    Add,
    Sub,
    FAdd,
    FSub,
    FMul,
    FDiv,
}

impl Op {
    /// Returns whether the op computes a float from floats.
    pub fn is_float(self) -> bool {
        matches!(self, Self::FAdd | Self::FSub | Self::FMul | Self::FDiv)
    }

    /// Returns whether the op computes a bool from floats.
    pub fn compares_floats(self) -> bool {
        matches!(self, Self::FEq | Self::FLt | Self::FLe)
    }

    /// Returns whether the op checks an index, which is its first argument and its result.
    pub fn checks_index(self) -> bool {
        matches!(self, Self::CheckIndex | Self::CheckWritten | Self::MarkWritten)
    }

    /// Returns whether the op needs the instruction count to be up to date.
    pub fn reads_clock(self) -> bool {
        matches!(
            self,
            Self::CheckSteps | Self::Call(..) | Self::Interpret | Self::Selected(Kind::Log, _)
        )
    }

    /// Returns the same operation on vectors, if there is one.
    pub fn lanes(self) -> Option<Lanes> {
        Some(match self {
            Self::Add => Lanes::Add,
            Self::Sub => Lanes::Sub,
            Self::FAdd => Lanes::FAdd,
            Self::FSub => Lanes::FSub,
            Self::FMul => Lanes::FMul,
            Self::FDiv => Lanes::FDiv,
            _ => return None,
        })
    }
}

fn sources(kind: Kind) -> Form {
    Args(kind.fields().iter().filter(|&&field| field == Field::Src).count())
}

fn unary<A: Argument, R: Outcome>(function: impl Fn(A) -> R, args: &[i64]) -> Option<i64> {
    let &[a] = args else { return None };
    function(A::from_word(a)).to_word()
}

fn binary<A: Argument, R: Outcome>(function: impl Fn(A, A) -> R, args: &[i64]) -> Option<i64> {
    let &[a, b] = args else { return None };
    function(A::from_word(a), A::from_word(b)).to_word()
}

/// A type that a function of [`eval`] takes.
trait Argument {
    fn from_word(word: i64) -> Self;
}

impl Argument for i64 {
    fn from_word(word: i64) -> Self {
        word
    }
}

impl Argument for f64 {
    fn from_word(word: i64) -> Self {
        Self::from_bits(word as u64)
    }
}

/// A type that a function of [`eval`] returns.
trait Outcome {
    /// Returns the constant, unless the operation must be left to run time.
    fn to_word(self) -> Option<i64>;
}

macro_rules! outcomes {
    ($($ty:ty: $to_word:expr;)*) => {$(
        impl Outcome for $ty {
            fn to_word(self) -> Option<i64> {
                $to_word(self)
            }
        }
    )*};
}

outcomes! {
    i64: Some;
    bool: |truth| Some(i64::from(truth));
    Option<i64>: std::convert::identity;
    Option<char>: |letter: Self| Some(letter? as i64);
    // The bits of a NaN depend on the machine, and the same input must give the same file.
    f64: |number: Self| (!number.is_nan()).then_some(number.to_bits() as i64);
}
