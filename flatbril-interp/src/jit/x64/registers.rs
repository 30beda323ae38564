//! The registers of x86-64, and what compiled code uses each for.

/// A register, by its number in an instruction. The vector registers follow the general ones.
pub(super) type Reg = u8;

pub(super) const RAX: Reg = 0;
pub(super) const RCX: Reg = 1;
pub(super) const RDX: Reg = 2;
pub(super) const RBX: Reg = 3;
pub(super) const RSP: Reg = 4;
pub(super) const RBP: Reg = 5;
pub(super) const RSI: Reg = 6;
pub(super) const RDI: Reg = 7;
pub(super) const R8: Reg = 8;
pub(super) const R9: Reg = 9;
pub(super) const R10: Reg = 10;
pub(super) const R11: Reg = 11;
pub(super) const R12: Reg = 12;
pub(super) const R13: Reg = 13;
pub(super) const R14: Reg = 14;
pub(super) const R15: Reg = 15;
pub(super) const XMM0: Reg = xmm(0);
pub(super) const COUNT: usize = 32;

pub(super) const fn xmm(number: u8) -> Reg {
    16 + number
}

/// A bit for each register.
pub(super) type RegSet = u32;

pub(super) const CLOCK: Reg = R15;
/// Like `rax` and `rdx`, these hold no variable, and so are free for whatever one instruction needs.
pub(super) const XMM_SCRATCH: [Reg; 2] = [xmm(14), xmm(15)];

/// The registers for variables: the general ones, and the vector ones. Those that Rust functions
/// preserve come first.
pub(super) const BANKS: [&[Reg]; 2] =
    [&[RBX, RBP, R12, R13, R14, R11, R10, R8, RCX, R9, RSI, RDI], &{
        let (mut bank, mut number) = ([XMM0; 14], 0);
        while number < bank.len() {
            bank[number] = xmm(number as u8);
            number += 1;
        }
        bank
    }];
pub(super) const PRESERVED_BY_RUST: RegSet = 1 << RBX | 1 << RBP | 1 << R12 | 1 << R13 | 1 << R14;

/// The registers for the arguments of a Rust function.
pub(super) const C_ARGS: [Reg; 5] = [RDI, RSI, RDX, RCX, R8];
/// The same for compiled code, whose first argument is the room. `rdx` cannot hold a variable.
pub(super) const COMPILED_ARGS: [Reg; 5] = [RDI, RSI, R9, RCX, R8];
/// The address of a callee. It carries no argument, and `rax` may be needed to swap two that do.
pub(super) const CALLEE: Reg = R11;
