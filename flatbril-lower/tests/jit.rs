//! What each of the JIT's passes does. Each file in `tests/jit` has a program, and then the IR of its
//! first function before and after a pass. `src/ir/print.rs` describes that text.
//!
//! With `FLATBRIL_UPDATE` set, the files are rewritten. Read the changes before you keep them.

use std::sync::Arc;
use std::{env, fs};

use flatbril_format::code::Kind;
use flatbril_format::{File, FunctionId};
use flatbril_lower::jit::{BlockId, Bytecode, LoopAnalysis, Op, Region, Settings, optimise};
use flatbril_lower::{IrDump, lower};

/// Returns the IR after each pass, for the first function of `source` or for its first loop.
fn dumps(source: &str, is_loop: bool) -> Vec<IrDump> {
    let source = flatbril_convert::parse(source, false).unwrap();
    let lowered = lower(&File::parse(&source).unwrap()).unwrap();
    let (file, id) = (File::parse(&lowered).unwrap(), FunctionId(0));
    let function = file.function(id).unwrap();
    let code = file.code(&function).unwrap().unwrap();
    let bytecode = Bytecode::new(id, code, function.params().len());
    let mut regions = code.decode().flat_map(|op| bytecode.regions_at(op.offset));
    let region = regions.find(|&region| (region != Region::Function) == is_loop).unwrap();
    let mut dumps = Vec::new();
    optimise(&bytecode, region, &Settings::default(), Some(&mut dumps)).unwrap();
    dumps
}

/// Compares the file `name` with the IR before the first run of `pass` that changes it, and after
/// the next run of `until`.
fn check(name: &str, is_loop: bool, pass: &str, until: &str) {
    const MARK: &str = "\n# before\n";
    let path = format!("{}/tests/jit/{name}.txt", env!("CARGO_MANIFEST_DIR"));
    let expected = fs::read_to_string(&path).unwrap().replace('\r', "");
    let source = expected.split(MARK).next().unwrap();
    let dumps = dumps(source, is_loop);
    let at = dumps.windows(2).position(|run| run[1].pass == pass && run[0].ir != run[1].ir);
    let (before, later) =
        dumps[at.expect("the pass should change the IR")..].split_first().unwrap();
    let after = later.iter().find(|dump| dump.pass == until).unwrap();
    let actual = format!("{source}{MARK}{}\n# after\n{}", before.ir, after.ir);
    if env::var_os("FLATBRIL_UPDATE").is_some() {
        return fs::write(&path, &actual).unwrap();
    }
    assert!(actual == expected, "{path} should be\n{actual}");
}

macro_rules! cases {
    ($($name:ident: $is_loop:literal, $pass:literal to $until:literal;)*) => {$(
        #[test]
        fn $name() {
            check(stringify!($name), $is_loop, $pass, $until);
        }
    )*};
}

// The file, whether the region is a loop, the pass, and the pass after which the result is shown.
cases! {
    lifted_loop: true, "simplify_cfg" to "dce";
    split_loop: true, "simplify_cfg" to "dce";
    tail_call: false, "tail_calls" to "tail_calls";
    base_case: false, "base_cases" to "dce";
    merged_latches: true, "latches" to "dce";
    exposed_checks: true, "expose_checks" to "dce";
    hoisted_checks: true, "licm" to "dce";
    forwarded_store: false, "licm" to "common_arms";
    common_arms: false, "common_arms" to "dce";
    if_conversion: true, "if_conversion" to "dce";
    versioned_scalar: true, "versioning" to "dce";
    versioned_vector: true, "versioning" to "dce";
    versioned_reduction: true, "versioning" to "dce";
    versioned_recurrence: false, "versioning" to "dce";
    versioned_fill: false, "versioning" to "dce";
    versioned_stride: true, "versioning" to "dce";
    fixed_index: true, "expose_checks" to "dce";
    versioned_condition: false, "versioning" to "dce";
    carried_offset: true, "offsets" to "dce";
    trip_count: true, "trip_counts" to "dce";
    jump_table: false, "jump_tables" to "dce";
    float_params: true, "float_params" to "float_params";
}

#[test]
fn a_branch_is_expected_to_go_as_it_was_observed_to() {
    for test in ["lt n limit", "eq n limit", "ge n limit"] {
        let source = format!(
            "@main(n: int) {{
               limit: int = const 0; c: bool = {test}; br c .one .two;
             .one: print n; ret;
             .two: print n; print n; }}"
        );
        let source = flatbril_convert::parse(&source, false).unwrap();
        let lowered = lower(&File::parse(&source).unwrap()).unwrap();
        let (file, id) = (File::parse(&lowered).unwrap(), FunctionId(0));
        let code = file.code(&file.function(id).unwrap()).unwrap().unwrap();
        let ops: Vec<_> = code.decode().collect();
        // The first op is the jump, and the arm that it falls into ends at a return.
        let after = ops[1..].iter().take_while(|op| op.kind.falls_through());
        let fallen_into = after.filter(|op| op.kind == Kind::PrintInt).count();

        for (counts, prints) in [([90, 8], 3 - fallen_into), ([8, 90], fallen_into)] {
            let branches = Arc::new([(0, counts)].into_iter().collect());
            let settings = Settings { branches, ..Settings::default() };
            let graph = optimise(&Bytecode::new(id, code, 1), Region::Function, &settings, None);
            let graph = graph.unwrap();
            let has_the_prints = |&block: &BlockId| {
                let body = graph[block].body.iter();
                body.filter(|&&it| matches!(graph[it].op, Op::Print(_))).count() == prints
            };
            let arm = graph.block_ids().find(has_the_prints).unwrap();
            let frequency = LoopAnalysis::new(&graph).weights.frequency(arm);
            assert!((frequency - 0.91).abs() < 1e-6, "{test}, {counts:?}: {frequency}");
        }
    }
}
