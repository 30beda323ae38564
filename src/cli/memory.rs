//! Turning an out-of-memory abort into an error message.
//!
//! Some callers recover from a failed allocation, as the engines do, so the allocator returns each
//! failure. For any other caller, the standard library writes to descriptor 2 and aborts, and
//! stable Rust has no hook for that. So the first failure moves standard error to another
//! descriptor, and installs a handler for `SIGABRT` that prints our message and exits.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_int;
use std::fs::File;
use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd};
use std::sync::Once;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};
use std::{panic, thread};

use rustix::fs::{Mode, OFlags};

use super::blocking::Blocking;
use super::temporary;

unsafe extern "C" {
    fn signal(number: c_int, handler: Option<extern "C" fn(c_int) -> !>) -> usize;
    fn dup2(from: c_int, to: c_int) -> c_int;
    safe fn _exit(status: c_int) -> !;
}

/// The descriptor that is standard error. It is never closed.
static STDERR: AtomicI32 = AtomicI32::new(2);

/// The system's allocator, watched for failures.
pub struct Allocator;

// SAFETY: every request goes to the system's allocator unchanged, and `watch` does not unwind.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise is passed on.
        watch(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise is passed on.
        watch(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the block came from the system's allocator.
        watch(unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from the system's allocator.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn watch(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        expect_abort();
    }
    block
}

#[cold]
#[inline(never)]
fn expect_abort() {
    static PREPARED: Once = Once::new();
    PREPARED.call_once(|| {
        // SAFETY: the handler makes only system calls, and allocates nothing.
        unsafe { signal(libc::SIGABRT, Some(exit_out_of_memory)) };
        let unwritable = rustix::fs::open(c"/dev/null", OFlags::CLOEXEC, Mode::empty());
        if let (Ok(unwritable), Ok(moved)) = (unwritable, stderr().try_clone()) {
            STDERR.store(moved.into_raw_fd(), SeqCst);
            // SAFETY: descriptor 2 stays open, and nobody owns it.
            unsafe { dup2(unwritable.as_raw_fd(), 2) };
        }
    });
}

extern "C" fn exit_out_of_memory(_signal: c_int) -> ! {
    static ENDING: AtomicBool = AtomicBool::new(false);
    // Several threads may run out at once. The first prints the message and exits.
    while ENDING.swap(true, SeqCst) {
        thread::yield_now();
    }
    temporary::remove_all();
    let _ = write_stderr(b"error: out of memory: the system refused to give any more\n");
    _exit(libc::EXIT_FAILURE)
}

/// Installs a hook that reports a panic for lack of memory as such, and any other as a panic.
pub(crate) fn watch_panics() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        // A new thread maps a stack for signals by itself, and panics if it gets none.
        let message = panic.payload().downcast_ref::<String>();
        if message.is_some_and(|message| message.contains("alternative stack")) {
            exit_out_of_memory(0);
        }
        // SAFETY: this puts back the default action, and descriptor 2 as it was.
        unsafe {
            signal(libc::SIGABRT, None);
            dup2(STDERR.load(SeqCst), 2);
        }
        report(panic);
    }));
}

/// Returns standard error, wherever it is now.
pub(crate) fn stderr() -> ManuallyDrop<File> {
    // SAFETY: the descriptor is open, and the file is never dropped.
    ManuallyDrop::new(unsafe { File::from_raw_fd(STDERR.load(SeqCst)) })
}

pub(crate) fn write_stderr(bytes: &[u8]) -> io::Result<()> {
    let before = stderr();
    let result = Blocking(&before).write_all(bytes);
    // Another thread may have moved it just now.
    let has_moved = before.as_raw_fd() != stderr().as_raw_fd();
    if result.is_err() && has_moved { Blocking(&stderr()).write_all(bytes) } else { result }
}
