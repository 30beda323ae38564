//! Traps for passes that find an instruction or a block by equality, and so take the wrong one.

use crate::build::Builder;
use crate::program::Name;

/// Equal assignments in one block, of which some are read and some are overwritten unread.
pub(crate) fn equal_instructions(b: &mut Builder) {
    let ty = b.scalar_type();
    let [twin, other] = [(); 2].map(|()| {
        if b.choices.one_in(2) { b.constant_expression(ty) } else { b.expression_of(ty) }
    });
    let (dest, dead) = (b.name("t"), b.choices.between(0, 2));
    for round in 0..b.choices.between(2, 3) {
        b.evaluate(&twin, dest);
        if round == dead || b.choices.one_in(3) {
            b.evaluate(&other, dest);
        }
        b.show(dest);
        b.sometimes(4, |b| b.disturb(&twin));
    }
}

/// Blocks with equal instructions that lead to different places, or are the arms of one branch.
pub(crate) fn equal_blocks(b: &mut Builder) {
    let expression = b.expression();
    let (dest, prints) = (b.private(expression.ty), b.choices.one_in(2));
    let body = |b: &mut Builder, dest: Name| {
        b.evaluate(&expression, dest);
        if prints {
            b.show(dest);
        }
    };
    if b.choices.one_in(3) {
        let condition = b.quick_condition();
        b.diamond(condition, |b, _| body(b, dest));
    }
    for _ in 0..2 {
        let [twin, after] = ["twin", "after"].map(|stem| b.name(stem));
        b.sometimes(2, |b| {
            let condition = b.quick_condition();
            let targets = b.choices.either_order(twin, after);
            b.branch(condition, targets);
        });
        b.label(twin);
        body(b, dest);
        b.label(after);
        b.show(dest);
        b.scoped(|b| b.disturb(&expression));
    }
}
