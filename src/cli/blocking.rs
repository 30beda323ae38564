//! Writing to a stream that another process has made non-blocking.

use std::fs::File;
use std::io::{self, Write};

/// A writer that waits for room even if its file is non-blocking, as a parent process such as
/// Node.js may have left a pipe. It is async-signal-safe.
pub(crate) struct Blocking<'a>(pub(crate) &'a File);

impl Write for Blocking<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            match self.0.write(bytes) {
                #[cfg(unix)]
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    use rustix::event::{PollFd, PollFlags, poll};
                    // If this fails, the next write says why.
                    _ = poll(&mut [PollFd::new(self.0, PollFlags::OUT)], None);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
