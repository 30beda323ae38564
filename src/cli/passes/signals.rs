//! The signals that end testing early.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::cli::stop::Stop;

/// The signals of which the command dies, once it has cleaned up. Ctrl-C gives an exit status.
const FATAL: &[c_int] = &[
    SIGTERM,
    #[cfg(unix)]
    signal_hook::consts::SIGHUP,
    #[cfg(unix)]
    signal_hook::consts::SIGQUIT,
];

/// The last of the fatal signals that came, or 0.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Catches the signals that would end this process, since the pass's process groups would outlive
/// it. Returns a flag that they set. A signal that is ignored, as under `nohup`, stays so.
pub(crate) fn catch() -> Result<Arc<AtomicBool>, Stop> {
    let interrupted = Arc::default();
    let register = |signal| {
        if FATAL.contains(&signal) {
            signal_hook::flag::register_usize(signal, Arc::clone(&RECEIVED), signal as usize)?;
        }
        signal_hook::flag::register(signal, Arc::clone(&interrupted)).map(drop)
    };
    let signals = FATAL.iter().copied().chain([SIGINT]);
    let registered = signals.filter(|&signal| !is_ignored(signal)).try_for_each(register);
    registered.map_err(|error| Stop::failure(format!("cannot handle signals: {error}")))?;
    Ok(interrupted)
}

/// Returns `result`, unless a fatal signal has been caught. The process then dies of that signal.
pub(crate) fn deliver(result: Result<(), Stop>) -> Result<(), Stop> {
    let signal = RECEIVED.load(Ordering::SeqCst) as c_int;
    if signal == 0 {
        return result;
    }
    let status = result.map_or_else(Stop::report, |()| 0);
    _ = signal_hook::low_level::emulate_default_handler(signal);
    Err(Stop::Reported { status })
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
fn is_ignored(_: c_int) -> bool {
    false
}
