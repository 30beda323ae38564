//! The command under test, and the signals that end the testing.

use std::ffi::c_int;
use std::io;
use std::process::ExitStatus;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use signal_hook::consts as signals;

const SIGNALS: &[c_int] = &[
    signals::SIGINT,
    signals::SIGTERM,
    #[cfg(unix)]
    signals::SIGHUP,
    #[cfg(unix)]
    signals::SIGQUIT,
];

/// How much a pass may print, besides a hundred times its input.
pub const MOST_OUTPUT: usize = 64 << 20;

/// The command under test.
#[derive(Clone)]
pub struct Pass {
    pub command: String,
    pub timeout: Duration,
    /// How many runs of it may go on at once.
    pub jobs: usize,
    interrupted: Arc<AtomicBool>,
}

/// How a run of the command ended.
pub enum Ending {
    Exited(ExitStatus),
    TimedOut,
    /// It printed too much.
    Flooded,
    /// Its result was no longer wanted.
    Cancelled,
}

pub struct Ran {
    pub ending: Ending,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Pass {
    /// Catches the signals that would end this process, since they do not reach the pass's groups.
    pub fn new(command: String, timeout: Duration, jobs: usize) -> io::Result<Self> {
        let interrupted = Arc::default();
        for &signal in SIGNALS {
            signal_hook::flag::register(signal, Arc::clone(&interrupted))?;
        }
        Ok(Self { command, timeout, jobs, interrupted })
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    #[cfg(not(unix))]
    pub fn run(&self, _: &[u8], _: &dyn Fn() -> bool) -> io::Result<Ran> {
        Err(io::Error::other("that needs the shell and the process groups of Unix"))
    }
}
