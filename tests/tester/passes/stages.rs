//! Naming the stage of a pipeline that is at fault.

use super::{FLATBRIL, Folder, SUB_AS_ADD, fuzz, reduce, shows, upon};
use crate::common::Ran;

const PROGRAM: &str = "@main { left: int = const 7; right: int = sub left left; print right; }";
const RENAME: &str = "sed s/right/renamed/g";

/// Reduces `PROGRAM` with `stages` between pipes, and with a flag for each, which must agree.
fn report(stages: &[&str]) -> Ran {
    let folder = Folder::new();
    folder.write("in.bril", PROGRAM);
    let piped = reduce(&folder, &stages.join(" | "), &["in.bril"]).exits(1);
    let flags: Vec<_> = stages[1..].iter().flat_map(|stage| ["--pass", stage]).collect();
    let repeated = reduce(&folder, stages[0], &[&flags[..], &["in.bril"]].concat()).exits(1);
    assert_eq!(piped.text(), repeated.text());
    piped
}

#[test]
fn the_programs_before_and_after_the_stage_are_shown() {
    let report = report(&["cat", RENAME, SUB_AS_ADD, "sed s/renamed/last/g"]);
    shows(&report, &format!("stage 3 of 4: {SUB_AS_ADD}\n"));
    shows(&report, "`renamed: int = sub left left;` becomes `renamed: int = add left left;`");
    ["before stage 3", "after stage 3", "right: int = sub"]
        .iter()
        .for_each(|it| shows(&report, it));
    assert!(!report.text().contains("last: int"), "{}", report.text());
}

#[test]
fn a_stage_that_prints_no_program_joins_the_next() {
    let encoded = report(&["cat", "tr '{' '%'", "sed 's/\"sub\"/\"add\"/; s/%/{/g'", "cat"]);
    shows(&encoded, "stages 2 to 3 of 4: tr '{' '%' | sed ");
    let own_opcode = report(&["sed s/sub/minus/", "sed s/minus/add/", "cat"]);
    shows(&own_opcode, "stages 1 to 2 of 3");
}

#[test]
fn a_fault_that_a_later_stage_mends_is_not_blamed() {
    let stages = ["sed s/sub/mul/", "sed s/mul/sub/", SUB_AS_ADD];
    shows(&report(&stages), "stage 3 of 3");
}

#[test]
fn after_a_crash_only_the_first_failing_stage_is_heard() {
    let crashes = format!("{{ {}; }}", upon("sub", "echo the cause | tr a-z A-Z >&2; exit 3"));
    let complains = "(grep . || { echo no input | tr a-z A-Z >&2; exit 4; })";
    let report = report(&["(echo a log | tr a-z A-Z >&2; cat)", &crashes, complains]);
    ["stage 2 of 3", "exits with status 3", "THE CAUSE"].iter().for_each(|it| shows(&report, it));
    assert!(
        ["A LOG", "NO INPUT"].iter().all(|it| !report.text().contains(it)),
        "{}",
        report.text()
    );
}

#[test]
fn a_mistyped_stage_is_named() {
    let ran = fuzz(&Folder::new(), "cat | ./missing | cat", &[]).exits(2);
    ran.says("stage 2 of 3: ./missing").says("cannot be started");
}

#[test]
fn a_repeated_flag_gives_each_stage_its_own_input_as_a_file() {
    let folder = Folder::new();
    folder.write("in.bril", PROGRAM);
    let words = ["--pass", "cat $BRIL_FILE", "in.bril"];
    shows(&reduce(&folder, SUB_AS_ADD, &words).exits(1), "stage 1 of 2");
}

#[test]
fn compare_names_the_stage() {
    let folder = Folder::new();
    folder.write("in.bril", PROGRAM);
    let pass = format!("mine=cat | {SUB_AS_ADD}");
    let report = folder.run(FLATBRIL, &["compare", "--pass", &pass, "in.bril"]).exits(1);
    shows(&report, &format!("in after mine, in stage 2 of 2 ({SUB_AS_ADD}): the output differs"));
}
