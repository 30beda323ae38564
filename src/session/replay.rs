//! Going to any step of a run, backwards too.
//!
//! A run has no input but its arguments, so the number of a step names a state. To go back is to
//! clone the last checkpoint before that step, and to run the clone up to it.

use std::io::{self, Write};

use flatbril_interp::Observer;

use super::paused::{Progress, Session, Status};
use crate::error::Error;

/// A [`Replay`] takes its checkpoints at multiples of this many steps, which run in about a
/// millisecond.
pub const SLICE: u64 = 1 << 17;

/// The checkpoints of a run are no further apart than this, until they are thinned.
const LONGEST_GAP: u64 = 16 * SLICE;

/// A checkpoint makes the run copy what it goes on to change. So the next is put off until the
/// steps since have paid for that, at this many bytes each.
const COPIED_PER_STEP: u64 = 2;

const MOST_CHECKPOINTS: usize = 2048;

/// A [`Session`] that keeps checkpoints as it runs, and so can go to any step.
///
/// ```
/// use flatbril::session::Replay;
/// use flatbril::{Program, RunOptions};
///
/// let program = Program::from_source("@main(n: int) { print n; n: int = add n n; print n; }")?;
/// let mut replay = Replay::new(program.session(&["4"], &RunOptions::new())?);
/// let mut output = Vec::new();
/// for step in [2, 0, 3] {
///     replay.goto(step, &mut output)?;
/// }
/// assert_eq!(output, b"4\n8\n");
/// # Ok::<(), flatbril::Error>(())
/// ```
pub struct Replay<'program> {
    current: Session<'program>,
    /// In the order of their steps. The first is never dropped.
    checkpoints: Vec<Session<'program>>,
    /// The bytes that had been copied when `current` last shared everything with a checkpoint.
    copied: u64,
    /// The most memory that the run itself has held, and what checkpoints may add to thrice that.
    peak_bytes: u64,
    spare_bytes: u64,
    /// How much of the program's output has been written.
    written: u64,
    is_interrupted: Box<dyn FnMut() -> bool + 'program>,
}

impl<'program> Replay<'program> {
    /// Returns a replay that can go back as far as where `session` stands.
    pub fn new(session: Session<'program>) -> Self {
        Self {
            checkpoints: vec![session.clone()],
            copied: session.memory().copied,
            peak_bytes: 0,
            spare_bytes: 160 << 20,
            written: session.printed(),
            current: session,
            is_interrupted: Box::new(|| false),
        }
    }

    /// Sets the memory that the run and its checkpoints may hold beyond three times the run's own.
    /// The default is 160 MiB. Above that, those far from the current step are thinned.
    #[must_use]
    pub fn spare_bytes(self, spare_bytes: u64) -> Self {
        Self { spare_bytes, ..self }
    }

    /// Has `is_interrupted` asked after each [`SLICE`] of a long move. If it returns true, the move
    /// pauses where it is.
    #[must_use]
    pub fn interrupt_when(self, is_interrupted: impl FnMut() -> bool + 'program) -> Self {
        Self { is_interrupted: Box::new(is_interrupted), ..self }
    }

    /// Returns the run at the current step.
    pub fn session(&self) -> &Session<'program> {
        &self.current
    }

    /// Returns the bytes that the run and its checkpoints hold between them.
    pub fn bytes(&self) -> u64 {
        self.current.memory().with_clones
    }

    /// Goes to the state after `step` instructions, or to the end if the run is shorter. `out` gets
    /// only the output that no earlier move has written.
    ///
    /// # Errors
    ///
    /// As for [`Session::run`].
    pub fn goto(&mut self, step: u64, out: &mut impl Write) -> Result<Status, Error> {
        self.seek(step, out).map(Status::from)
    }

    /// Does as [`Replay::goto`], and tells whether the move was interrupted.
    pub(crate) fn seek(&mut self, step: u64, out: &mut dyn Write) -> Result<Progress, Error> {
        let nearest = self.last_checkpoint(step);
        if !(self.checkpoints[nearest].steps()..=step).contains(&self.current.steps()) {
            self.adopt(nearest);
        }
        self.observe(step, out, &mut ())
    }

    /// Runs forwards to step `until`, and tells `observer` what happens on the way.
    pub(crate) fn observe(
        &mut self,
        until: u64,
        out: &mut dyn Write,
        observer: &mut impl Observer,
    ) -> Result<Progress, Error> {
        loop {
            let boundary = (self.current.steps() / SLICE + 1) * SLICE;
            let (position, written) = (self.current.printed(), &mut self.written);
            let out = &mut Unseen { out, position, written };
            let progress = self.current.observe(until.min(boundary), out, observer)?;
            if self.current.steps() == boundary && !matches!(progress, Progress::Ended(_)) {
                self.consider_checkpoint(until - boundary);
            }
            if progress != Progress::Reached || until <= boundary {
                return Ok(progress);
            }
            if self.is_interrupted() {
                return Ok(Progress::Interrupted);
            }
        }
    }

    /// Goes to a step that the run has been at or beyond. Returns false if that is interrupted.
    pub(crate) fn revisit(&mut self, step: u64) -> Result<bool, Error> {
        has_arrived(self.seek(step, &mut io::sink()))
    }

    /// Does as [`Replay::observe`] over steps that the run has been through. Returns false if that
    /// is interrupted.
    pub(crate) fn review(
        &mut self,
        until: u64,
        observer: &mut impl Observer,
    ) -> Result<bool, Error> {
        Ok(!self.is_interrupted() && has_arrived(self.observe(until, &mut io::sink(), observer))?)
    }

    /// Goes back to `earlier`, which is a clone of [`Replay::session`].
    pub(crate) fn restore(&mut self, earlier: Session<'program>) {
        self.current = earlier;
    }

    pub(crate) fn is_interrupted(&mut self) -> bool {
        (self.is_interrupted)()
    }

    /// Returns the earliest step that the replay can go to.
    pub(crate) fn first_step(&self) -> u64 {
        self.checkpoints[0].steps()
    }

    /// Returns the step of the last checkpoint before `step`, or else of the first.
    pub(crate) fn checkpoint_before(&self, step: u64) -> u64 {
        self.checkpoints[self.last_checkpoint(step.saturating_sub(1))].steps()
    }

    /// Returns the index of the last checkpoint at or before `step`, or else of the first.
    fn last_checkpoint(&self, step: u64) -> usize {
        self.checkpoints.partition_point(|it| it.steps() <= step).saturating_sub(1)
    }

    fn adopt(&mut self, checkpoint: usize) {
        self.current = self.checkpoints[checkpoint].clone();
        self.copied = self.current.memory().copied;
    }

    /// Takes a checkpoint if one is due, on a move that has `remaining` steps to go.
    fn consider_checkpoint(&mut self, remaining: u64) {
        let previous = self.last_checkpoint(self.current.steps());
        let gap = self.current.steps() - self.checkpoints[previous].steps();
        if gap == 0 {
            // The two are equal, and this lets them share their memory again.
            return self.adopt(previous);
        }
        let memory = self.current.memory();
        self.peak_bytes = self.peak_bytes.max(memory.own);
        // They close up towards the target, because the next move is often a little way back.
        let is_paid_for = gap * COPIED_PER_STEP >= memory.copied - self.copied;
        if is_paid_for || gap >= LONGEST_GAP || gap >= remaining {
            self.checkpoints.insert(previous + 1, self.current.clone());
            self.copied = memory.copied;
        }
        self.thin();
    }

    /// Drops checkpoints until they fit. The gaps that are left grow with their distance from the
    /// current step, so that going back costs about as much as coming from there did.
    fn thin(&mut self) {
        let budget = self.spare_bytes.saturating_add(3 * self.peak_bytes);
        while self.bytes() > budget || self.checkpoints.len() > MOST_CHECKPOINTS {
            let (now, step) = (self.current.steps(), |at: usize| self.checkpoints[at].steps());
            let loss = |at: usize| {
                let next = self.checkpoints.get(at + 1).map_or(step(at).max(now), Session::steps);
                let distance =
                    if step(at) <= now { now.saturating_sub(next) } else { step(at) - now };
                (next - step(at - 1)) as f64 / (distance + SLICE) as f64
            };
            let losses = (1..self.checkpoints.len()).map(|at| (loss(at), at));
            let Some((_, least)) = losses.min_by(|a, b| a.0.total_cmp(&b.0)) else { return };
            self.checkpoints.remove(least);
        }
    }
}

/// Returns whether a move over known steps got to the last of them. A fault there is no news.
fn has_arrived(progress: Result<Progress, Error>) -> Result<bool, Error> {
    match progress {
        Err(error) if error.explanation().is_none() => Err(error),
        progress => Ok(!matches!(progress, Ok(Progress::Interrupted))),
    }
}

/// Passes on only the output beyond what has been `written`.
struct Unseen<'a> {
    out: &'a mut dyn Write,
    /// How much the run has printed.
    position: u64,
    written: &'a mut u64,
}

impl Write for Unseen<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let seen = self.written.saturating_sub(self.position).min(bytes.len() as u64);
        self.out.write_all(&bytes[seen as usize..])?;
        self.position += bytes.len() as u64;
        *self.written = self.position.max(*self.written);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
