//! `--backend`, and `flatbril generate`.

use std::io;

use flatbril::testing::backend::{Flaw, Gap, Tolerance};
use flatbril::testing::{Case, Construct, FuzzOptions, Input, Output, Pass, Tester};
use flatbril::{Program, RunOptions};

use super::{FLATBRIL, Folder, HANG, OWN, SUB_AS_ADD, all_have_ended, saved, shows, size};
use crate::common::Ran;

/// An interpreter that changes the JSON before it runs it, and then each word that it prints.
struct Faulty {
    program: fn(&str) -> String,
    word: fn(&str) -> String,
}

impl Pass for Faulty {
    fn run(&self, input: &Input<'_>) -> io::Result<Output> {
        let args: Vec<_> = input.args().iter().map(String::as_str).collect();
        let (program, mut printed) =
            (Program::from_source(&(self.program)(input.json())), Vec::new());
        let options = RunOptions::new().reference(true).max_steps(100_000).max_heap(1 << 20);
        _ = program.unwrap().run(&args, &options, &mut printed);
        let line = |line: &str| line.split(' ').map(self.word).collect::<Vec<_>>().join(" ") + "\n";
        Ok(Output::new(String::from_utf8(printed).unwrap().lines().map(line).collect::<String>()))
    }
}

/// Spells a value as a first back end in C would.
fn as_in_c(word: &str) -> String {
    match (word.parse::<bool>(), word.parse::<i64>(), word.parse::<f64>()) {
        (Ok(bool), ..) => format!("{} ", u8::from(bool)),
        (_, Ok(int), _) => format!("{} ", int as i32),
        (.., Ok(float)) => format!("{float:.6} "),
        _ => word.into(),
    }
}

const ANY: fn() -> Tolerance =
    || Tolerance::new().close_floats(true).any_bools(true).any_spaces(true);

#[test]
fn each_gap_is_named_once_and_can_be_looked_past() {
    let backend = Faulty { program: str::to_owned, word: as_in_c };
    let (tester, options) = (Tester::new(&backend).keep_going(true), FuzzOptions::new().runs(40));
    let report = tester.fuzz_backend(Tolerance::new(), &options).unwrap();
    assert_eq!(report.bugs.len(), 4);
    for gap in [Gap::Floats, Gap::Bools, Gap::Spaces, Gap::NarrowInts] {
        assert!(report.bugs.iter().any(|bug| bug.failure.flaw == Flaw::Gap(gap)), "{gap}");
    }
    let report = tester.without([Construct::Overflow]).fuzz_backend(ANY(), &options).unwrap();
    assert_eq!((report.failed, report.passed > 30), (0, true));
}

#[test]
fn bugs_are_told_apart_by_what_their_programs_hold_even_behind_gaps() {
    let program =
        |json: &str| json.replace(r#""sub""#, r#""add""#).replace(r#""fmul""#, r#""fadd""#);
    let backend = Faulty { program, word: as_in_c };
    let tester = Tester::new(&backend).keep_going(true).without([Construct::Overflow]);
    let report = tester.fuzz_backend(ANY(), &FuzzOptions::new().runs(20)).unwrap();
    let shown: String = report.bugs.iter().map(ToString::to_string).collect();
    for op in ["= sub ", "= fmul "] {
        assert_eq!(
            report.bugs.iter().filter(|it| it.to_string().contains(op)).count(),
            1,
            "{shown}"
        );
    }
    assert!(report.bugs.iter().all(|bug| bug.case.counts().written <= 4), "{shown}");
}

#[test]
fn values_and_frees_are_recognised_and_can_be_left_out() {
    let constructs = [Construct::Overflow, Construct::Nan, Construct::Free];
    let has = |source: &str, args: &[&str]| {
        let args = args.iter().map(|&arg| arg.into()).collect();
        let case = Case::new(&Program::from_source(source).unwrap(), args).unwrap();
        constructs.map(|construct| case.has(construct))
    };
    let square = "@main(n: int, x: float) { n: int = mul n n; x: float = fdiv x x; }";
    assert_eq!(has(square, &["46340", "2"]), [false; 3]);
    assert_eq!(has(square, &["46341", "2"]), [true, false, false]);
    assert_eq!(has(square, &["4294967296", "0"]), [true, true, false]);
    let frees = "@main { n: int = const 1; p: ptr<int> = alloc n; free p; }";
    assert_eq!(has(frees, &[]), [false, false, true]);

    let cases: Vec<_> = FuzzOptions::new().runs(30).cases(&constructs).collect();
    assert!(cases.len() == 30 && cases.iter().any(|it| it.saved().contents.contains("= alloc ")));
    assert!(cases.iter().all(|case| constructs.iter().all(|&it| !case.has(it))));
}

fn interpreter() -> String {
    format!("'{FLATBRIL}' brili $BRIL_ARGS")
}

fn fuzz(folder: &Folder, backend: &str, flags: &[&str]) -> Ran {
    let words = ["fuzz", "--backend", backend, "--seed", "1", "--runs", "12", "-o", "small.bril"];
    folder.run(FLATBRIL, &[&words, flags].concat())
}

#[test]
fn each_copy_gets_an_empty_folder_that_is_removed() {
    let folder = Folder::new();
    let compile =
        "echo $BRIL_TMP >> folders; [ -z \"$(ls -A $BRIL_TMP)\" ] && cat > $BRIL_TMP/a.out";
    let backend = format!("{compile} && {} < $BRIL_TMP/a.out", interpreter());
    shows(&fuzz(&folder, &backend, &["-j", "3"]).ok(), "No failure in 12 programs.");
    let folders = String::from_utf8(folder.read("folders")).unwrap();
    assert!(folders.lines().all(|path| !std::path::Path::new(path).exists()));
}

#[test]
fn a_wrong_back_end_gets_a_small_saved_program() {
    let (folder, backend) = (Folder::new(), format!("{SUB_AS_ADD} | {}", interpreter()));
    folder.write("own.bril", OWN);
    let words = ["reduce", "--backend", &backend, "-o", "small.bril", "own.bril"];
    shows(&folder.run(FLATBRIL, &words).exits(1), "The back end is wrong: the output differs.");
    assert!(size(&saved(&folder)) <= 3 && saved(&folder).contains("= sub "));
}

#[test]
fn a_gap_comes_with_its_flag() {
    let folder = Folder::new();
    for (edit, flag) in [
        ("s/true/1/g", ["--bools", "any"]),
        ("s/$/ /", ["--spaces", "any"]),
        (r"s/\(\.......\)0*/\1/g", ["--floats", "close"]),
    ] {
        let backend = format!("{} | sed '{edit}'", interpreter());
        let report = fuzz(&folder, &backend, &[]).exits(1);
        shows(&report, "has a common gap");
        shows(&report, &format!("{} looks past that", flag.join(" ")));
        fuzz(&folder, &backend, &flag).ok();
    }
}

#[test]
fn a_back_end_that_fails_hangs_or_floods_is_wrong() {
    for (action, words) in [("exit 3", "status 3"), (HANG, "timeout"), ("yes", "more than 64 MiB")]
    {
        let folder = Folder::new();
        folder.write("in.bril", "@main { nop; }");
        let backend =
            format!("if grep -q nop $BRIL_FILE; then {action}; else {}; fi", interpreter());
        let timeout = if action == HANG { "2" } else { "100" };
        let flags = ["reduce", "--backend", &backend, "--timeout", timeout, "in.bril"];
        shows(&folder.run(FLATBRIL, &flags).exits(1), words);
        if action == HANG {
            all_have_ended(&folder);
        }
    }
}

#[test]
fn wrong_usage_of_a_back_end_is_explained() {
    let folder = Folder::new();
    fuzz(&folder, "./missing", &[]).exits(2).says("cannot be started");
    fuzz(&folder, "cat", &[]).exits(2).says("never prints").says("must also run the program");
    fuzz(&folder, &format!("{}; exit 5", interpreter()), &[]).exits(2).says("return 0");
    shows(&fuzz(&folder, &format!("'{FLATBRIL}' brili"), &[]).exits(1), "$BRIL_ARGS");
    for flags in [&["--pass", "cat"][..], &["--expect", "ssa"], &["--same-args"]] {
        fuzz(&folder, "cat", flags).exits(2).says("cannot be used with");
    }
    folder.run(FLATBRIL, &["fuzz", "--pass", "cat", "--floats", "close"]).exits(2).says("--floats");
    folder.run(FLATBRIL, &["fuzz"]).exits(2).says("--backend");
}

#[test]
fn compare_checks_and_times_back_ends() {
    let folder = Folder::new();
    folder.write("own.bril", OWN);
    folder.write("yes.bril", "@main { t: bool = const true; print t; }");
    let right = format!("right={}", interpreter());
    let digits = format!("digits=sleep 0.4; {} | sed s/true/1/", interpreter());
    let words = [
        "compare",
        "--backend",
        &right,
        "--backend",
        &digits,
        "--csv",
        "r.csv",
        "own.bril",
        "yes.bril",
    ];
    let report = folder.run(FLATBRIL, &words).exits(1);
    for words in ["right: right on 2 of 2", "digits: right on 1 of 2", "; try --bools any\n"] {
        shows(&report, words);
    }
    let csv = String::from_utf8(folder.read("r.csv")).unwrap();
    let seconds = csv.lines().find_map(|line| line.strip_prefix("own,digits,")).unwrap();
    assert!(seconds.parse::<f64>().unwrap() >= 0.4 && csv.ends_with("yes,digits,incorrect\r\n"));
    let command = report.text().lines().find(|line| line.contains("flatbril reduce")).unwrap();
    shows(&folder.shell(command).exits(1), "has a common gap");
}

#[test]
fn generate_writes_a_suite_and_replaces_nothing() {
    let folder = Folder::new();
    let words = ["generate", "--count", "12", "--seed", "3", "--without", "free", "-o", "a/suite"];
    shows(&folder.run(FLATBRIL, &words).ok(), "Wrote 12 programs with --seed 3");
    assert_eq!(std::fs::read_dir(folder.path("a/suite")).unwrap().count(), 25);
    let text = |name: &str| String::from_utf8(folder.read(&format!("a/suite/{name}"))).unwrap();
    let turnt = text("turnt.toml");
    let command = turnt.split_once("command = \"").unwrap().1.trim_end_matches(['"', '\n']);
    for name in (1..=12).map(|number| format!("3-{number:04}")) {
        let program = text(&format!("{name}.bril"));
        let args = program.lines().find_map(|line| line.strip_prefix("# ARGS: ")).unwrap();
        let line =
            command.replace("{filename}", &format!("a/suite/{name}.bril")).replace("{args}", args);
        assert_eq!(folder.shell(&line).ok().text(), text(&format!("{name}.out")));
        assert!(!program.contains("  free "));
    }

    folder.write("a/suite/turnt.toml", "mine");
    folder.run(FLATBRIL, &words).ok();
    folder.write("a/suite/3-0002.bril", "mine");
    folder.run(FLATBRIL, &words).exits(2).says("will not replace a/suite/3-0002.bril");
    assert_eq!([text("turnt.toml"), text("3-0002.bril")], ["mine"; 2]);
}
