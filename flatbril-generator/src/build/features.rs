//! Swarm testing: each program uses its own random subset of the statements and types.
//!
//! Leaving features out makes the rest meet each other often, and gives long stretches with no
//! call, store or print to stop an optimisation.

use super::traps::{algebra, branches, functions, heap, motion, reuse, rules, twins};
use super::{Builder, arithmetic, calls, control, loops, memory, pointers, speculation, ssa};
use crate::choices::Choices;
use crate::program::{BOOL, CHAR, FLOAT, INT, Type};
use crate::{Extensions, Without};

pub(super) type Statement = fn(&mut Builder);

/// Statements that hold no others.
const SIMPLE: &[Statement] = &[
    arithmetic::straight_run,
    arithmetic::with_constant,
    arithmetic::division,
    arithmetic::remainder,
    arithmetic::multiply_add,
    arithmetic::identity,
    arithmetic::recompute,
    arithmetic::rotate,
    arithmetic::print,
    control::select,
    control::early_exit,
    speculation::guard,
];

/// Statements that may hold others or cost much, in groups that are enabled together.
const COMPOUND: &[&[Statement]] = &[
    &[control::conditional, control::conditional],
    &[control::threaded_flag, control::partial_definition],
    &[control::odd_jumps],
    &[loops::counted, loops::counted, loops::lost_copy],
    &[loops::counted, loops::guarded_invariants, loops::strided],
    &[loops::irreducible],
    &[memory::access, memory::access, memory::aliasing, memory::short_lived],
    &[memory::sweep, pointers::walk, pointers::detour, pointers::either],
    &[pointers::table],
    &[calls::general, calls::general, calls::tiny],
    &[calls::accessor, calls::tiny],
    &[calls::recursive],
    &[ssa::shadow_merge, ssa::shadow_loop],
    &[speculation::region],
];

/// Statements that `brili` runs differently or not at all.
pub(super) const BEYOND_BRILI: &[Statement] = &[
    arithmetic::extremes,
    arithmetic::float_bits,
    arithmetic::astral_order,
    ssa::phi_merge,
    ssa::phi_loop,
    speculation::nested_commit,
];

/// The statements of core Bril that hold no others, for testing a pass.
const SIMPLE_FOR_PASS: &[Statement] = &[
    arithmetic::straight_run,
    arithmetic::division,
    arithmetic::identity,
    arithmetic::recompute,
    arithmetic::rotate,
    control::select,
    control::early_exit,
    algebra::edge_cases,
    algebra::both_orders,
    algebra::lookalikes,
    reuse::crowded,
    twins::equal_instructions,
    twins::equal_instructions,
    rules::tempting,
    rules::tempting,
    rules::tempting,
];

/// The other statements of core Bril, for testing a pass. Repeats act as weights.
const COMPOUND_FOR_PASS: &[&[Statement]] = &[
    &[control::conditional, control::threaded_flag, control::odd_jumps, twins::equal_blocks],
    &[loops::counted, loops::lost_copy, loops::strided, motion::relay],
    &[calls::general, calls::tiny, calls::recursive],
    &[branches::retest, branches::retest, branches::common_code, branches::trampolines],
    &[motion::invariant, motion::invariant, motion::guarded_fault, loops::guarded_invariants],
    &[motion::invariant, motion::invariant, motion::invariant],
    &[reuse::again, reuse::again, reuse::again, reuse::again, reuse::overwritten],
    &[functions::effects, functions::effects, functions::tail_call, functions::loop_at_entry],
];

const MEMORY_FOR_PASS: &[&[Statement]] = &[
    &[heap::stale_load, heap::stale_load, heap::needed_store, heap::variant_load],
    &[heap::aliased_parameters, heap::fresh_blocks, memory::aliasing],
    &[memory::sweep, pointers::walk, pointers::detour, pointers::table],
];

/// What one program may use.
pub(super) struct Features {
    simple: Vec<Statement>,
    compound: Vec<Statement>,
    /// The scalar types to compute with. Repeats act as weights.
    pub types: Vec<Type>,
    /// Leave out some type annotations.
    pub untyped: bool,
    /// Use large ints, which soon make every value large.
    pub large_ints: bool,
    /// Use huge, tiny and non-finite floats, which soon absorb the others.
    pub odd_floats: bool,
    /// Let ints outgrow 32 bits.
    pub overflow: bool,
    /// Let floats be NaN, infinite or a negative zero.
    pub nan: bool,
    /// Use the cases in which flatbril differs from `brili`.
    pub beyond_brili: bool,
    /// Use nothing that a pass need not expect, such as a `@main` that is called or has a result.
    pub for_pass: bool,
    /// Use the heap in statements that can do without it.
    pub memory: bool,
    /// Use `set` and `get` in statements that can do without them.
    pub shadows: bool,
    /// Define and call other functions than `@main`.
    pub calls: bool,
}

impl Features {
    pub(super) fn choose(choices: &mut Choices) -> Self {
        let mut simple = vec![SIMPLE[0]];
        simple.extend(SIMPLE.iter().filter(|_| choices.one_in(2)));
        let groups = COMPOUND.iter().filter(|_| choices.one_in(2));
        let mut compound: Vec<Statement> = groups.copied().flatten().copied().collect();
        let beyond_brili = choices.one_in(4);
        if beyond_brili {
            compound.extend(BEYOND_BRILI.iter().filter(|_| choices.one_in(2)));
        }
        let mut types = vec![INT, INT];
        for group in [&[FLOAT, FLOAT][..], &[BOOL], &[CHAR]] {
            if choices.one_in(2) {
                types.extend(group);
            }
        }
        Self {
            simple,
            compound,
            types,
            untyped: choices.one_in(6),
            large_ints: choices.one_in(2),
            odd_floats: choices.one_in(2),
            overflow: true,
            nan: true,
            beyond_brili,
            for_pass: false,
            memory: true,
            shadows: true,
            calls: true,
        }
    }

    pub(super) fn for_pass(
        choices: &mut Choices,
        extensions: Extensions,
        without: Without,
    ) -> Self {
        let mut simple = vec![choices.pick(SIMPLE_FOR_PASS)];
        simple.extend(SIMPLE_FOR_PASS.iter().filter(|_| choices.one_in(2)));
        let groups: [(bool, &[&[Statement]]); 5] = [
            (true, COMPOUND_FOR_PASS),
            (!without.irreducible, &[&[loops::irreducible]]),
            (extensions.memory, MEMORY_FOR_PASS),
            (extensions.ssa, &[&[ssa::shadow_merge, ssa::shadow_loop]]),
            (extensions.speculation, &[&[speculation::region, speculation::region]]),
        ];
        let groups = groups.iter().filter(|(wanted, _)| *wanted).flat_map(|(_, groups)| *groups);
        let compound = groups.filter(|_| choices.one_in(2)).copied().flatten().copied().collect();
        let mut types = vec![INT, INT, INT, BOOL];
        for (wanted, group) in [(extensions.float, &[FLOAT; 3][..]), (extensions.char, &[CHAR])] {
            if wanted && !choices.one_in(3) {
                types.extend(group);
            }
        }
        Self {
            simple,
            compound,
            types,
            untyped: false,
            large_ints: choices.one_in(3) && !without.overflow,
            odd_floats: choices.one_in(3) && !without.nan,
            overflow: !without.overflow,
            nan: !without.nan,
            beyond_brili: false,
            for_pass: true,
            memory: extensions.memory,
            shadows: extensions.ssa,
            calls: !without.calls,
        }
    }

    pub(super) fn statement(&self, choices: &mut Choices, may_nest: bool) -> Statement {
        if may_nest && !self.compound.is_empty() && choices.one_in(2) {
            choices.pick(&self.compound)
        } else {
            choices.pick(&self.simple)
        }
    }
}
