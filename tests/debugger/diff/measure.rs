//! How often the report names the instruction that a bug changed, on Bril's benchmarks.
//!
//! The answer is known from source positions, which the passes here keep and `diff` only reports.
//! These take minutes, so they run on request, and print their tables:
//!
//! ```sh
//! BRIL_CORPUS=path/to/bril cargo test --release --test debugger diff::measure -- --ignored --nocapture
//! ```

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

use flatbril::ast::{self, Literal, Op};
use flatbril::debug::diff::{Cause, Difference, Event, diff};
use flatbril::{Program, RunOptions};

use super::optimiser::{FLAWS, Optimiser};
use super::{load, transform};

type Position = (u32, u32);

const PYTHON_FLAWS: [&str; 4] = ["floors", "loads-survive-stores", "commutes-sub", "drops-calls"];

struct Benchmark {
    name: String,
    program: Program,
    args: Vec<String>,
}

impl Benchmark {
    fn args(&self) -> Vec<&str> {
        self.args.iter().map(String::as_str).collect()
    }

    fn diff(&self, after: &ast::Program) -> Option<Difference> {
        let options = RunOptions::new().max_stack(64 << 20).max_heap(256 << 20);
        diff(&self.program, &Program::from_ast(after).unwrap(), &self.args(), &options).unwrap()
    }

    fn ends_within(&self, steps: u64) -> bool {
        self.program.run(&self.args(), &RunOptions::new().max_steps(steps), &mut io::sink()).is_ok()
    }
}

fn benchmarks() -> Vec<Benchmark> {
    let root =
        PathBuf::from(env::var_os("BRIL_CORPUS").expect("BRIL_CORPUS names a checkout of Bril"));
    let entries =
        |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().map(|it| it.unwrap().path());
    let paths = entries(root.join("benchmarks")).flat_map(entries);
    let paths: BTreeSet<_> =
        paths.filter(|it| it.extension().is_some_and(|it| it == "bril")).collect();
    assert!(paths.len() > 100);
    let benchmark = |path: &PathBuf| {
        let source = fs::read_to_string(path).unwrap();
        let args =
            source.lines().find_map(|line| Some(line.split_once("ARGS:")?.1)).unwrap_or_default();
        let name = path.file_stem().unwrap().to_string_lossy().into();
        Benchmark {
            name,
            program: load(&source),
            args: args.split_whitespace().map(Into::into).collect(),
        }
    };
    paths.iter().map(benchmark).collect()
}

/// Counts the reports that are right, of all, by row and column.
#[derive(Default)]
struct Tally(BTreeMap<(String, &'static str), (u32, u32)>);

impl Tally {
    /// Judges the first link of a report. Where it only marks a place, that does not count as naming
    /// the instruction there.
    fn add(
        &mut self,
        key: (&str, &'static str),
        case: &str,
        report: &Difference,
        changed: &BTreeSet<Position>,
    ) {
        let is_changed = |event: &Option<Event>| {
            let position = event.as_ref().and_then(|it| it.location.position);
            position.is_some_and(|it| changed.contains(&(it.row, it.col)))
        };
        let culprit = &report.chain[0];
        let is_right = report.cause != Cause::Extra && is_changed(&culprit.before)
            || report.cause != Cause::Missing && is_changed(&culprit.after);
        if !is_right {
            println!(
                "--- missed: {key:?} in {case}, which changes {:?}\n{report}",
                Vec::from_iter(changed.iter().take(8))
            );
        }
        for row in [key.0, "~ all"] {
            let (right, all) = self.0.entry((row.into(), key.1)).or_default();
            (*right, *all) = (*right + u32::from(is_right), *all + 1);
        }
    }

    /// Prints the table, and asserts that each column's total reaches its floor, in percent.
    ///
    /// The columns in which every name is new have a lower floor. `diff` cannot then tell a jump past
    /// a block from the block's removal, nor find a missing assignment by its variable's name.
    fn finish(self, floor: u32, floor_with_new_names: u32) {
        for ((row, column), (right, all)) in &self.0 {
            println!(
                "{row:30} {column:36} {right:4} of {all:4}  {:5.1}%",
                100.0 * f64::from(*right) / f64::from(*all)
            );
        }
        for ((_, column), (right, all)) in self.0.iter().filter(|((row, _), _)| row == "~ all") {
            let floor = if column.ends_with("new names") { floor_with_new_names } else { floor };
            assert!(100 * right >= floor * all, "{column}: {right} of {all} is under {floor}%");
        }
    }
}

/// Returns the positions of the instructions that one program has and the other has not, or has in
/// another block.
fn changed_positions(right: &ast::Program, wrong: &ast::Program) -> BTreeSet<Position> {
    let [right, wrong] = [right, wrong].map(|program| {
        let mut lines = BTreeSet::new();
        for function in &program.functions {
            let mut block = None;
            for line in &function.code {
                block = line.defined_label().or(block);
                lines
                    .extend(line.extra.position().map(|at| (at, block.cloned(), line.to_string())));
            }
        }
        lines
    });
    right.symmetric_difference(&wrong).map(|(at, ..)| *at).collect()
}

fn python(program: &Program, flaw: Option<&str>) -> ast::Program {
    let mut json = Vec::new();
    program.write_json(&mut json).unwrap();
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/tester/passes.py");
    let ran = crate::common::run(Command::new("python3").arg(script).args(flaw), &json).ok();
    load(ran.text()).to_ast().unwrap()
}

#[test]
#[ignore = "a measurement"]
fn planted_bugs() {
    let mut tally = Tally::default();
    for benchmark in benchmarks().iter().filter(|it| it.ends_within(1 << 30)) {
        let optimised = |passes, flaws: &[&str]| {
            let mut program = benchmark.program.to_ast().unwrap();
            Optimiser { passes, flaws }.optimise(&mut program);
            program
        };
        let in_process = FLAWS.into_iter().chain([("label", "invents-b1")]).map(|(pass, flaw)| {
            (format!("{pass} {flaw}"), optimised(pass, &[]), optimised(pass, &[flaw]))
        });
        let right = python(&benchmark.program, None);
        let scripts = PYTHON_FLAWS.map(|flaw| {
            (format!("passes.py {flaw}"), right.clone(), python(&benchmark.program, Some(flaw)))
        });
        for (bug, right, wrong) in
            in_process.chain(scripts).filter(|(_, right, wrong)| right != wrong)
        {
            let changed = changed_positions(&right, &wrong);
            for (column, passes) in
                [("alone", ""), ("then SSA", "ssa"), ("then SSA and new names", "ssa scramble")]
            {
                let mut after = wrong.clone();
                transform(&mut after, passes);
                let Some(report) = benchmark.diff(&after) else { break };
                tally.add((&bug, column), &benchmark.name, &report, &changed);
            }
        }
    }
    tally.finish(90, 65);
}

/// Spoils the line at `at` in one of several ways, and returns the name of the way.
fn mutate(function: &mut ast::Function, at: usize, choice: usize) -> Option<&'static str> {
    let (earlier, line) = function.code.split_at_mut(at);
    let line = &mut line[0];
    Some(match (choice % 4, line.op, &line.literal) {
        (0, Op::Label | Op::Jmp | Op::Br | Op::Ret, _) => return None,
        (0, ..) => {
            function.code.remove(at);
            "removed"
        }
        (1, Op::Const, Some(Literal::Int(value))) => {
            line.literal = Some(Literal::Int(value.wrapping_add(1)));
            "constant"
        }
        (1, Op::Br, _) => {
            line.labels.reverse();
            "labels exchanged"
        }
        (1 | 2, op, _) => {
            let swaps = [
                (Op::Add, Op::Sub),
                (Op::Mul, Op::Add),
                (Op::Div, Op::Mul),
                (Op::Lt, Op::Le),
                (Op::Gt, Op::Ge),
                (Op::Eq, Op::Le),
                (Op::And, Op::Or),
                (Op::FMul, Op::FAdd),
            ];
            line.op =
                swaps.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]).find(|it| it.0 == op)?.1;
            "opcode"
        }
        _ => {
            let operand = choice / 4 % line.args.len().max(1);
            let old = line.args.get(operand)?;
            let ty = &earlier.iter().rfind(|it| it.dest.as_ref() == Some(old))?.ty;
            let other = earlier.iter().rfind(|it| it.ty == *ty && it.dest.as_ref() != Some(old))?;
            line.args[operand] = other.dest.clone()?;
            "operand"
        }
    })
}

/// Bugs that no pass of ours has: one instruction is spoilt at random, among right passes.
#[test]
#[ignore = "a measurement"]
fn random_bugs() {
    let (mut tally, mut state) =
        (Tally::default(), env::var("SEED").map_or(1, |it| it.parse::<u64>().unwrap()));
    let mut random = |below: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % below
    };
    for benchmark in benchmarks().iter().filter(|it| it.ends_within(100_000)) {
        for (column, first, last) in [
            ("alone", "", ""),
            ("among optimisations", "inline hoist fold cse copies dce thread", ""),
            ("among optimisations and SSA", "inline preheaders fold cse copies dce", "ssa"),
            ("then a round trip through SSA", "", "ssa unssa"),
            ("among optimisations and new names", "inline hoist fold cse copies dce", "scramble"),
        ] {
            let mut right = benchmark.program.to_ast().unwrap();
            transform(&mut right, first);
            for _ in 0..4 {
                let mut after = right.clone();
                let function = &mut after.functions[random(right.functions.len())];
                let at = random(function.code.len());
                let Some(position) = function.code[at].extra.position() else { continue };
                let Some(kind) = mutate(function, at, random(64)) else { continue };
                transform(&mut after, last);
                if let Some(report) = benchmark.diff(&after) {
                    tally.add((kind, column), &benchmark.name, &report, &[position].into());
                }
            }
        }
    }
    tally.finish(85, 80);
}
