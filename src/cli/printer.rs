//! The standard output of a running program: buffered, but written out soon even if the run hangs.
//!
//! Machine code in an endless loop never returns to us, and polling would slow every loop. So a
//! timer writes out the lines that wait in the run's buffer.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;
use std::time::Duration;

use flatbril::{RunOptions, Spool};

use super::blocking::Blocking;
use super::destination::Name;
use super::stop::Stop;
use super::streams;

/// How often the timer fires.
const PERIOD: Duration = Duration::from_millis(10);

static STDOUT: OnceLock<File> = OnceLock::new();
static SPOOL: Spool = Spool::new();

/// The writer for what a program prints. It has no buffer, since the run has one.
pub(crate) struct Printer(Blocking<'static>);

impl Printer {
    /// Calls `run` with the printer and with `options` to suit it.
    pub(crate) fn with<T>(
        options: RunOptions,
        run: impl FnOnce(&RunOptions, &mut Self) -> T,
    ) -> Result<T, Stop> {
        let stdout = streams::as_file(io::stdout()).map_err(|error| Name::Stdout.failed(&error))?;
        let stdout = STDOUT.get_or_init(|| stdout);
        // On a terminal, or with no timer, each line is written as it is printed.
        let mut options = options.flush_lines(true);
        if !stdout.is_terminal() && start_timer() {
            options = options.spool(&SPOOL);
        }
        Ok(run(&options, &mut Self(Blocking(stdout))))
    }
}

impl Write for Printer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes out the waiting lines, and returns whether the reader has gone. The run meets any other
/// failure with its next line, and reports it.
fn send_or_find_closed() -> bool {
    let sent = STDOUT.get().map(|stdout| SPOOL.send(&mut Blocking(stdout)));
    matches!(sent, Some(Err(error)) if error.kind() == io::ErrorKind::BrokenPipe)
}

/// Starts the timer, and returns whether that worked. It counts processor time, which a hung
/// program uses without pause. The wall-clock timer belongs to wrappers that call `alarm`.
#[cfg(unix)]
fn start_timer() -> bool {
    use std::ptr;

    extern "C" fn tick(_signal: libc::c_int) {
        let saved = errno::errno();
        if send_or_find_closed() {
            // The run may never print again, so it cannot be left to notice.
            super::temporary::remove_all();
            // SAFETY: `_exit` is async-signal-safe.
            unsafe { libc::_exit(libc::EXIT_SUCCESS) }
        }
        errno::set_errno(saved);
    }

    let period = libc::timeval { tv_sec: 0, tv_usec: PERIOD.subsec_micros() as _ };
    let timer = libc::itimerval { it_interval: period, it_value: period };
    // SAFETY: all zeros is a valid `sigaction` and `sigset_t`, each pointer is to a local or is an
    // allowed null, and the handler is async-signal-safe on any thread.
    unsafe {
        let (mut action, mut signals): (libc::sigaction, libc::sigset_t) = std::mem::zeroed();
        action.sa_sigaction = tick as extern "C" fn(_) as usize;
        // Machine code may have left little room on its own stack.
        action.sa_flags = libc::SA_RESTART | libc::SA_ONSTACK;
        // The parent process may have left the signal blocked.
        libc::sigaddset(&mut signals, libc::SIGVTALRM) == 0
            && libc::sigaction(libc::SIGVTALRM, &action, ptr::null_mut()) == 0
            && libc::pthread_sigmask(libc::SIG_UNBLOCK, &signals, ptr::null_mut()) == 0
            && libc::setitimer(libc::ITIMER_VIRTUAL, &timer, ptr::null_mut()) == 0
    }
}

/// Starts a thread that acts as the timer, and returns whether that worked.
#[cfg(not(unix))]
fn start_timer() -> bool {
    let tick = || {
        while !send_or_find_closed() {
            std::thread::sleep(PERIOD);
        }
        std::process::exit(0)
    };
    std::thread::Builder::new().spawn::<_, ()>(tick).is_ok()
}
