//! Traps for passes that move code, and for analyses that must go round a loop.

use crate::build::Builder;
use crate::build::control::early_exit;
use crate::build::loops::Trips;
use crate::program::{BOOL, CHAR, INT, Op};

/// An assignment in a loop that looks invariant, with any of the reasons not to hoist it.
pub(crate) fn invariant(b: &mut Builder) {
    let expression = b.expression();
    let ty = expression.ty;
    let dest = if b.choices.one_in(4) { b.writable(ty) } else { b.private(ty) };
    let obstacle = |b: &mut Builder| {
        let spread = b.choices.one_in(2);
        match b.choices.below(10) {
            0 => b.consume(dest, ty),
            1 => b.place(spread, &mut |b| b.change(dest, ty)),
            2..5 => b.place(spread, &mut |b| b.disturb(&expression)),
            5 => early_exit(b),
            _ => {}
        }
    };
    let used_after = b.choices.one_in(2);
    let mut body = |b: &mut Builder| {
        obstacle(b);
        let spread = b.choices.one_in(3);
        b.place(spread, &mut |b| b.evaluate(&expression, dest));
        if !used_after || b.choices.one_in(2) {
            b.consume(dest, ty);
        }
        obstacle(b);
    };
    match b.choices.below(6) {
        0 => b.any_loop(&mut |b| {
            b.any_loop(&mut body);
            obstacle(b);
        }),
        1 => {
            let trips = b.int(3);
            b.awkward_loop(trips, &mut body, &mut |b| b.disturb(&expression));
        }
        _ => b.any_loop(&mut body),
    }
    if used_after {
        b.consume(dest, ty);
    }
}

/// An instruction that would fail, were it not for the test before it.
pub(crate) fn guarded_fault(b: &mut Builder) {
    let ty = b.scalar_type();
    let known = b.choices.pick(&[0, 0, 1]);
    let amount = if b.choices.one_in(2) { b.computed_below(2) } else { b.int(known) };
    let (zero, less, dividend) = (b.int(0), b.plus(amount, -1), b.operand(INT));
    let is_safe = b.scratch(BOOL, Op::Gt, &[amount, zero]);
    let cell = (b.features.memory && b.choices.one_in(2)).then(|| {
        let array = b.array(ty, 1);
        b.scratch(ty.pointer(), Op::PtrAdd, &[array, less])
    });
    let mut guarded = |b: &mut Builder| {
        b.when(is_safe, true, |b| {
            let result = match cell {
                Some(cell) => b.scratch(ty, Op::Load, &[cell]),
                None if ty == CHAR => b.scratch(CHAR, Op::IntToChar, &[less]),
                None => b.scratch(INT, Op::Div, &[dividend, amount]),
            };
            b.show(result);
        });
    };
    if b.choices.one_in(4) { guarded(b) } else { b.any_loop(&mut guarded) }
}

/// A value that takes several trips to pass along a chain of variables, against the order of code.
pub(crate) fn relay(b: &mut Builder) {
    let ty = b.scalar_type();
    let start = b.literal(ty);
    let chain: Vec<_> = (0..b.choices.between(2, 4)).map(|_| b.constant(start)).collect();
    let (spread, shown_inside) = (b.choices.one_in(2), b.choices.one_in(2));
    let trips = Trips::Exactly(chain.len() as i64 + 1);
    b.count(trips, false, |b, _| {
        if shown_inside {
            b.show(chain[0]);
        }
        for pair in chain.windows(2) {
            b.place(spread, &mut |b| b.write(pair[0], ty, Op::Id, &[pair[1]]));
        }
        b.change(chain[chain.len() - 1], ty);
    });
    if !shown_inside {
        b.show(chain[0]);
    }
}
