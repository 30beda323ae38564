//! Every opcode that runs two ops at once, on each tier, against the same two ops run one by one.

use std::collections::BTreeSet;

use flatbril_format::code::{Encoder, Field, Kind, OPCODE_COUNT, Superinstruction, split_opcode};
use flatbril_format::{File, with_code};
use flatbril_interp::{Engine, Options, Tier};

/// A handler that calls the next, and does not jump to it, overflows this stack in as many rounds.
const NATIVE_STACK: usize = 128 << 10;
const ROUNDS: i64 = 10_000;

const SLOTS: i64 = 8;
const ADVANCE: i64 = SLOTS + 2;
const POINTER: i64 = 0;
const INTS: [i64; 3] = [1, 2, 1];
const FLOATS: [i64; 3] = [3, 4, 3];
const RESULTS: [i64; 2] = [5, 6];

fn encoder() -> Encoder {
    Encoder::new(SLOTS as u32, ADVANCE as u32)
}

fn push(encoder: &mut Encoder, kind: Kind, operands: &[i64]) {
    let mut operands = operands.iter();
    encoder.push(kind, |_| *operands.next().unwrap());
}

/// Returns code that fills a block, calls function 1 on it in a loop, and prints the last result.
fn driver() -> Vec<u8> {
    let mut code = encoder();
    push(&mut code, Kind::Const, &[1, 16]);
    push(&mut code, Kind::Alloc, &[POINTER, 1, 0]);
    (0..16).for_each(|cell| push(&mut code, Kind::Store, &[1, POINTER, cell]));
    // The same block serves for bools, of which this is the one that is loaded.
    push(&mut code, Kind::Const, &[2, 3]);
    push(&mut code, Kind::StoreBool, &[1, 2, POINTER]);
    push(&mut code, Kind::Const, &[2, ROUNDS]);
    let top = code.offset();
    push(&mut code, Kind::Call1, &[POINTER, 1, ADVANCE, 3]);
    push(&mut code, Kind::AddImm, &[2, 2, -1]);
    push(&mut code, Kind::JumpNeImm, &[2, 0, 0, 0]);
    code.aim(code.offset(), top, 1);
    push(&mut code, Kind::PrintInt, &[3, b'\n'.into()]);
    push(&mut code, Kind::Free, &[POINTER]);
    push(&mut code, Kind::ReturnImm, &[0, 0]);
    code.finish()
}

/// Returns code that runs `first` and its partner, and returns a mix of their results.
fn subject(first: Kind, fused: Superinstruction) -> Vec<u8> {
    let mut code = encoder();
    let floats = [1.5_f64, -0.25].map(|value| value.to_bits() as i64);
    for (slot, value) in (1..).zip([3, 2, floats[0], floats[1], 5, 9]) {
        push(&mut code, Kind::ConstWide, &[slot, value]);
    }
    let mut jumps = Vec::new();
    for (place, kind) in [first, fused.second].into_iter().enumerate() {
        let name = format!("{kind:?}");
        let mut sources = if name.contains('F') { FLOATS } else { INTS };
        if ["Load", "Store", "PtrAdd"].iter().any(|prefix| name.starts_with(prefix)) {
            sources[kind.fields().iter().filter(|&&field| field == Field::Src).count() - 1] =
                POINTER;
        }
        if place == 1 && fused.forwards {
            sources[0] = RESULTS[0];
        }
        let mut sources = sources.into_iter();
        code.push(kind, |field| match field {
            Field::Dest => RESULTS[place],
            Field::Src => sources.next().unwrap(),
            Field::Advance => ADVANCE,
            _ => 2,
        });
        jumps.extend(kind.fields().contains(&Field::Target).then(|| code.offset()));
    }
    let end = code.offset();
    jumps.into_iter().for_each(|jump| code.aim(jump, end, jump as i32));
    // This pairs with nothing, which leaves the two ops above to each other.
    push(&mut code, Kind::ConstWide, &[1, 1009]);
    push(&mut code, Kind::MulAdd, &[1, RESULTS[0], 1, RESULTS[1]]);
    push(&mut code, Kind::Return, &[1, 7]);
    code.finish()
}

fn identity() -> Vec<u8> {
    let mut code = encoder();
    push(&mut code, Kind::Return, &[0, 100]);
    code.finish()
}

/// Runs the pair both ways, and returns whether it got to the end without a bail.
fn compare(host: &File<'_>, first: Kind, fused: Superinstruction) -> bool {
    let bytes = with_code(host, &[driver(), subject(first, fused), identity()]).unwrap();
    let file = File::parse(&bytes).unwrap();
    let function = file.functions().nth(1).unwrap().unwrap();
    let mut ops = file.code(&function).unwrap().unwrap().decode();
    assert!(ops.any(|op| (op.kind, op.fused) == (first, Some(fused))), "{first:?} {fused:?}");

    let (options, mut expected) = (Options::default(), Vec::new());
    let count = flatbril_interp::step_fast(&file, &[], &options, &mut expected, &mut |_| true);
    let count = count.unwrap();
    for tier in [Tier::Interpreted, Tier::Native] {
        let mut output = Vec::new();
        let outcome = flatbril_interp::run(&file, &[], &Options { tier, ..options }, &mut output);
        let finished =
            outcome.ok().filter(|it| it.engine == Engine::Fast).map(|it| it.instructions);
        assert_eq!((finished, &output), (count, &expected), "{first:?} {fused:?} {tier:?}");
    }
    count.is_some()
}

#[test]
fn every_pair_does_what_its_ops_do_and_needs_no_native_stack() {
    let check = || {
        let host = "@main {} @subject(pointer: int) {} @identity(a: int) {}";
        let host = flatbril_convert::parse(host, false).unwrap();
        let host = File::parse(&host).unwrap();
        let mut bailed = BTreeSet::new();
        for (first, fused) in (0..OPCODE_COUNT as u16).filter_map(split_opcode) {
            let Some(fused) = fused else { continue };
            let has_source = fused.second.fields().contains(&Field::Src);
            if (has_source || !fused.forwards) && !compare(&host, first, fused) {
                bailed.insert((fused.forwards, fused.second));
            }
        }
        bailed
    };
    let thread = std::thread::Builder::new().stack_size(NATIVE_STACK).spawn(check).unwrap();
    // Only a result that is no fit address or condition may stop a run.
    let stops =
        [Kind::Load, Kind::LoadIndexed, Kind::LoadBool, Kind::Guard].map(|kind| (true, kind));
    assert_eq!(thread.join().unwrap(), BTreeSet::from(stops));
}
