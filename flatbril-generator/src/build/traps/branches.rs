//! Traps for passes that thread jumps, merge blocks or learn from a branch.

use crate::build::Builder;
use crate::program::{BOOL, INT, Name, Op};

/// A condition that is tested twice, while it, its negation or what it came from may change.
pub(crate) fn retest(b: &mut Builder) {
    let (expression, condition) = (b.expression_of(BOOL), b.name("flag"));
    b.evaluate(&expression, condition);
    let negated = b.choices.one_in(2).then(|| b.scratch(BOOL, Op::Not, &[condition]));
    let meddle = |b: &mut Builder| match b.choices.below(6) {
        0 | 1 => b.change(condition, BOOL),
        2 => b.disturb(&expression),
        3 => expression.inputs.iter().for_each(|&(name, _)| b.show(name)),
        _ => b.filler(),
    };
    let second = |b: &mut Builder| {
        b.sometimes(4, |b| b.evaluate(&expression, condition));
        b.sometimes(4, meddle);
        b.diamond(negated.unwrap_or(condition), |b, _| b.mark());
    };
    match b.choices.below(4) {
        0 => meddle(b),
        1 => b.diamond(condition, |b, _| meddle(b)),
        2 => {
            let sense = b.choices.one_in(2);
            b.when(condition, sense, meddle);
        }
        _ => {
            return b.diamond(condition, |b, _| {
                meddle(b);
                second(b);
            });
        }
    }
    second(b);
    b.sometimes(3, |b| b.show(negated.unwrap_or(condition)));
}

/// One assignment in both arms of a branch, which tempts a pass to put it above or below them.
pub(crate) fn common_code(b: &mut Builder) {
    let expression = b.expression();
    let ty = expression.ty;
    let (dest, condition) = (b.private(ty), b.quick_condition());
    let obstacle = |b: &mut Builder| match b.choices.below(6) {
        0 => b.show(dest),
        1 => b.disturb(&expression),
        2 => b.mark(),
        _ => {}
    };
    b.diamond(condition, |b, _| {
        obstacle(b);
        let own = if b.choices.one_in(4) { b.near_miss(&expression) } else { expression.clone() };
        b.evaluate(&own, dest);
        obstacle(b);
    });
    b.sometimes(3, |b| b.evaluate(&expression, dest));
    b.consume(dest, ty);
}

/// Blocks in any order that do little but go on to a later one, and traps that nothing enters.
pub(crate) fn trampolines(b: &mut Builder) {
    let labels: Vec<Name> = (0..b.choices.between(3, 6)).map(|_| b.name("hop")).collect();
    let ty = b.scalar_type();
    let (witness, end) = (b.private(ty), labels.len() - 1);
    let mut layout: Vec<usize> = Vec::new();
    for index in 0..end {
        layout.insert(b.choices.below(index + 1), index);
    }
    layout.push(end);
    let go = |b: &mut Builder, next: usize, below: usize| {
        if b.choices.one_in(3) {
            let (condition, other) = (b.quick_condition(), b.choices.pick(&labels[next..]));
            let targets = b.choices.either_order(labels[next], other);
            b.branch(condition, targets);
        } else if next != below || b.choices.one_in(3) {
            b.jump(labels[next]);
            b.sometimes(8, Builder::mark);
        }
    };
    b.scoped(|b| go(b, 0, layout[0]));
    for pair in layout.windows(2) {
        b.label(labels[pair[0]]);
        b.sometimes(3, |b| b.scoped(|b| b.change(witness, ty)));
        b.filler();
        b.scoped(|b| go(b, pair[0] + 1, pair[1]));
    }
    b.label(labels[end]);
    b.show(witness);
    b.sometimes(4, never);
}

/// A block that never runs, and that would divide by a constant zero or loop for ever.
fn never(b: &mut Builder) {
    let value = b.variable(INT);
    let condition = b.scratch(BOOL, Op::Lt, &[value, value]);
    b.when(condition, true, |b| {
        if b.choices.one_in(2) {
            let args = [b.any_constant(INT), b.int(0)];
            let quotient = b.scratch(INT, Op::Div, &args);
            b.show(quotient);
        } else {
            let label = b.name("spin");
            b.label(label);
            b.jump(label);
        }
    });
}
