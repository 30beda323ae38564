//! Shrinking a pair that fails.
//!
//! An edit moves the ticks, so the schedule that failed may no longer make the same choices. Each
//! candidate therefore gets other schedules too, of the same mode and back end.

use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use flatbril_format::File;
use flatbril_generator::{Candidates, Oracle, Reducer, Sample, Without};
use flatbril_stress::{Source, Subject, write_sample};

use super::child::announced;

const LONGEST: Duration = Duration::from_secs(60);
const SCHEDULES: u64 = 24;
/// Seeds that differ by a multiple of this have the same mode, back end and thread.
const STRIDE: u64 = 120;

/// Prints and saves the smallest program found that fails, and the schedule for that.
pub(super) fn shrink(program: &Source, schedule: u64) -> io::Result<()> {
    let sample = program.sample()?;
    let mut search = Search { longest_run: program.longest_run(), smallest: None, schedule };
    if !search.fails(&sample)? {
        println!("It does not fail on its own, so it cannot be shrunk.");
        return Ok(());
    }
    let length = Subject::new(&sample, search.longest_run).map_or(0, |it| it.length());
    search.longest_run = search.longest_run.min(2 * length + 1000);

    let flat = flatbril_convert::parse(&sample.text, false).map_err(io::Error::other)?;
    let (file, start) = (File::parse(&flat).map_err(io::Error::other)?, Instant::now());
    let is_late = || start.elapsed() > LONGEST;
    Reducer::new(&file, sample.args.clone(), Without::default(), &is_late)
        .map_err(io::Error::other)?
        .reduce(&mut search);

    let text = write_sample(&search.smallest.unwrap_or(sample));
    let path = env::temp_dir().join(format!("flatbril-stress-{schedule}.bril"));
    fs::write(&path, &text)?;
    println!("\n{text}");
    println!("That is shrunk: flatbril-stress one {} {}", path.display(), search.schedule);
    Ok(())
}

struct Search {
    longest_run: u64,
    /// The last program that has failed, and its schedule.
    smallest: Option<Sample>,
    schedule: u64,
}

impl Search {
    /// Returns whether `sample` fails under some schedule, and if so keeps both.
    fn fails(&mut self, sample: &Sample) -> io::Result<bool> {
        let schedules = (0..SCHEDULES).map(|it| (self.schedule + it * STRIDE).to_string());
        let mut command = Command::new(env::current_exe()?);
        command.arg("try").arg(self.longest_run.to_string()).args(schedules);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn()?;
        child
            .stdin
            .take()
            .map(|mut it| it.write_all(write_sample(sample).as_bytes()))
            .transpose()?;
        let ended = child.wait_with_output()?;
        let last = String::from_utf8_lossy(&ended.stdout).lines().last().and_then(announced);
        let Some((_, schedule)) = last.filter(|_| !ended.status.success()) else {
            return Ok(false);
        };
        (self.smallest, self.schedule) = (Some(sample.clone()), schedule);
        Ok(true)
    }
}

impl Oracle for Search {
    fn output(&self, sample: &Sample) -> String {
        let subject = Subject::new(sample, self.longest_run);
        subject.map(|it| String::from_utf8_lossy(it.output()).into()).unwrap_or_default()
    }

    fn first_accepted(&mut self, candidates: Candidates) -> Option<usize> {
        candidates.enumerate().find(|(_, it)| self.fails(it).unwrap_or(false)).map(|(at, _)| at)
    }
}
