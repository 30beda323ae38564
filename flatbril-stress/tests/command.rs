//! A short run of the command, and a check that its pairs reach what they are meant to.

#![cfg(all(unix, any(target_arch = "x86_64", target_arch = "aarch64")))]

use std::process::Command;

/// Returns the report of a run that must succeed.
#[track_caller]
fn stress(args: &[&str]) -> String {
    let ran = Command::new(env!("CARGO_BIN_EXE_flatbril-stress")).args(args).output().unwrap();
    let [report, errors] = [ran.stdout, ran.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(ran.status.success(), "{errors}{report}");
    report
}

#[track_caller]
fn count(report: &str, what: &str) -> u64 {
    let counts = report.lines().filter_map(|line| line.trim_start().split_once(' '));
    counts.filter(|it| it.1 == what).map(|it| it.0.parse::<u64>().unwrap()).sum()
}

#[test]
fn generated_pairs_agree_and_most_run_machine_code() {
    let report = stress(&["run", "--pairs", "1600"]);
    let count = |what| count(&report, what);
    assert_eq!((count("pairs"), count("programs")), (1600, 200));
    assert!(count("pairs that ran machine code") > 1100, "{report}");
    assert!(count("pairs that entered a loop") > 800, "{report}");
    assert!(count("pairs that missed an expectation") > 50, "{report}");
    assert!((30..100).contains(&count("programs that fail")), "{report}");
}

#[test]
fn our_own_cases_agree() {
    let cases = concat!(env!("CARGO_MANIFEST_DIR"), "/cases");
    let report = stress(&["run", "--schedules", "40", cases]);
    assert_eq!(count(&report, "programs"), std::fs::read_dir(cases).unwrap().count() as u64);
}

#[test]
fn a_seed_repeats_its_choices() {
    let runs = || (0..8).map(|seed| stress(&["one", "hot:3", &seed.to_string()]));
    let mut first: Vec<_> = runs().collect();
    assert!(runs().eq(first.clone()));
    first.dedup();
    assert!(first.len() > 4, "{first:?}");
}
