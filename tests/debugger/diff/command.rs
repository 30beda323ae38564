//! The command's report, statuses and files.

use crate::common::Folder;

const BEFORE: &str = "@main(n: int) {
  one: int = const 1;
  sum: int = const 0;
.loop:
  sum: int = add sum n;
  n: int = add n one;
  more: bool = lt n one;
  br more .loop .done;
.done:
  print sum;
}
";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("before.bril", BEFORE);
    folder.write("after.bril", BEFORE.replace("lt n", "le n"));
    folder
}

#[test]
fn the_report_names_the_lines_and_ends_with_a_debug_command() {
    let ran = folder().shell("flatbril diff before.bril after.bril -3").exits(1);
    let expected = "\
Line 1 of the output differs.
  before  -6
  after   -5

The runs part at an instruction that has changed:
  before  before.bril:7: more: bool = lt n one;
          n = 1, one = 1: gives false
          in @main, trip 4 of .loop
  after   after.bril:7: more: bool = le n one;
          n = 1, one = 1: gives true
          in @main, trip 4 of .loop

From there:                             before  after
  before.bril:8   br more .loop .done;  .done   .loop
  before.bril:10  print sum;            -6      -5

To open the run at that step:
  flatbril debug --goto 16 after.bril -3
";
    assert_eq!(ran.text(), expected);
}

#[test]
fn json_says_the_same() {
    let folder = folder();
    let json = |line, status| {
        serde_json::from_str::<serde_json::Value>(folder.shell(line).exits(status).text()).unwrap()
    };
    let report = json("flatbril diff --json before.bril after.bril -3", 1);
    assert_eq!((&report["agree"], &report["cause"]), (&false.into(), &"changed".into()));
    assert_eq!(
        report["symptom"],
        serde_json::json!({"kind": "output", "line": 1, "before": "-6", "after": "-5"})
    );
    let after = &report["chain"][0]["after"];
    assert_eq!(
        (&after["result"], &after["location"]["position"]["row"]),
        (&true.into(), &7.into())
    );
    assert_eq!(report["debug"], "flatbril debug --goto 16 after.bril -3");
    assert_eq!(
        json("flatbril diff --json before.bril after.bril 5", 0),
        serde_json::json!({"agree": true})
    );
}

#[test]
fn the_arguments_default_to_the_args_line() {
    let folder = folder();
    folder.write("with/args.bril", format!("{BEFORE}# ARGS: -3\n"));
    let ran = folder.shell("flatbril diff with/args.bril after.bril").exits(1);
    assert!(ran.text().ends_with("after.bril -3\n") && ran.text().contains("\n  args.bril:8 "));
    folder.shell("flatbril diff with/args.bril after.bril 5").ok();
}

#[test]
fn any_trouble_has_status_2() {
    let folder = folder();
    folder.write("broken.bril", "@main {");
    for (operands, words) in [
        ("before.bril", "required"),
        ("before.bril absent.bril 1", "cannot read absent.bril"),
        ("before.bril broken.bril 1", "broken.bril:1"),
        ("before.bril after.bril", "cannot run before.bril"),
    ] {
        folder.shell(&format!("flatbril diff {operands}")).exits(2).says(words);
    }
}

#[cfg(unix)]
#[test]
fn a_pass_makes_the_second_program_which_is_kept_if_it_differs() {
    let folder = folder();
    let diff = |flags: &str| {
        folder.shell(&format!("mkdir -p tmp; TMPDIR=$PWD/tmp flatbril diff {flags} before.bril -3"))
    };
    assert_eq!(diff("--pass cat").ok().text(), "The runs agree.\n");
    diff("--pass 'echo oops >&2; false'").exits(2).says("oops");
    diff("--pass cat -o before.bril").exits(2);
    assert_eq!(std::fs::read_dir(folder.path("tmp")).unwrap().count(), 0);

    let ran = diff(r#"--pass 'sed s/\"lt\"/\"le\"/'"#).exits(1);
    let path = ran.text().lines().last().unwrap().split_whitespace().nth(4).unwrap();
    assert!(std::fs::read_to_string(path).unwrap().contains("more: bool = le n one;"));
    assert!(diff("--pass 'cat after.bril' -o made.bril").exits(1).text().contains("made.bril:7"));
}
