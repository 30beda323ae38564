//! Lets the reducer ask the pass, and ends the command with the smallest failure.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use flatbril_generator::{Candidates, Oracle, Reducer, Sample};

use super::case::{self, Case, Head};
use super::options::Options;
use super::pass::Pass;
use super::progress::Progress;
use super::verdict::{self, Failure, Symptom, Verdict, judge};
use super::{report, search};
use crate::cli::Stop;
use crate::cli::stop::FAILURE;
use crate::cli::streams::counted;

/// A program on which the pass fails.
pub struct Witness {
    pub case: Case,
    pub failure: Box<Failure>,
}

/// Shrinks `found`, reports it and saves it.
pub fn conclude(pass: &Pass, options: &Options, found: Witness) -> Stop {
    let before = found.case.counts.written;
    let (smaller, trouble) =
        shrink(pass, &found).map_or_else(|it| (None, Some(it)), |it| (it, None));
    let smallest = smaller.unwrap_or(found);
    // Either is still worth doing if the other cannot be.
    let saved = options.output.as_deref().map(|path| report::save(&smallest.case, path));
    let shown = report::say(&report::finding(&smallest, before, pass));
    let stops = [trouble, saved.and_then(Result::err), shown.err()];
    stops.into_iter().flatten().for_each(|stop| _ = stop.report());
    Stop::Reported { status: FAILURE }
}

/// Returns a smaller witness, if there is one.
fn shrink(pass: &Pass, found: &Witness) -> Result<Option<Witness>, Stop> {
    if let Symptom::TimedOut = found.failure.symptom {
        // Waiting out every hang would take minutes, so only the last gets its full time.
        let started = Instant::now();
        judge(pass, &verdict::empty_main()?, &|| false)?;
        let mut hasty = pass.clone();
        hasty.timeout = pass.timeout.min(started.elapsed() * 5 + Duration::from_millis(200));
        let Some(small) = shrink_once(&hasty, found)? else { return Ok(None) };
        match judge(pass, &small.case, &|| false)? {
            Verdict::Wrong(failure) if failure.is_like(&found.failure) => return Ok(Some(small)),
            Verdict::Cancelled => return Ok(Some(small)),
            _ => {}
        }
    }
    shrink_once(pass, found)
}

fn shrink_once(pass: &Pass, found: &Witness) -> Result<Option<Witness>, Stop> {
    let Case { program, args, .. } = &found.case;
    let reducer = Reducer::new(&program.linked()?, args.clone()).map_err(|it| program.blame(it))?;
    let (tolerated, progress) = (case::findings(program)?, Progress::new());
    let mut asker = Asker { pass, found, tolerated, progress, smallest: None };
    asker.show_progress();
    reducer.reduce(&mut asker);
    Ok(asker.smallest)
}

struct Asker<'a> {
    pass: &'a Pass,
    found: &'a Witness,
    /// What `check` says of the first program, and so may say of the others.
    tolerated: BTreeSet<String>,
    progress: Progress,
    smallest: Option<Witness>,
}

impl Asker<'_> {
    fn current(&self) -> &Case {
        &self.smallest.as_ref().unwrap_or(self.found).case
    }

    fn show_progress(&self) {
        let (first, now) = (self.found.case.counts.written, self.current().counts.written);
        let words = format!("shrinking: {}", counted(now, "instruction"));
        self.progress.show(first.saturating_sub(now), first, &words);
    }
}

impl Oracle for Asker<'_> {
    fn output(&self, sample: &Sample) -> String {
        let mut output = Head::refusing(1 << 20);
        _ = case::load(&*sample.text)
            .and_then(|it| case::run(&it, &sample.args, 1 << 20, &mut output));
        String::from_utf8_lossy(&output.bytes).into_owned()
    }

    fn first_accepted(&mut self, candidates: Candidates) -> Option<usize> {
        // Many edits make a loop endless.
        let steps = self.current().counts.executed.saturating_add(500);
        let (index, witness) = search::first(self.pass, candidates, |sample, is_cancelled| {
            let case = Case::of_sample(sample, steps, &self.tolerated)?;
            let Ok(Verdict::Wrong(failure)) = judge(self.pass, &case, is_cancelled) else {
                return None;
            };
            failure.is_like(&self.found.failure).then_some(Witness { case, failure })
        })?;
        self.smallest = Some(witness);
        self.show_progress();
        Some(index)
    }
}
