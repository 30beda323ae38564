//! What the JIT promises beyond the results that `engines/agreement.rs` compares.
//!
//! These tests are a binary of their own, because they watch the mappings of the whole process.

#![cfg(all(
    feature = "native",
    target_os = "linux",
    any(target_arch = "x86_64", target_arch = "aarch64")
))]

mod common;

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::panic::{self, AssertUnwindSafe};
use std::process::Command;
use std::rc::Rc;
use std::sync::Mutex;
use std::{fs, thread};

use common::FLATBRIL;
use flatbril::{Engine, Program, RunOptions, Tier};

/// Prints 0, sums the numbers below `n` in a loop of `@main`, and prints the sum.
const LOOP: &str = "
    @main(n: int) {
      i: int = const 0; sum: int = const 0; one: int = const 1;
      print sum;
    .again:
      sum: int = add sum i; i: int = add i one;
      more: bool = lt i n;
      br more .again .done;
    .done:
      print sum;
    }";

/// Prints `n` from under `n` frames.
const DESCENT: &str = "
    @main(n: int) { call @down n n; }
    @down(left: int, n: int) {
      one: int = const 1;
      last: bool = lt left one;
      br last .last .more;
    .last:
      print n; ret;
    .more:
      left: int = sub left one;
      call @down left n;
    }";

/// Tests that count mappings take turns with all that make any.
static PROCESS: Mutex<()> = Mutex::new(());

/// Returns the permissions of each executable mapping that has no file or name.
fn code_mappings() -> Vec<String> {
    let maps = fs::read_to_string("/proc/self/maps").unwrap();
    let rows = maps.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    rows.filter(|row| row.len() == 5 && row[1].contains('x')).map(|row| row[1].into()).collect()
}

/// A writer that calls a function for each line.
struct Hook<F>(F);

impl<F: FnMut(&[u8])> Write for Hook<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn run(source: &str, arg: &str, tier: Tier, hook: impl FnMut(&[u8])) {
    let options = RunOptions::new().tier(tier).flush_lines(true);
    let outcome = Program::from_source(source).unwrap().run(&[arg], &options, &mut Hook(hook));
    assert_eq!(outcome.unwrap().engine(), Engine::Fast);
}

/// Returns, for each line that `LOOP` prints, whether there is machine code then.
fn has_code(arg: &str, tier: Tier) -> Vec<bool> {
    let _turn = PROCESS.lock();
    let (before, mut seen) = (code_mappings(), Vec::new());
    run(LOOP, arg, tier, |_| {
        let now = code_mappings();
        assert!(now.iter().all(|permissions| !permissions.contains('w') || before == now));
        seen.push(now != before);
    });
    assert_eq!(code_mappings(), before, "a finished run frees its code");
    seen
}

#[test]
fn a_run_starts_in_the_interpreter_and_only_a_hot_loop_moves_over() {
    assert_eq!(has_code("1000", Tier::Auto), [false, false]);
    assert_eq!(has_code("1000000000", Tier::Auto), [false, true]);
}

#[test]
fn a_tier_can_be_chosen() {
    assert_eq!(has_code("30000000", Tier::Interpreted), [false, false]);
    assert_eq!(has_code("1", Tier::Native), [true, true]);
}

#[test]
fn a_small_thread_runs_deep_recursion_for_a_writer_that_is_not_send() {
    let _turn = PROCESS.lock();
    let work = || {
        let (owner, mut printed) = (Rc::new(thread::current().id()), Vec::new());
        run(DESCENT, "3000000", Tier::Native, |line| {
            assert_eq!(thread::current().id(), *owner);
            printed.extend_from_slice(line);
        });
        printed
    };
    let thread = thread::Builder::new().stack_size(128 << 10).spawn(work).unwrap();
    assert_eq!(thread.join().unwrap(), b"3000000\n");
}

#[test]
fn a_panic_of_the_writer_reaches_the_caller() {
    let _turn = PROCESS.lock();
    let before = code_mappings();
    // The deeper run is back in the interpreter when it prints.
    for depth in ["10", "1000000"] {
        let fail = |_: &[u8]| panic::panic_any(7_u8);
        let result =
            panic::catch_unwind(AssertUnwindSafe(|| run(DESCENT, depth, Tier::Native, fail)));
        assert_eq!(result.unwrap_err().downcast_ref(), Some(&7_u8));
    }
    assert_eq!(code_mappings(), before);
}

#[test]
fn a_writer_may_run_another_program() {
    let _turn = PROCESS.lock();
    let mut printed = Vec::new();
    run(LOOP, "5", Tier::Native, |outer| {
        run(DESCENT, "2", Tier::Native, |inner| printed.extend_from_slice(inner));
        printed.extend_from_slice(outer);
    });
    assert_eq!(printed, b"2\n0\n2\n10\n");
}

#[test]
fn refused_executable_memory_goes_unremarked() {
    const SET_MDWE: i32 = 65;
    for engine in ["--engine=auto", "--engine=native"] {
        let mut command = Command::new(FLATBRIL);
        // SAFETY: the closure makes one system call. Linux before 6.3 refuses it, and changes nothing.
        unsafe {
            command.pre_exec(|| {
                libc::prctl(SET_MDWE, 1_u64, 0_u64, 0_u64, 0_u64);
                Ok(())
            });
        }
        let ran = common::run(command.args(["run", engine, "-", "30000000"]), LOOP.as_bytes()).ok();
        assert_eq!((ran.text(), &*ran.stderr), ("0\n449999985000000\n", ""));
    }
}

#[test]
fn a_loop_sees_what_its_callee_stores() {
    let source = "
        @main(n: int) {
          one: int = const 1; cell: ptr<int> = alloc one; store cell one;
          call @bump cell one; call @total cell n; call @total cell n; free cell;
        }
        @total(cell: ptr<int>, n: int) {
          i: int = const 0; sum: int = const 0; one: int = const 1;
        .again:
          x: int = load cell; sum: int = add sum x;
          call @bump cell one;
          i: int = add i one; more: bool = lt i n;
          br more .again .done;
        .done:
          print sum;
        }
        # The recursion keeps this from being inlined.
        @bump(cell: ptr<int>, depth: int) {
          one: int = const 1; is_last: bool = lt depth one;
          br is_last .done .deeper;
        .deeper:
          depth: int = sub depth one; call @bump cell depth;
          x: int = load cell; x: int = add x one; store cell x;
        .done:
        }";
    let n = 1_000_000;
    assert_prints(source, n, &[(2..n + 2).sum(), (n + 2..2 * n + 2).sum()]);
}

#[test]
fn a_loop_sees_its_own_store_to_its_bound() {
    // The bound is the middle cell, so the trip that zeroes it is the last.
    let source = "
        @main(n: int) {
          cells: ptr<int> = alloc n; two: int = const 2; half: int = div n two;
          bound: ptr<int> = ptradd cells half;
          store bound n; call @clear cells bound;
          store bound n; call @clear cells bound;
          free cells;
        }
        @clear(cells: ptr<int>, bound: ptr<int>) {
          i: int = const 0; zero: int = const 0; one: int = const 1;
        .again:
          cell: ptr<int> = ptradd cells i; store cell zero;
          i: int = add i one; n: int = load bound; more: bool = lt i n;
          br more .again .done;
        .done:
          print i;
        }";
    assert_prints(source, 2_000_000, &[1_000_001; 2]);
}

#[test]
fn a_loop_that_was_compiled_for_a_first_cell_is_right_for_another() {
    let source = "
        @main(n: int) {
          cells: ptr<int> = alloc n; i: int = const 0; one: int = const 1;
        .fill:
          cell: ptr<int> = ptradd cells i; store cell i;
          i: int = add i one; more: bool = lt i n; br more .fill .filled;
        .filled:
          n: int = sub n one; second: ptr<int> = ptradd cells one;
          call @total cells n; call @total second n; free cells;
        }
        @total(cells: ptr<int>, n: int) {
          i: int = const 0; sum: int = const 0; one: int = const 1;
        .again:
          cell: ptr<int> = ptradd cells i; x: int = load cell; sum: int = add sum x;
          i: int = add i one; more: bool = lt i n; br more .again .done;
        .done:
          print sum;
        }";
    let n = 1_000_000;
    assert_prints(source, n, &[(0..n - 1).sum(), (1..n).sum()]);
}

/// Asserts that `source` prints these `lines` for the argument `n`, in each tier that compiles.
#[track_caller]
fn assert_prints(source: &str, n: u64, lines: &[u64]) {
    let _turn = PROCESS.lock();
    let program = Program::from_source(source).unwrap();
    let expected: String = lines.iter().map(|line| format!("{line}\n")).collect();
    for tier in [Tier::Auto, Tier::Native] {
        let mut output = Vec::new();
        program.run(&[&n.to_string()], &RunOptions::new().tier(tier), &mut output).unwrap();
        assert_eq!(String::from_utf8(output).unwrap(), expected, "{tier:?}");
    }
}
