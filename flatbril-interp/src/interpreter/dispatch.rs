//! Getting from one op to the next: by tail calls where the build allows, and else by a loop.

use flatbril_format::code::{Field, Kind, field, ops, split_opcode};
use flatbril_format::for_each_op;

use super::handlers::{Flow, execute};
use super::machine::{Machine, Pause, Registers};

/// Runs ops until one pauses or bails.
///
/// # Safety
///
/// `registers` are valid for `machine`.
pub(super) unsafe fn run(machine: &mut Machine<'_, '_>, registers: Registers) {
    // SAFETY: the caller's promise is the one that both of these need.
    unsafe {
        #[cfg(all(tail_calls, not(debug_assertions)))]
        threaded::next(registers, machine);
        #[cfg(any(not(tail_calls), debug_assertions))]
        step(machine, registers, &mut |_| true);
    }
}

/// Runs single ops from a loop, until one pauses or bails, or `proceed` refuses one.
///
/// # Safety
///
/// `registers` are valid for `machine`.
pub(super) unsafe fn step(
    machine: &mut Machine<'_, '_>,
    mut registers: Registers,
    proceed: &mut (impl FnMut(Kind) -> bool + ?Sized),
) -> Option<()> {
    loop {
        // SAFETY: the registers are valid, and each op keeps them so.
        unsafe {
            let (kind, _) = split_opcode(opcode(registers)).filter(|&(kind, _)| proceed(kind))?;
            if let Flow::Pause(why) = execute_kind(kind, &mut registers, machine, false)? {
                pause(registers.ip, registers.frame, registers.count, machine, why);
                return Some(());
            }
        }
    }
}

/// Runs the ops that the machine is to record, and notes which way each conditional jump goes.
/// Returns whether the run can go on from `registers`, which it cannot after a pause or a bail.
///
/// # Safety
///
/// `registers` are valid for `machine`.
#[cold]
#[inline(never)]
pub(super) unsafe fn record(machine: &mut Machine<'_, '_>, registers: &mut Registers) -> bool {
    while let Some(left) = machine.ops_to_record.checked_sub(1) {
        machine.ops_to_record = left;
        let address = registers.ip.addr();
        // SAFETY: the registers are valid, and each op keeps them so.
        let Some((kind, _)) = split_opcode(unsafe { opcode(*registers) }) else { return false };
        // SAFETY: as above.
        let Some(flow) = (unsafe { execute_kind(kind, registers, machine, false) }) else {
            return false;
        };
        if kind.falls_through() && kind.fields().contains(&Field::Target) {
            let count = &mut machine.branches.entry(address).or_default()
                [usize::from(matches!(flow, Flow::Next))];
            *count = count.saturating_add(1);
        }
        if let Flow::Pause(why) = flow {
            pause(registers.ip, registers.frame, registers.count, machine, why);
            return false;
        }
    }
    true
}

/// Runs the op that has paused with [`Pause::Far`] on the slow path. Returns `None` if it bails.
///
/// # Safety
///
/// `registers` are valid for `machine`.
pub(super) unsafe fn retry_far(
    machine: &mut Machine<'_, '_>,
    registers: &mut Registers,
) -> Option<()> {
    // SAFETY: the registers are valid.
    unsafe { execute_kind(split_opcode(opcode(*registers))?.0, registers, machine, true).map(drop) }
}

/// # Safety
///
/// `registers` are valid for `machine`, and at an op of this `kind`.
#[inline(always)]
unsafe fn execute_kind(
    kind: Kind,
    registers: &mut Registers,
    machine: &mut Machine<'_, '_>,
    is_far: bool,
) -> Option<Flow> {
    macro_rules! by_kind {
        ($([$($(#[$doc:meta])* $name:ident $operands:tt $effects:tt)*])*) => {
            match kind {$($(
                // SAFETY: the op is run as its own kind.
                Kind::$name => unsafe { execute::<ops::$name>(registers, machine, None, is_far) },
            )*)*}
        };
    }
    for_each_op!(by_kind)
}

/// # Safety
///
/// `registers` are valid.
#[inline(always)]
unsafe fn opcode(registers: Registers) -> u16 {
    // SAFETY: an op starts here.
    unsafe { registers.ip.cast::<field::Short>().read().get() }
}

/// Handlers come here by a tail call too, so that they stay short.
#[cold]
#[inline(never)]
fn pause(ip: *const u8, frame: *mut u64, count: i64, machine: &mut Machine<'_, '_>, why: Pause) {
    machine.paused = Some((why, Registers { ip, frame, count }));
}

/// One function for each opcode, which ends by jumping to the next.
///
/// Every function here has the same safety condition: the registers are valid for the machine,
/// and the op at `ip` has the opcode under which the function stands in the table.
#[cfg(all(tail_calls, not(debug_assertions)))]
mod threaded {
    use flatbril_format::code::OPCODE_COUNT;

    use super::super::handlers::Handler;
    use super::*;

    type Thread = unsafe fn(*const u8, *mut u64, i64, &mut Machine<'_, '_>);

    #[inline(always)]
    pub(super) unsafe fn next(registers: Registers, machine: &mut Machine<'_, '_>) {
        // SAFETY: the verifier admits only opcodes that are in the table.
        unsafe {
            let thread = TABLE.get_unchecked(usize::from(opcode(registers)));
            thread(registers.ip, registers.frame, registers.count, machine);
        }
    }

    /// Goes on after an op that has ended with `flow`.
    #[inline(always)]
    unsafe fn follow(flow: Option<Flow>, registers: Registers, machine: &mut Machine<'_, '_>) {
        // SAFETY: an op leaves the registers valid.
        unsafe {
            match flow {
                Some(Flow::Next | Flow::Elsewhere) => next(registers, machine),
                Some(Flow::Pause(why)) => {
                    pause(registers.ip, registers.frame, registers.count, machine, why)
                }
                None => {}
            }
        }
    }

    unsafe fn single<H: Handler>(
        ip: *const u8,
        frame: *mut u64,
        count: i64,
        machine: &mut Machine<'_, '_>,
    ) {
        let mut registers = Registers { ip, frame, count };
        // SAFETY: the op is a `H`.
        unsafe { follow(execute::<H>(&mut registers, machine, None, false), registers, machine) }
    }

    unsafe fn superinstruction<A: Handler, B: Handler, const FORWARDS: bool>(
        ip: *const u8,
        frame: *mut u64,
        count: i64,
        machine: &mut Machine<'_, '_>,
    ) {
        let mut registers = Registers { ip, frame, count };
        // SAFETY: the op is an `A`, and the verifier has checked that a `B` follows. An op that
        // forwards its result has its `dest` right after its opcode.
        unsafe {
            let dest = if FORWARDS { Some(ip.cast::<field::Dest>().add(1).read()) } else { None };
            match execute::<A>(&mut registers, machine, None, false) {
                Some(Flow::Next) => {
                    follow(execute::<B>(&mut registers, machine, dest, false), registers, machine)
                }
                flow => follow(flow, registers, machine),
            }
        }
    }

    macro_rules! table {
        ($([$($(#[$doc:meta])* $name:ident $operands:tt $effects:tt)*])*) => {
            table!(@groups $([$($name)*])*)
        };
        (@groups [$($forwarding:ident)*] [$($first:ident)*] [$($second:ident)*] [$($other:ident)*]) => {
            table!(@rows
                [$($forwarding)* $($first)* $($second)* $($other)*]
                [$($forwarding false)* $($first false)* $($forwarding true)*]
                [$($forwarding)* $($first)* $($second)*]
            )
        };
        (@rows [$($single:ident)*] [$($first:ident $forwards:tt)*] $seconds:tt) => {
            concatenate(&[
                &[$(single::<ops::$single>),*],
                $(table!(@row $first $forwards $seconds)),*
            ])
        };
        (@row $first:ident $forwards:tt [$($second:ident)*]) => {
            &[$(superinstruction::<ops::$first, ops::$second, $forwards>),*]
        };
    }

    static TABLE: [Thread; OPCODE_COUNT] = for_each_op!(table);

    const fn concatenate(rows: &[&[Thread]]) -> [Thread; OPCODE_COUNT] {
        let mut table = [rows[0][0]; OPCODE_COUNT];
        let (mut row, mut filled) = (0, 0);
        while row < rows.len() {
            let (_, rest) = table.split_at_mut(filled);
            rest.split_at_mut(rows[row].len()).0.copy_from_slice(rows[row]);
            filled += rows[row].len();
            row += 1;
        }
        assert!(filled == OPCODE_COUNT);
        table
    }
}
