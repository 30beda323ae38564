//! Reading the compiler's flags.

/// Returns whether handlers will end in jumps, given the profile's level and Cargo's encoded flags.
///
/// Stable Rust does not promise tail calls. LLVM makes them where it optimises fully and adds no
/// instrumentation. Debug assertions prevent them too, which the code asks of `cfg` itself.
pub(crate) fn allow_tail_calls<'a>(mut opt_level: &'a str, encoded: &'a str) -> bool {
    let mut words = encoded.split('\x1f');
    let mut is_instrumented = false;
    while let Some(word) = words.next() {
        let option = match word {
            "-O" => Some("opt-level=3"),
            "-C" | "-Z" | "--codegen" => words.next(),
            _ => ["-C", "-Z", "--codegen="].iter().find_map(|lead| word.strip_prefix(lead)),
        };
        let Some(option) = option else { continue };
        let (name, value) = option.split_once('=').unwrap_or((option, "yes"));
        match &*name.replace('_', "-") {
            "opt-level" => opt_level = value,
            "instrument-coverage" | "instrument-mcount" | "instrument-xray" | "ub-checks" => {
                is_instrumented |= !["n", "no", "off", "false"].contains(&value);
            }
            "sanitizer" | "profile-generate" | "passes" | "no-prepopulate-passes" => {
                is_instrumented = true;
            }
            _ => {}
        }
    }
    ["2", "3"].contains(&opt_level) && !is_instrumented
}
