//! The change that is blamed for a wrong result is one that the right pass would not have made.

use std::collections::{BTreeMap, BTreeSet};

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

/// Returns the lines of `program` that `pass` treats otherwise if it has `flaw`, as they are before
/// and after the pass.
fn faulty_lines(program: &ast::Program, pass: &str, flaw: &str) -> BTreeSet<String> {
    let [right, wrong] = [&[][..], &[flaw]].map(|flaws| fates(&optimised(program, pass, flaws)));
    let lines = fates(program).into_iter().chain(wrong.clone());
    let faulty = lines.filter(|(position, _)| right.get(position) != wrong.get(position));
    faulty.flat_map(|(_, lines)| lines).map(|(_, text)| text).collect()
}

/// Set `BLAME_FAILURES` to try more programs for each bug, and `--nocapture` to see the counts.
#[test]
fn a_certain_blame_is_right_for_every_planted_bug() {
    let wanted = std::env::var("BLAME_FAILURES").map_or(4, |it| it.parse().unwrap());
    let extensions = Extensions { memory: true, float: true, ..Extensions::default() };
    // For each bug: how many results are wrong, and how many of those get a certain blame.
    let (mut counts, mut mistakes) = ([(0, 0); FLAWS.len()], Vec::new());
    for seed in 0..250 * wanted {
        let sample = generate_for_pass(seed, 30 + seed % 60, extensions, Without::default());
        let program = load(&sample.text);
        let (ast, expected) = (program.to_ast().unwrap(), transcript(&program, &sample.args));
        for (&(pass, flaw), (wrong, certain)) in FLAWS.iter().zip(&mut counts) {
            if *wrong >= wanted || optimised(&ast, pass, &[flaw]) == optimised(&ast, pass, &[]) {
                continue;
            }
            // Later passes hide the bug among changes of their own.
            let passes = pass.to_owned() + ["", " dce", " preheaders", " ssa"][*wrong as usize % 4];
            let result = Program::from_ast(&optimised(&ast, &passes, &[flaw])).unwrap();
            if transcript(&result, &sample.args) == expected {
                continue;
            }
            *wrong += 1;
            let Some(blamed) = culprit(&program, &result, &sample.args) else { continue };
            let line = blamed.before.as_ref().or(blamed.after.as_ref()).unwrap();
            *certain += u64::from(blamed.is_certain);
            if blamed.is_certain && !faulty_lines(&ast, pass, flaw).contains(line) {
                mistakes.push(format!("{passes} with {flaw}, seed {seed}: {blamed:?}"));
            }
        }
        if counts.iter().all(|&(wrong, _)| wrong == wanted) {
            break;
        }
    }
    for ((_, flaw), (wrong, certain)) in FLAWS.iter().zip(counts) {
        println!("{flaw}: {certain} of {wrong} are certain");
    }
    assert!(mistakes.is_empty(), "{}", mistakes.join("\n"));
    assert!(counts.iter().all(|&(wrong, _)| wrong > 0));
    let (wrong, certain) = counts.iter().fold((0, 0), |sum, it| (sum.0 + it.0, sum.1 + it.1));
    assert!(2 * certain > wrong, "only {certain} of {wrong} are certain");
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
