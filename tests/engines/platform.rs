//! What each platform has: the JIT where it should work, and otherwise the reason why not.

use std::io::{self, Write};

use crate::common::flatbril;
use flatbril::{Program, RunOptions, Tier};
use serde_json::{Value, json};

const HAS_JIT: bool =
    cfg!(all(feature = "native", unix, any(target_arch = "x86_64", target_arch = "aarch64")));

/// Sums an array through calls, so that machine code calls itself, other code and the library.
const PROGRAM: &str = "
    @main(n: int) {
      cells: ptr<int> = alloc n;
      sum: int = call @fill cells n;
      print sum;
      free cells;
    }
    @fill(cells: ptr<int>, n: int): int {
      one: int = const 1; is_empty: bool = lt n one;
      br is_empty .empty .more;
    .empty:
      ret n;
    .more:
      last: int = sub n one; cell: ptr<int> = ptradd cells last; store cell n;
      rest: int = call @fill cells last;
      own: int = load cell; sum: int = add rest own;
      ret sum;
    }";

/// Returns the bytes of this process's memory that are executable.
fn executable_bytes() -> usize {
    let regions = region::query_range(std::ptr::null::<u8>(), usize::MAX).unwrap();
    regions.flatten().filter(|it| it.is_executable()).map(|it| it.len()).sum()
}

/// A writer that notes how much memory is executable when the program prints.
#[derive(Default)]
struct Probe {
    printed: Vec<u8>,
    executable_bytes: usize,
}

impl Write for Probe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.executable_bytes = executable_bytes();
        self.printed.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A run whose compilation fails is interpreted and gives the same results, so no other test of
/// this platform would notice.
#[test]
fn a_run_makes_machine_code_wherever_there_is_a_jit() {
    if !HAS_JIT {
        return;
    }
    let [interpreted, native] = [Tier::Interpreted, Tier::Native].map(|tier| {
        let (options, mut probe) =
            (RunOptions::new().tier(tier).flush_lines(true), Probe::default());
        Program::from_source(PROGRAM).unwrap().run(&["1000"], &options, &mut probe).unwrap();
        assert_eq!(probe.printed, b"500500\n");
        probe.executable_bytes
    });
    assert!(native > interpreted, "the JIT is silently absent");
}

fn jit_in(report: &[u8]) -> Value {
    serde_json::from_slice::<Value>(report).unwrap()["jit"].clone()
}

#[test]
fn inspect_says_whether_there_is_a_jit() {
    let jit = jit_in(&flatbril(&["inspect", "--json", "-"], PROGRAM).ok().stdout);
    if HAS_JIT {
        assert_eq!(jit, json!({ "available": true, "reason": null }));
    } else {
        assert_eq!(jit["available"], false);
        let text = flatbril(&["inspect", "-"], PROGRAM).ok();
        assert!(text.text().contains(jit["reason"].as_str().unwrap()));
    }
}

#[test]
#[cfg(all(feature = "native", target_os = "linux", target_arch = "x86_64"))]
fn inspect_says_that_the_system_refuses_executable_memory() {
    use std::os::unix::process::CommandExt;

    const GET_MDWE: i32 = 66;
    const SET_MDWE: i32 = 65;
    // SAFETY: this only reads a flag of the process.
    if unsafe { libc::prctl(GET_MDWE, 0_u64, 0_u64, 0_u64, 0_u64) } != 0 {
        return eprintln!("skipped: Linux before 6.3 cannot refuse executable memory");
    }
    let mut command = std::process::Command::new(crate::common::FLATBRIL);
    // SAFETY: the closure makes one system call.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(SET_MDWE, 1_u64, 0_u64, 0_u64, 0_u64);
            Ok(())
        });
    }
    let ran = crate::common::run(command.args(["inspect", "-"]), PROGRAM.as_bytes()).ok();
    assert!(ran.text().contains("the system refuses executable memory"), "{}", ran.text());
}

#[test]
#[cfg(not(unix))]
fn what_needs_unix_says_so_in_one_line() {
    let commands: [&[&str]; 5] = [
        &["exec", "turnt", "--verbose"],
        &["shims", "bin"],
        &["fuzz", "--pass", "python pass.py"],
        &["reduce", "--help"],
        &["compare"],
    ];
    for words in commands {
        let ran = flatbril(words, "").exits(1).says(&format!("flatbril {}` needs Unix", words[0]));
        assert_eq!(ran.stderr.lines().count(), 1);
    }
}
