//! Running the user's command, so that it can neither outlast its time nor fill the memory.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, kill_process_group};

use super::pass::{Ending, MOST_OUTPUT, Pass, Ran};

/// How much of the end of its standard error is kept.
const KEPT_ERRORS: usize = 8 << 10;

impl Pass {
    /// Pipes `input` through the command. Nothing in its process group outlives this.
    pub fn run(&self, mut input: &[u8], is_cancelled: &dyn Fn() -> bool) -> io::Result<Ran> {
        let (started, most_output) = (Instant::now(), MOST_OUTPUT + 100 * input.len());
        let mut group = Group::start(&self.command)?;
        let mut stdin = Pipe::new(group.0.stdin.take(), PollFlags::OUT)?;
        let mut stdout = Pipe::new(group.0.stdout.take(), PollFlags::IN)?;
        let mut stderr = Pipe::new(group.0.stderr.take(), PollFlags::IN)?;
        let (mut printed, mut errors) = (Vec::new(), Vec::new());
        let mut patience = Duration::from_micros(50);
        let ending = loop {
            // Asked first, so that the reads below get all that an ended command wrote.
            let status = group.0.try_wait()?;
            stdin.feed(&mut input);
            let is_busy = stdout.drain(&mut printed)? | stderr.drain(&mut errors)?;
            errors.drain(..errors.len().saturating_sub(KEPT_ERRORS));
            match status {
                _ if printed.len() > most_output => break Ending::Flooded,
                Some(status) if !is_busy => break Ending::Exited(status),
                Some(_) => group.kill(),
                None => {}
            }
            if self.is_interrupted() || is_cancelled() {
                break Ending::Cancelled;
            } else if started.elapsed() > self.timeout {
                break status.map_or(Ending::TimedOut, Ending::Exited);
            } else if is_busy {
                patience = Duration::from_micros(50);
            } else {
                // An exit wakes nobody, but it mostly follows closely on the last thing to happen.
                wait_for([&stdin, &stdout, &stderr], patience);
                patience = (patience * 2).min(Duration::from_millis(20));
            }
        };
        Ok(Ran { ending, stdout: printed, stderr: String::from_utf8_lossy(&errors).into_owned() })
    }
}

/// A shell and all that it starts, which end when this is dropped.
struct Group(Child);

impl Group {
    fn start(line: &str) -> io::Result<Self> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", line]).process_group(0);
        shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        // The order of Python's sets would otherwise make the same seed find different cases.
        if std::env::var_os("PYTHONHASHSEED").is_none() {
            shell.env("PYTHONHASHSEED", "0");
        }
        shell.spawn().map(Self)
    }

    fn kill(&self) {
        // This fails if the group is already empty.
        _ = kill_process_group(Pid::from_child(&self.0), Signal::KILL);
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        self.kill();
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// Our end of a pipe, which never blocks. It is `None` once it is closed.
struct Pipe(Option<File>, PollFlags);

impl Pipe {
    fn new(end: Option<impl Into<OwnedFd>>, ready: PollFlags) -> io::Result<Self> {
        let file = end.map(|end| File::from(end.into()));
        file.iter().try_for_each(|file| rustix::io::ioctl_fionbio(file, true))?;
        Ok(Self(file, ready))
    }

    /// Writes as much of `input` as fits. A command need not read it all.
    fn feed(&mut self, input: &mut &[u8]) {
        match self.0.as_mut().map(|file| file.write(input)) {
            Some(Ok(count)) if count < input.len() => *input = &input[count..],
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => {}
            _ => self.0 = None,
        }
    }

    /// Appends what there is to read, up to a bound, and returns whether anything happened.
    fn drain(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        let (Some(file), before) = (&self.0, bytes.len()) else { return Ok(false) };
        match file.take(1 << 20).read_to_end(bytes) {
            Ok(0) => self.0 = None,
            Ok(_) => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(bytes.len() > before),
            Err(error) => return Err(error),
        }
        Ok(true)
    }
}

/// Sleeps until one of `pipes` is ready, or a signal comes, for at most `time`, which is short.
fn wait_for(pipes: [&Pipe; 3], time: Duration) {
    let open = pipes.iter().filter_map(|pipe| Some(PollFd::new(pipe.0.as_ref()?, pipe.1)));
    let time = Timespec { tv_sec: 0, tv_nsec: time.subsec_nanos() as _ };
    _ = poll(&mut open.collect::<Vec<_>>(), Some(&time));
}
