//! `flatbril compare`: its table, CSV file and chart, and passes and files that misbehave.

#![cfg(unix)]

use std::process::{Command, Stdio};
use std::time::Duration;

use crate::common::{FLATBRIL, Folder, Ran, restore_signals};
use rustix::process::{Pid, Signal, kill_process};

/// With an argument of 3, it executes 2 + 3 * 4 + 1 instructions, of which 3 are the `nop`.
const LOOP: &str = "# ARGS: 3
@main(n: int) {
  one: int = const 1;
  zero: int = const 0;
.top:
  nop;
  n: int = sub n one;
  more: bool = gt n zero;
  br more .top .done;
.done:
  print n;
}";
const PADDED: &str = "@main { nop; nop; x: int = const 7; print x; }";

const REMOVE_NOPS: &str = "flatbril bril2txt | grep -v nop";
const CHANGE_SEVEN: &str = "flatbril bril2txt | sed 's/const 7/const 8/'";

fn benchmarks() -> Folder {
    let folder = Folder::new();
    folder.write("loop.bril", LOOP);
    folder.write("padded.bril", PADDED);
    folder
}

/// Runs `flatbril compare` on `words`, in a shell so that passes find `flatbril` on the path.
fn compare(folder: &Folder, words: &[&str]) -> Ran {
    let words = shlex::try_join(words.iter().copied()).unwrap();
    folder.shell(&format!("flatbril compare {words}"))
}

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

/// Returns the lines of `r.csv` below its heading.
fn csv(folder: &Folder) -> Vec<String> {
    let contents = text(folder, "r.csv");
    let rows = contents.strip_prefix("benchmark,run,result\r\n").unwrap();
    rows.split_terminator("\r\n").map(String::from).collect()
}

#[test]
fn the_table_has_counts_means_and_extremes() {
    let pass = format!("dce={REMOVE_NOPS}");
    let ran = compare(&benchmarks(), &["--pass", &pass, "loop.bril", "padded.bril"]).ok();
    // The means are the square roots of 15 * 4, 12 * 2, 0.8 * 0.5, 7 * 4, 6 * 2 and 6/7 * 0.5.
    let expected = "                  \
                  - instructions executed -    - instructions written -
benchmark              baseline          dce    baseline          dce
loop                         15    12  0.800           7     6  0.857
padded                        4     2  0.500           4     2  0.500
geometric mean              7.7   4.9  0.632         5.3   3.5  0.655

dce: right on 2 of 2 benchmarks
  geometric mean  0.632 executed, 0.655 written
  best            0.500 padded
  worst           0.800 loop
";
    let words = |text: &str| -> Vec<Vec<String>> {
        let is_rule = |word: &&str| word.bytes().all(|it| it == b'-');
        let words = |line: &str| {
            line.split_whitespace().filter(|it| !is_rule(it)).map(String::from).collect()
        };
        text.lines().map(words).collect()
    };
    assert_eq!(words(ran.text()), words(expected));
    let widths: Vec<_> = ran.text().lines().take(5).map(str::len).collect();
    assert_eq!(widths, [widths[0]; 5]);
    assert_eq!(ran.stderr, "");
}

#[test]
fn the_csv_has_the_baseline_and_then_each_pass_in_order() {
    let folder = benchmarks();
    let passes = [
        &format!("z={REMOVE_NOPS}"),
        &format!("wrong={CHANGE_SEVEN}"),
        "crash=echo broken >&2; exit 3",
        "hang=sleep 100",
        "rubbish=echo '{{'",
        "endless=echo '@main(n: int) { .again: jmp .again; }'",
    ];
    let mut words = vec!["--csv", "r.csv", "--timeout", "2", "-j", "4", "loop.bril", "padded.bril"];
    words.extend(passes.iter().flat_map(|pass| ["--pass", pass]));
    let ran = compare(&folder, &words).exits(1);
    let expected = "loop,baseline,15 loop,z,12 loop,wrong,15 loop,crash,incorrect loop,hang,timeout \
        loop,rubbish,incorrect loop,endless,timeout padded,baseline,4 padded,z,2 \
        padded,wrong,incorrect padded,crash,incorrect padded,hang,timeout padded,rubbish,incorrect \
        padded,endless,incorrect";
    assert_eq!(csv(&folder).join(" "), expected);
    assert_eq!(ran.text().matches("    flatbril reduce --pass ").count(), 9);
    assert!(ran.text().contains("loop after crash: it exits with status 3: broken\n"));
    assert!(ran.text().contains("wrong: right on 1 of 2 benchmarks\n"));
}

#[test]
fn the_reduce_command_works_when_pasted() {
    let folder = Folder::new();
    let names = ["plain.bril", "it's $(touch hit) \"x\".bril", "-dash.bril", "a\n\x1b[2J%é.bril"];
    folder.write("lib dir/seven.bril", "@seven: int { x: int = const 7; ret x; }");
    for name in names {
        let importer =
            r#"from "seven.bril" import @seven; @main { x: int = call @seven; print x; }"#;
        folder.write(name, importer);
    }
    let pass = format!("bad=true\n\t{CHANGE_SEVEN}");
    let ran = compare(&folder, &[&["-L", "lib dir", "--pass", &pass, "--"], &names[..]].concat());
    let ran = ran.exits(1);
    assert!(!ran.text().contains(['\x1b', '\t']));
    let commands: Vec<_> = ran.text().lines().filter(|it| it.contains("flatbril reduce")).collect();
    assert_eq!(commands.len(), names.len());
    for command in commands {
        let reduced = folder.shell(command).exits(1);
        assert!(reduced.text().contains("the output differs"), "{command}: {reduced:?}");
    }
    assert!(!folder.path("hit").exists());
}

#[test]
fn a_name_is_told_from_an_equals_sign_of_the_command() {
    let folder = benchmarks();
    let passes = [
        ("id=cat", "id"),
        ("ID=cat", "ID"),
        ("LVN+DCE=cat | cat", "LVN+DCE"),
        ("LVN = cat -", "LVN"),
        ("env=LEVEL=2 cat", "env"),
        ("LEVEL=2 cat", "LEVEL=2 cat"),
        ("cat # --level=2", "cat # --level=2"),
        ("x=$(cat); echo $x", "x=$(cat); echo $x"),
        ("id=cat", "id (2)"),
        ("baseline=cat", "baseline (2)"),
    ];
    let mut words = vec!["--csv", "r.csv", "padded.bril"];
    words.extend(passes.iter().flat_map(|(pass, _)| ["--pass", pass]));
    compare(&folder, &words).ok();
    assert_eq!(csv(&folder)[1..], passes.map(|(_, name)| format!("padded,{name},4")));
    compare(&folder, &["--pass", "name=", "loop.bril"]).exits(2).says("the command is empty");
}

#[test]
fn a_pass_gets_the_file_and_the_arguments() {
    let pass = r#"test "$BRIL_ARGS" = 3 && cat "$BRIL_FILE""#;
    compare(&benchmarks(), &["--pass", pass, "loop.bril"]).ok();
}

#[test]
fn files_that_cannot_run_are_skipped_and_named() {
    let folder = benchmarks();
    folder.write("fails.bril", "@main { x: int = const 0; x: int = div x x; }");
    folder.write("endless.bril", "@main { .again: jmp .again; }");
    folder.write("broken.bril", "@main {");
    folder.write("bare.bril", "@main(n: int) { print n; }");
    let files = ["fails.bril", "endless.bril", "broken.bril", "bare.bril", "padded.bril"];
    let flags = ["--pass", "cat", "--csv", "r.csv", "--timeout", "1"];
    let ran = compare(&folder, &[&flags[..], &files].concat()).ok();
    let expected = "fails,baseline,missing fails,cat,missing endless,baseline,timeout \
        endless,cat,timeout broken,baseline,missing broken,cat,missing bare,baseline,missing \
        bare,cat,missing padded,baseline,4 padded,cat,4";
    assert_eq!(csv(&folder).join(" "), expected);
    for words in ["Skipped 4", "division by zero", "timeout of 1s", "broken.bril:1", "`# ARGS:`"] {
        assert!(ran.text().contains(words), "no {words} in {}", ran.text());
    }
    compare(&folder, &["--pass", "cat", "fails.bril"]).exits(2).says("nothing was compared");
    compare(&folder, &["--pass", "cat", "absent.bril"]).exits(1).says("absent.bril");
    compare(&folder, &["--pass", "./absent", "loop.bril"]).exits(2).says("cannot run the pass");
}

#[test]
fn files_of_one_name_and_of_any_format_are_told_apart() {
    let folder = Folder::new();
    folder.write("suite/a/x.bril", PADDED);
    folder.write("suite/b/x.bril", "@main {}");
    folder.write("y.bril", PADDED);
    folder.shell("flatbril bril2json < y.bril > y.json && bril2flat y.bril -o z.fbril").ok();
    let files = ["suite/a/x.bril", "suite/b/x.bril", "y.bril", "y.json", "z.fbril", "z.fbril"];
    let ran = compare(&folder, &[&["--pass", "cat", "--csv", "r.csv"], &files[..]].concat()).ok();
    let rows: Vec<_> = csv(&folder).into_iter().skip(1).step_by(2).collect();
    let expected = "a/x,cat,4 b/x,cat,0 y.bril,cat,4 y.json,cat,4 z,cat,4 z (2),cat,4";
    assert_eq!(rows.join(" "), expected);
    assert!(ran.text().contains("1.000 executed, 1.000 written"));
}

#[test]
fn names_stay_text() {
    let folder = Folder::new();
    let files = ["=1+1.bril", "a,\"b\".bril", "<script>&.bril", "bell\x07\n.bril"];
    files.iter().for_each(|name| _ = folder.write(name, PADDED));
    let flags = ["--pass", "cat # </text>", "--csv", "r.csv", "--plot", "r.svg"];
    let ran = compare(&folder, &[&flags[..], &files].concat()).ok();
    let names: Vec<_> = csv(&folder)
        .iter()
        .filter_map(|it| it.strip_suffix(",baseline,4").map(String::from))
        .collect();
    assert_eq!(names, ["'=1+1", r#""a,""b""""#, "<script>&", r"bell\u{7}\n"]);
    let svg = text(&folder, "r.svg");
    assert!(svg.contains(">&lt;script&gt;&amp;</text>") && svg.contains("cat # &lt;/text&gt;"));
    assert!(!svg.contains("<script") && !svg.contains('\x07') && !ran.text().contains('\x07'));
}

#[test]
fn the_chart_has_a_bar_or_a_mark_for_each_result() {
    let folder = benchmarks();
    let (right, wrong) = (format!("dce={REMOVE_NOPS}"), format!("bad={CHANGE_SEVEN}"));
    let words = ["--pass", &right, "--pass", &wrong, "--plot", "r.svg", "loop.bril", "padded.bril"];
    compare(&folder, &words).exits(1);
    let svg = text(&folder, "r.svg");
    let rows: Vec<_> =
        svg.split("<g>").skip(1).map(|it| it.split("</g>").next().unwrap()).collect();
    assert!(rows[0].contains("<title>padded\ndce: 0.500\nbad: incorrect</title>"));
    assert!(rows[1].contains("<title>loop\ndce: 0.800\nbad: 1.000</title>"));
    assert_eq!([0, 1].map(|row| rows[row].matches("<path").count()), [1, 0]);
    // A bar is 2 longer than the logarithm of its ratio, in the units of the axis.
    let length = |row: &str| {
        let width = row.split("width=\"").nth(1).unwrap().split('"').next().unwrap();
        width.parse::<f64>().unwrap() - 2.0
    };
    assert!((length(rows[0]) / length(rows[1]) - 0.5_f64.ln() / 0.8_f64.ln()).abs() < 0.01);
}

#[test]
fn no_input_is_overwritten_and_no_work_is_wasted() {
    let folder = benchmarks();
    folder.write("notes.txt", "not Bril");
    folder.shell("ln -s loop.bril link.svg").ok();
    let refused = |flags: &[&str]| {
        compare(&folder, &[&["--pass", "touch ran; cat", "loop.bril", "notes.txt"], flags].concat())
    };
    refused(&["--plot", "link.svg"]).exits(2).says("one of the inputs");
    refused(&["--csv", "notes.txt"]).exits(2).says("one of the inputs");
    refused(&["--csv", "padded.bril"]).exits(2).says("a program's name");
    refused(&["--csv", "r.svg", "--plot", "r.svg"]).exits(2).says("two outputs");
    refused(&["--plot", "r.png"]).exits(2).says("writes SVG");
    refused(&["--csv", "absent/r.csv"]).exits(1).says("absent/r.csv");
    assert_eq!(folder.names(), ["link.svg", "loop.bril", "notes.txt", "padded.bril"]);
    assert_eq!(text(&folder, "loop.bril"), LOOP);
}

#[test]
fn a_file_on_standard_output_moves_the_table() {
    let ran = compare(&benchmarks(), &["--pass", "cat", "--csv", "-", "padded.bril"]).ok();
    assert_eq!(ran.text(), "benchmark,run,result\r\npadded,baseline,4\r\npadded,cat,4\r\n");
    ran.says("geometric mean");
}

#[test]
fn ctrl_c_prints_the_finished_rows_and_keeps_the_old_files() {
    let folder = benchmarks();
    folder.write("r.csv", "old");
    let pass = r#"if [ "$BRIL_ARGS" ]; then touch waiting; sleep 1000; fi; cat"#;
    let mut command = Command::new(FLATBRIL);
    restore_signals(&mut command);
    let child = command
        .args(["compare", "-j1", "--timeout=1000", "--csv=r.csv", "--pass", pass])
        .args(["padded.bril", "loop.bril"])
        .current_dir(folder.root())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    while !folder.path("waiting").exists() {
        std::thread::sleep(Duration::from_millis(10));
    }
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    let table = String::from_utf8(output.stdout).unwrap();
    assert!(table.contains("padded") && !table.contains("loop"), "{table}");
    assert!(String::from_utf8(output.stderr).unwrap().contains("after 1 of 2 benchmarks"));
    assert_eq!(text(&folder, "r.csv"), "old");
}
