//! What a program prints arrives while it runs, so that killing a run that hangs loses nothing.

#![cfg(unix)]

use std::io::{Read, Write, pipe};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use crate::common::{FLAT2BRIL, FLATBRIL, Folder};

/// Prints the numbers below its argument, and then hangs.
const HANGS: &str = "@main(n: int) {
  i: int = const 0; one: int = const 1;
.print: print i; i: int = add i one; more: bool = lt i n; br more .print .hang;
.hang: jmp .hang;
}";

fn numbers(count: u32) -> String {
    (0..count).map(|number| format!("{number}\n")).collect()
}

/// Asserts that all `count` lines arrive from a run that never ends.
fn assert_arrives(words: &str, count: u32, prepare: impl FnOnce(&mut Command)) {
    let folder = Folder::new();
    folder.write("p.bril", HANGS);
    let mut command = Command::new(FLATBRIL);
    command.args(words.split(' ')).arg(count.to_string()).current_dir(folder.root());
    prepare(&mut command);
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let (mut stdout, expected) = (child.stdout.take().unwrap(), numbers(count));
    let mut bytes = vec![0; expected.len()];
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || sender.send(stdout.read_exact(&mut bytes).map(|()| bytes).ok()));
    // This only keeps a broken build from hanging the suite.
    let arrived = receiver.recv_timeout(Duration::from_secs(60));
    let is_running = child.try_wait().unwrap().is_none();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(is_running && arrived == Ok(Some(expected.into())), "{words} {count}");
}

#[test]
fn printed_lines_arrive_from_every_command_and_engine() {
    for command in ["run", "brili -f", "brilirs -f", "profile"] {
        for engine in ["auto", "interpreted", "native", "reference"] {
            assert_arrives(&format!("{command} p.bril --engine {engine}"), 2, |_| ());
        }
    }
    for flags in ["--trace /dev/null", "--max-steps 1000000000000000", "-p"] {
        assert_arrives(&format!("run p.bril {flags}"), 30_000, |_| ());
    }
}

#[test]
fn printed_lines_arrive_though_the_parent_blocked_the_timers_signal() {
    let block = || {
        // SAFETY: all zeros is a valid set, and the pointers are to it or are an allowed null.
        unsafe {
            let mut signals = std::mem::zeroed();
            libc::sigaddset(&mut signals, libc::SIGVTALRM);
            libc::sigprocmask(libc::SIG_BLOCK, &signals, std::ptr::null_mut());
        }
        Ok(())
    };
    // SAFETY: the closure makes only async-signal-safe calls.
    assert_arrives("run p.bril", 2, |command| _ = unsafe { command.pre_exec(block) });
}

#[test]
fn the_timer_neither_repeats_nor_drops_a_line() {
    let folder = Folder::new();
    folder.write("p.bril", HANGS.replace("jmp .hang;", ""));
    for engine in ["auto", "reference"] {
        let ran = folder.run(FLATBRIL, &["run", "--engine", engine, "p.bril", "500000"]).ok();
        assert!(ran.text() == numbers(500_000), "{engine}");
    }
}

#[test]
fn a_run_that_hangs_ends_once_its_lines_find_no_reader() {
    let folder = Folder::new();
    let path = folder.write("p.bril", HANGS);
    for engine in ["auto", "reference"] {
        let (_, writer) = pipe().unwrap();
        let mut command = Command::new(FLATBRIL);
        command.args(["run", "--engine", engine]).arg(&path).arg("2").stdout(writer);
        let mut child = command.spawn().unwrap();
        // The bound only keeps a broken build from hanging the suite.
        let status = (0..6000).find_map(|_| {
            std::thread::sleep(Duration::from_millis(10));
            child.try_wait().unwrap()
        });
        child.kill().and_then(|()| child.wait()).unwrap();
        assert_eq!(status.map(|status| status.code()), Some(Some(0)), "{engine}");
    }
}

#[test]
fn non_blocking_streams_are_waited_for() {
    let counting = HANGS.replace("jmp .hang;", "");
    let long = format!("@main {{\n{}}}\n", "  nop;\n".repeat(50_000));
    for (binary, args, input, expected) in [
        (FLATBRIL, &["brili", "100000"][..], &counting, &numbers(100_000)),
        (FLAT2BRIL, &["--text"], &long, &long),
    ] {
        let ((stdin, mut feed), (mut output, stdout)) = (pipe().unwrap(), pipe().unwrap());
        rustix::fs::fcntl_setfl(&stdin, rustix::fs::OFlags::NONBLOCK).unwrap();
        rustix::fs::fcntl_setfl(&stdout, rustix::fs::OFlags::NONBLOCK).unwrap();
        let mut child =
            Command::new(binary).args(args).stdin(stdin).stdout(stdout).spawn().unwrap();
        // The pauses let the command find its input empty, and then its output full.
        std::thread::sleep(Duration::from_millis(200));
        feed.write_all(input.as_bytes()).unwrap();
        drop(feed);
        std::thread::sleep(Duration::from_millis(500));
        let mut text = String::new();
        output.read_to_string(&mut text).unwrap();
        assert!(child.wait().unwrap().success() && text == *expected, "{args:?}");
    }
}
