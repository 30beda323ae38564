//! What a line of a function does. All that is known of an opcode comes from the format's table.

use flatbril_format::{Effects, Opcode};

macro_rules! ops {
    ($($variant:ident)*) => {
        /// What a line of a function does: one of Bril's opcodes, or the definition of a label.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Op {
            /// The line defines a label, which is the first of its `labels`.
            Label,
            /// An opcode that flatbril does not know. The instruction's `op_name` spells it.
            Unknown,
            $(#[doc = concat!("The opcode ", stringify!($variant), ".")] $variant,)*
        }

        /// Returns the row of the format's table for `op`. A label has none.
        #[inline]
        pub fn opcode_of(op: Op) -> Option<Opcode> {
            match op {
                Op::Label => None,
                Op::Unknown => Some(Opcode::Unknown),
                $(Op::$variant => Some(Opcode::$variant),)*
            }
        }

        /// Returns the op for a row of the format's table.
        #[inline]
        pub fn op_of(opcode: Opcode) -> Op {
            match opcode {
                Opcode::Unknown => Op::Unknown,
                $(Opcode::$variant => Op::$variant,)*
            }
        }
    };
}

// The format's own enum is not exported, so that a new opcode breaks no `match` of a user's.
ops! {
    Const Id Add Sub Mul Div Eq Lt Gt Le Ge Not And Or Jmp Br Call Ret Print Nop Alloc Free Store
    Load PtrAdd FAdd FSub FMul FDiv FEq FLt FGt FLe FGe CEq CLt CGt CLe CGe CharToInt IntToChar
    FloatToBits BitsToFloat Set Get Undef Phi Speculate Commit Guard
}

impl Op {
    /// Returns the opcode that `name` spells in Bril, which may be [`Op::Unknown`].
    pub fn from_name(name: &str) -> Self {
        op_of(Opcode::from_name(name))
    }

    /// Returns the opcode's name in Bril, such as `char2int`, or else `label` or `unknown`.
    pub fn name(self) -> &'static str {
        opcode_of(self).map_or("label", Opcode::name)
    }

    /// Returns whether control never goes on to the next line, as after `jmp`, `br` and `ret`.
    pub fn is_terminator(self) -> bool {
        self.has(Effects::TERMINATOR)
    }

    /// Returns whether it may jump to one of its labels, as `jmp`, `br` and `guard` do.
    pub fn may_jump(self) -> bool {
        self.has(Effects::JUMP)
    }

    /// Returns whether it can fail on operands that are defined and well typed, as `div` can.
    pub fn may_fail(self) -> bool {
        self.has(Effects::FAIL)
    }

    /// Returns whether a run that succeeds may need it although nothing reads its result. That is
    /// so if it prints, jumps, calls, changes the heap, or takes part in SSA form or speculation.
    pub fn has_side_effects(self) -> bool {
        self.has(!(Effects::FAIL | Effects::READ_HEAP))
    }

    fn has(self, effects: Effects) -> bool {
        opcode_of(self).is_some_and(|opcode| opcode.effects().intersects(effects))
    }
}
