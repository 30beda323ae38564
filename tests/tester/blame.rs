//! The change that is blamed for a wrong result is one that the right pass would not have made.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::process::{Command, Stdio};

use flatbril::{LoadOptions, Program, RunOptions, ast};
use flatbril_format::File;
use flatbril_generator::{Culprit, Culprits, Extensions, Move, Without, generate_for_pass};

use crate::passes_optimiser::{FLAWS, Optimiser};

fn load(source: &str) -> Program {
    LoadOptions::new().positions(true).defer_lowering().read(source).unwrap()
}

/// Returns the lines that `program` prints, and one that says whether it succeeds.
fn transcript(program: &Program, args: &[String]) -> Vec<String> {
    let (args, mut output) = (args.iter().map(String::as_str).collect::<Vec<_>>(), Vec::new());
    let options = RunOptions::new().checked(true).max_steps(10_000);
    let ending = format!("\n{}", program.run(&args, &options, &mut output).is_ok());
    String::from_utf8(output).unwrap().lines().map(String::from).chain([ending]).collect()
}

fn culprit(before: &Program, after: &Program, args: &[String]) -> Option<Culprit> {
    let [before, after] = [before, after].map(|it| File::parse(it.as_bytes()).unwrap());
    Culprits::new(&before, &after, &|text| transcript(&load(text), args))?.next()
}

fn optimised(program: &ast::Program, passes: &str, flaws: &[&str]) -> ast::Program {
    let mut result = program.clone();
    Optimiser { passes, flaws }.optimise(&mut result);
    result
}

/// What has become of a line of the source: instructions, each after the label above it.
type Fate = Vec<(String, String)>;

/// Returns the fate of the line at each position.
fn fates(program: &ast::Program) -> BTreeMap<Option<(u32, u32)>, Fate> {
    let mut fates = BTreeMap::<_, Vec<_>>::new();
    for function in &program.functions {
        let mut block = String::new();
        for line in &function.code {
            line.defined_label().inspect(|label| block = label.to_string());
            fates.entry(line.extra.position()).or_default().push((block.clone(), line.to_string()));
        }
    }
    fates
}

/// A generated program, and the lines of its run.
struct Subject {
    program: Program,
    ast: ast::Program,
    args: Vec<String>,
    expected: Vec<String>,
}

impl Subject {
    fn new(seed: u64, phi: bool) -> Self {
        let extensions = Extensions { memory: true, float: true, phi, ..Extensions::default() };
        let sample = generate_for_pass(seed, 30 + seed % 60, extensions, Without::default());
        let program = load(&sample.text);
        let (ast, expected) = (program.to_ast().unwrap(), transcript(&program, &sample.args));
        Self { program, ast, args: sample.args, expected }
    }
}

/// How many results of one bug are wrong, and how many of those get a certain blame.
#[derive(Clone, Copy, Default)]
struct Tally {
    wrong: u64,
    certain: u64,
}

impl Tally {
    /// Takes what a pass makes of `subject` without and with `flaw`. Asserts that a line which is
    /// blamed for certain is one that the two treat differently.
    fn add(&mut self, subject: &Subject, flaw: &str, right: &ast::Program, flawed: &ast::Program) {
        if right == flawed {
            return;
        }
        // Later passes hide the bug among changes of their own.
        let later = [None, Some("dce"), Some("preheaders"), Some("ssa")][self.wrong as usize % 4];
        let result = later.map_or_else(|| flawed.clone(), |later| optimised(flawed, later, &[]));
        let result = Program::from_ast(&result).unwrap();
        if transcript(&result, &subject.args) == subject.expected {
            return;
        }
        self.wrong += 1;
        let blamed = culprit(&subject.program, &result, &subject.args);
        let Some(blamed) = blamed.filter(|it| it.is_certain) else { return };
        self.certain += 1;
        let (right, flawed) = (fates(right), fates(flawed));
        let lines = fates(&subject.ast).into_iter().chain(flawed.clone());
        let faulty = lines.filter(|(position, _)| right.get(position) != flawed.get(position));
        let faulty: BTreeSet<_> = faulty.flat_map(|(_, fate)| fate).map(|(_, text)| text).collect();
        let line = blamed.before.as_ref().or(blamed.after.as_ref()).unwrap();
        assert!(faulty.contains(line), "{flaw}, then {later:?}: {blamed:?} is not in {faulty:?}");
    }
}

/// Returns how many wrong results to judge for each bug. Set `BLAME_FAILURES` for more, and give
/// `--nocapture` to see the counts.
fn wanted() -> u64 {
    std::env::var("BLAME_FAILURES").map_or(4, |it| it.parse().unwrap())
}

fn assert_mostly_certain(tallies: &[(&str, Tally)]) {
    let mut all = Tally::default();
    for (flaw, Tally { wrong, certain }) in tallies {
        println!("{flaw}: {certain} of {wrong} are certain");
        assert!(*wrong > 0, "{flaw} never shows");
        all = Tally { wrong: all.wrong + wrong, certain: all.certain + certain };
    }
    println!("In all: {} of {} are certain", all.certain, all.wrong);
    assert!(2 * all.certain > all.wrong);
}

#[test]
fn a_certain_blame_is_right_for_every_bug_of_the_rust_passes() {
    let mut tallies = Vec::new();
    let ordinary = [&FLAWS[..], &[("label", "invents-b1")]].concat();
    for (bugs, phi) in [(&ordinary[..], false), (&[("unphi", "loses-copies")], true)] {
        let mut own: Vec<_> = bugs.iter().map(|&(_, flaw)| (flaw, Tally::default())).collect();
        for seed in 0..250 * wanted() {
            let unfinished = bugs.iter().zip(&mut own).filter(|(_, it)| it.1.wrong < wanted());
            let subject = LazyCell::new(|| Subject::new(seed, phi));
            for (&(pass, flaw), (_, tally)) in unfinished {
                let [right, flawed] =
                    [&[][..], &[flaw]].map(|it| optimised(&subject.ast, pass, it));
                tally.add(&subject, flaw, &right, &flawed);
            }
        }
        tallies.extend(own);
    }
    assert_mostly_certain(&tallies);
}

fn python(args: &[&str], input: &[u8]) -> Vec<u8> {
    let mut command = Command::new("python3");
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/tester/passes.py")).args(args);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    child.wait_with_output().unwrap().stdout
}

#[test]
fn a_certain_blame_is_right_for_every_bug_of_the_python_pass() {
    let flaws = String::from_utf8(python(&["--list"], b"")).unwrap();
    // The flaw `divides-by-zero` makes the pass crash, and leaves no change to blame.
    let flaws = flaws.split_whitespace().filter(|&flaw| flaw != "divides-by-zero");
    let mut tallies: Vec<_> = flaws.map(|it| (it, Tally::default())).collect();
    for batch in 0..10 * wanted() {
        if tallies.iter().all(|(_, tally)| tally.wrong >= wanted()) {
            break;
        }
        // The pass takes each function by itself, so one run does for many programs.
        let subjects: Vec<_> = (0..25).map(|it| Subject::new(25 * batch + it, false)).collect();
        let (functions, mut json) = (subjects.iter().flat_map(|it| &it.ast.functions), Vec::new());
        let joined = Program::from_ast(&ast::Program::new(functions.cloned().collect())).unwrap();
        joined.write_json(&mut json).unwrap();
        let results = |flaws: &[&str]| -> Vec<ast::Program> {
            let result = load(str::from_utf8(&python(flaws, &json)).unwrap());
            let mut functions = result.to_ast().unwrap().functions.into_iter();
            let own = |it: &Subject| functions.by_ref().take(it.ast.functions.len()).collect();
            subjects.iter().map(own).map(ast::Program::new).collect()
        };
        let right = results(&[]);
        for (flaw, tally) in tallies.iter_mut().filter(|(_, tally)| tally.wrong < wanted()) {
            for ((subject, right), flawed) in subjects.iter().zip(&right).zip(results(&[flaw])) {
                if tally.wrong < wanted() {
                    tally.add(subject, flaw, right, &flawed);
                }
            }
        }
    }
    assert_mostly_certain(&tallies);
}

const LOOP: &str = "@main { a: bool = const true; n: int = const 2; jmp .head;
    .head: print a; a: bool = const false; one: int = const 1; n: int = sub n one;
    again: bool = ge n one; br again .head .end; .end: }";

fn moved(from: &str, to: &str) -> Option<Move> {
    Some(Move { from: Some(from.into()), to: Some(to.into()) })
}

#[test]
fn a_move_to_a_new_block_is_blamed_and_not_the_jump_to_that() {
    let program = load(LOOP);
    let result = optimised(&program.to_ast().unwrap(), "preheaders", &["hoists-a-live-variable"]);
    let blamed = culprit(&program, &Program::from_ast(&result).unwrap(), &[]).unwrap();
    assert_eq!(blamed.before.as_deref(), Some("a: bool = const false;"));
    assert_eq!((blamed.moved, blamed.is_certain), (moved("head", "%head.preheader"), true));
}

#[test]
fn renamed_blocks_are_seen_through() {
    let result = "@main { .b0: a: bool = const true; n: int = const 2; jmp .b1;
        .b1: a: bool = const false; one: int = const 1; jmp .b2;
        .b2: print a; n: int = sub n one; again: bool = ge n one; br again .b2 .b3; .b3: }";
    let blamed = culprit(&load(LOOP), &load(result), &[]).unwrap();
    assert_eq!(blamed.before.as_deref(), Some("a: bool = const false;"));
    assert_eq!((blamed.moved, blamed.is_certain), (moved("head", "b1"), true));
}

#[test]
fn two_changes_that_are_wrong_only_together_get_no_certain_blame() {
    let source = |a: bool, b: bool| {
        format!("@main {{ a: bool = const {a}; b: bool = const {b}; c: bool = and a b; print c; }}")
    };
    let blamed = culprit(&load(&source(false, false)), &load(&source(true, true)), &[]);
    assert!(blamed.is_none_or(|it| !it.is_certain));
}
