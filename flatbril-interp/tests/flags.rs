//! The build script's reading of `RUSTFLAGS`.

#[path = "../build/flags.rs"]
mod flags;

fn allows(profile: &str, flags: &str) -> bool {
    flags::allow_tail_calls(profile, &flags.replace(' ', "\x1f"))
}

#[test]
fn the_last_level_decides() {
    for flags in ["-Copt-level=3", "-C opt-level=2", "--codegen=opt_level=3", "-Copt-level=0 -O"] {
        assert!(allows("0", flags) && allows("3", flags), "{flags}");
    }
    for flags in ["-Copt-level=s", "--codegen opt-level=1", "-O -Copt-level=0"] {
        assert!(!allows("3", flags), "{flags}");
    }
    assert!(allows("3", "") && !allows("1", ""));
}

#[test]
fn only_real_instrumentation_counts() {
    for flags in ["-Zsanitizer=address", "-C instrument-coverage", "-Cpasses=sancov-module"] {
        assert!(!allows("3", flags), "{flags}");
    }
    for flags in ["-Cinstrument-coverage=off", "-L /instruments", "--cfg sanitize_input"] {
        assert!(allows("3", flags), "{flags}");
    }
}
