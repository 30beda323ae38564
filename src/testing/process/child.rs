//! Running a command with limits on its time and on what it prints.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, kill_process_group};

use super::subject::{Crash, Input, MAX_PRINTED, Output};

/// How many bytes are kept of the end of the command's standard error.
const STDERR_TAIL: usize = 8 << 10;
const FIRST_SLEEP: Duration = Duration::from_micros(50);
const LONGEST_SLEEP: Duration = Duration::from_millis(20);

/// Pipes `input` through `command`. Nothing in its process group outlives this call.
pub(crate) fn run(command: &mut Command, input: &Input<'_>) -> io::Result<Output> {
    let mut unwritten = input.stdin;
    let (started, max_printed) = (Instant::now(), MAX_PRINTED + 100 * unwritten.len());
    let mut group = ProcessGroup::start(command)?;
    let mut stdin = Pipe::new(group.0.stdin.take(), PollFlags::OUT)?;
    let mut stdout = Pipe::new(group.0.stdout.take(), PollFlags::IN)?;
    let mut stderr = Pipe::new(group.0.stderr.take(), PollFlags::IN)?;
    let (mut printed, mut errors) = (Vec::new(), Vec::new());
    let crash_of = |status: ExitStatus| (!status.success()).then_some(Crash::Exited(status));
    let mut sleep = FIRST_SLEEP;
    let crash = loop {
        // Check for an exit before reading, so that the reads get all that an exited command wrote.
        let status = group.0.try_wait()?;
        stdin.feed(&mut unwritten);
        let is_busy = stdout.drain(&mut printed)? | stderr.drain(&mut errors)?;
        errors.drain(..errors.len().saturating_sub(STDERR_TAIL));
        match status {
            _ if printed.len() > max_printed => break Some(Crash::Flooded),
            Some(status) if !is_busy => break crash_of(status),
            // Background processes of the command must not keep us reading.
            Some(_) => group.kill(),
            None => {}
        }
        if input.is_cancelled() || started.elapsed() > input.timeout() {
            break status.map_or(Some(Crash::TimedOut(input.timeout())), crash_of);
        } else if is_busy {
            sleep = FIRST_SLEEP;
        } else {
            // `poll` cannot wait for an exit. That mostly comes soon after the last output, so
            // the sleeps start short.
            wait_for([&stdin, &stdout, &stderr], sleep);
            sleep = (sleep * 2).min(LONGEST_SLEEP);
        }
    };
    let stderr = String::from_utf8_lossy(&errors).into_owned();
    Ok(Output { crash, stdout: printed, stderr, time: Some(started.elapsed()) })
}

/// A command and all that it starts, which are killed when this is dropped.
struct ProcessGroup(Child);

impl ProcessGroup {
    fn start(command: &mut Command) -> io::Result<Self> {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        // macOS cannot make a pipe and mark it close-on-exec in one step, so a command that starts
        // on another thread could inherit it and keep it open.
        static SPAWNING: Mutex<()> = Mutex::new(());
        let _one_at_a_time = cfg!(target_vendor = "apple").then(|| SPAWNING.lock());
        command.process_group(0).spawn().map(Self)
    }

    fn kill(&self) {
        // This fails if the group is already empty.
        _ = kill_process_group(Pid::from_child(&self.0), Signal::KILL);
    }
}

impl Drop for ProcessGroup {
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

/// Sleeps until one of `pipes` is ready, or a signal comes, for at most `time`, which is under a second.
fn wait_for(pipes: [&Pipe; 3], time: Duration) {
    let open = pipes.iter().filter_map(|pipe| Some(PollFd::new(pipe.0.as_ref()?, pipe.1)));
    let time = Timespec { tv_sec: 0, tv_nsec: time.subsec_nanos() as _ };
    _ = poll(&mut open.collect::<Vec<_>>(), Some(&time));
}
