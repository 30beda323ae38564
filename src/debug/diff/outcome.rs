//! Running both programs to see whether they differ, and how that shows.

use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Write};
use std::mem::discriminant;

use flatbril_interp::{Fault, Limit};

use super::report::Symptom;
use super::side::Side;
use crate::{Error, ErrorKind, Program, RunOptions};

/// Outputs are compared by the hashes of chunks of this many bytes, so that neither is kept.
const CHUNK: usize = 1 << 16;
/// The second program never ends if it takes this many times the steps of the first, times the
/// factor by which it is longer, and [`GRACE_STEPS`] more.
const SLOWDOWN: u64 = 20;
const GRACE_STEPS: u64 = 10_000_000;

/// How two runs differ.
pub(super) struct Outcome {
    pub symptom: Symptom,
    /// The run that fails or meets a limit, and how, if that is the symptom.
    pub failure: Option<(Side, Error)>,
    /// The options that bound each run.
    pub options: [RunOptions; 2],
    /// The length of the first run.
    pub steps: u64,
}

/// Runs both programs. `growth` is how many times longer the second is than the first.
pub(super) fn compare(
    programs: [&Program; 2],
    args: &[&str],
    options: &RunOptions,
    growth: u64,
) -> Result<Option<Outcome>, Error> {
    let run = |side: Side, options, expected| {
        let mut digest = Digest { expected, ..Digest::default() };
        let result = programs[side].run(args, options, &mut digest);
        digest.end_chunk();
        match result {
            Ok(outcome) => Ok((digest, Ok(outcome.instructions()))),
            Err(error) if error.fault().is_some() || error.kind() == ErrorKind::Write => {
                Ok((digest, Err(error)))
            }
            Err(error) => Err(error),
        }
    };
    let (first, first_end) = run(Side::Before, options, None)?;
    let (steps, first_error) = match first_end {
        Ok(steps) => (steps, None),
        Err(error) if error.kind() == ErrorKind::Limit || has_not_started(&error) => {
            return Err(error);
        }
        Err(error) => (steps_to_failure(programs[0], args, options), Some(error)),
    };
    let limit = steps.saturating_mul(SLOWDOWN).saturating_mul(growth).saturating_add(GRACE_STEPS);
    let options = [options.clone(), options.clone().max_steps(limit)];
    let (second, second_end) = run(Side::After, &options[1], Some(&first.hashes))?;
    let second_error = second_end.err();

    let mut wrong_line = None;
    if first.hashes != second.hashes {
        let (again, _) = run(Side::Before, &options[0], Some(&second.hashes))?;
        wrong_line = Some(first_wrong_line([&again, &second]));
    }
    let is_alike =
        |a: &Error, b: &Error| a.fault().map(discriminant) == b.fault().map(discriminant);
    let (side, error) = match (wrong_line, first_error, second_error) {
        (None, None, None) => return Ok(None),
        (None, Some(a), Some(b)) if is_alike(&a, &b) => return Ok(None),
        (None | Some((_, [_, None])), _, Some(error)) => (Side::After, error),
        (None | Some((_, [None, _])), Some(error), _) => (Side::Before, error),
        (Some((line, [before, after])), ..) => {
            let symptom = Symptom::Output { line, before, after };
            return Ok(Some(Outcome { symptom, failure: None, options, steps }));
        }
    };
    let message = error.to_string();
    let symptom = match (side, error.fault()) {
        (Side::Before, _) => Symptom::BeforeFails { message },
        (Side::After, Some(Fault::Limit(Limit::Steps(_)))) => Symptom::AfterNeverEnds { limit },
        (Side::After, _) => Symptom::AfterFails { message },
    };
    Ok(Some(Outcome { symptom, failure: Some((side, error)), options, steps }))
}

/// Returns whether there is no `@main`, or it does not take these arguments.
fn has_not_started(error: &Error) -> bool {
    error.call_stack().is_empty() && error.fault() != Some(&Fault::Leak)
}

/// Returns a number of steps, right to within a factor of four, after which `program` has failed.
fn steps_to_failure(program: &Program, args: &[&str], options: &RunOptions) -> u64 {
    let is_enough = |&steps: &u64| {
        let result = program.run(args, &options.clone().max_steps(steps), &mut io::sink());
        !result.is_err_and(|error| error.kind() == ErrorKind::Limit)
    };
    (8..32).map(|power| 1 << (2 * power)).find(is_enough).unwrap_or(u64::MAX)
}

/// Returns the number of the first line that differs, from 1, and that line of each output.
fn first_wrong_line(digests: [&Digest<'_>; 2]) -> (u64, [Option<String>; 2]) {
    let [a, b] = digests.map(|it| &it.kept[..]);
    let same = &a[..a.iter().zip(b).take_while(|(a, b)| a == b).count()];
    let line = digests[0].dropped_lines + newlines(same) + 1;
    let line_start = same.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
    let text = |bytes: &[u8]| {
        let rest = Some(&bytes[line_start..]).filter(|rest| !rest.is_empty())?;
        Some(String::from_utf8_lossy(rest.split(|&byte| byte == b'\n').next()?).into_owned())
    };
    (line, [text(a), text(b)])
}

fn newlines(bytes: &[u8]) -> u64 {
    bytes.iter().filter(|&&byte| byte == b'\n').count() as u64
}

/// A writer that hashes each chunk. At the first that is not as expected, it keeps that chunk with
/// its two neighbours, and ends the run.
#[derive(Default)]
struct Digest<'a> {
    expected: Option<&'a [u64]>,
    hashes: Vec<u64>,
    has_differed: bool,
    /// The latest output, whose last `pending` bytes are not hashed yet.
    kept: Vec<u8>,
    pending: usize,
    /// The lines that came before `kept`.
    dropped_lines: u64,
}

impl Digest<'_> {
    fn end_chunk(&mut self) {
        let start = self.kept.len() - self.pending;
        let mut hasher = DefaultHasher::new();
        hasher.write(&self.kept[start..]);
        let (hash, number) = (hasher.finish(), self.hashes.len());
        self.has_differed |= self.expected.is_some_and(|hashes| hashes.get(number) != Some(&hash));
        self.hashes.push(hash);
        self.pending = 0;
        if !self.has_differed {
            self.dropped_lines += newlines(&self.kept[..start]);
            self.kept.drain(..start);
        }
    }
}

impl Write for Digest<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.kept.len() >= 3 * CHUNK {
            return Err(io::Error::other("the output differs"));
        }
        let taken = bytes.len().min(CHUNK - self.pending);
        self.kept.extend_from_slice(&bytes[..taken]);
        self.pending += taken;
        if self.pending == CHUNK {
            self.end_chunk();
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
