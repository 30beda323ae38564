//! Bril's opcodes, declared once with their numbers, names and signatures.

use crate::Primitive;

/// What an opcode wants as an argument, or gives as its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    /// Exactly this type.
    Is(Primitive),
    /// Any type, but the same one throughout the instruction.
    Generic,
    /// A pointer to that same type.
    Pointer,
}

/// The operands of a well-formed instruction.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// The arguments.
    pub args: &'static [Operand],
    /// The result, if there is one.
    pub result: Option<Operand>,
    /// The number of labels.
    pub labels: usize,
}

const INT: Operand = Operand::Is(Primitive::Int);
const BOOL: Operand = Operand::Is(Primitive::Bool);
const FLOAT: Operand = Operand::Is(Primitive::Float);
const CHAR: Operand = Operand::Is(Primitive::Char);
const T: Operand = Operand::Generic;
const PTR: Operand = Operand::Pointer;

const fn value(args: &'static [Operand], result: Operand) -> Option<Shape> {
    Some(Shape { args, result: Some(result), labels: 0 })
}

const fn effect(args: &'static [Operand], labels: usize) -> Option<Shape> {
    Some(Shape { args, result: None, labels })
}

const VARIADIC: Option<Shape> = None;

macro_rules! opcodes {
    ($($number:literal $variant:ident $name:literal $shape:expr;)*) => {
        /// What an instruction does. The numbers are stored in files, and never change.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u8)]
        pub enum Opcode {
            /// An opcode that the format does not know, whose name is stored as a text.
            Unknown = 0,
            $(#[doc = concat!("`", $name, "`.")] $variant = $number,)*
        }

        impl Opcode {
            /// Returns the opcode that is stored as `number`.
            #[inline]
            pub fn from_number(number: u8) -> Option<Self> {
                match number {
                    0 => Some(Self::Unknown),
                    $($number => Some(Self::$variant),)*
                    _ => None,
                }
            }

            /// Returns the opcode that `name` spells, which may be [`Opcode::Unknown`].
            #[inline]
            pub fn from_name(name: &str) -> Self {
                match name {
                    $($name => Self::$variant,)*
                    _ => Self::Unknown,
                }
            }

            /// Returns the opcode's name in Bril.
            pub fn name(self) -> &'static str {
                match self {
                    Self::Unknown => "unknown",
                    $(Self::$variant => $name,)*
                }
            }

            /// Returns the operands that the opcode takes, unless their number varies.
            #[inline]
            pub fn shape(self) -> Option<&'static Shape> {
                const SHAPES: &[Option<Shape>] = &[VARIADIC, $($shape,)*];
                SHAPES[self as usize].as_ref()
            }
        }
    };
}

opcodes! {
    1 Const "const" value(&[], T);
    2 Id "id" value(&[T], T);
    3 Add "add" value(&[INT, INT], INT);
    4 Sub "sub" value(&[INT, INT], INT);
    5 Mul "mul" value(&[INT, INT], INT);
    6 Div "div" value(&[INT, INT], INT);
    7 Eq "eq" value(&[INT, INT], BOOL);
    8 Lt "lt" value(&[INT, INT], BOOL);
    9 Gt "gt" value(&[INT, INT], BOOL);
    10 Le "le" value(&[INT, INT], BOOL);
    11 Ge "ge" value(&[INT, INT], BOOL);
    12 Not "not" value(&[BOOL], BOOL);
    13 And "and" value(&[BOOL, BOOL], BOOL);
    14 Or "or" value(&[BOOL, BOOL], BOOL);
    15 Jmp "jmp" effect(&[], 1);
    16 Br "br" effect(&[BOOL], 2);
    17 Call "call" VARIADIC;
    18 Ret "ret" VARIADIC;
    19 Print "print" VARIADIC;
    20 Nop "nop" effect(&[], 0);
    21 Alloc "alloc" value(&[INT], PTR);
    22 Free "free" effect(&[PTR], 0);
    23 Store "store" effect(&[PTR, T], 0);
    24 Load "load" value(&[PTR], T);
    25 PtrAdd "ptradd" value(&[PTR, INT], PTR);
    26 FAdd "fadd" value(&[FLOAT, FLOAT], FLOAT);
    27 FSub "fsub" value(&[FLOAT, FLOAT], FLOAT);
    28 FMul "fmul" value(&[FLOAT, FLOAT], FLOAT);
    29 FDiv "fdiv" value(&[FLOAT, FLOAT], FLOAT);
    30 FEq "feq" value(&[FLOAT, FLOAT], BOOL);
    31 FLt "flt" value(&[FLOAT, FLOAT], BOOL);
    32 FGt "fgt" value(&[FLOAT, FLOAT], BOOL);
    33 FLe "fle" value(&[FLOAT, FLOAT], BOOL);
    34 FGe "fge" value(&[FLOAT, FLOAT], BOOL);
    35 CEq "ceq" value(&[CHAR, CHAR], BOOL);
    36 CLt "clt" value(&[CHAR, CHAR], BOOL);
    37 CGt "cgt" value(&[CHAR, CHAR], BOOL);
    38 CLe "cle" value(&[CHAR, CHAR], BOOL);
    39 CGe "cge" value(&[CHAR, CHAR], BOOL);
    40 CharToInt "char2int" value(&[CHAR], INT);
    41 IntToChar "int2char" value(&[INT], CHAR);
    42 FloatToBits "float2bits" value(&[FLOAT], INT);
    43 BitsToFloat "bits2float" value(&[INT], FLOAT);
    44 Set "set" effect(&[T, T], 0);
    45 Get "get" value(&[], T);
    46 Undef "undef" value(&[], T);
    47 Phi "phi" VARIADIC;
    48 Speculate "speculate" effect(&[], 0);
    49 Commit "commit" effect(&[], 0);
    50 Guard "guard" effect(&[BOOL], 1);
}
