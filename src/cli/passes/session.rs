//! What `fuzz` and `reduce` share: setting up a tester, and printing and saving its report.

use std::fmt::Display;

use flatbril::testing::{Bug, Pipeline, Progress, Report, ShellCommand, TestError, Tester};
use flatbril::{counted, printable};

use super::notes::{self, Noted};
use super::options::Options;
use super::progress::ProgressBar;
use super::{remarks, save, signals};
use crate::cli::destination::Destination;
use crate::cli::stop::{FAILURE, Stop};
use crate::cli::streams;

/// The status with which a shell reports a command that Ctrl-C ended.
pub(super) const INTERRUPTED: u8 = 130;

impl From<TestError> for Stop {
    fn from(error: TestError) -> Self {
        match error {
            TestError::Program(error) => error.into(),
            _ => Self::misuse(error.to_string()).with_details(&error.details()),
        }
    }
}

pub(super) fn say(text: &str) -> Result<(), Stop> {
    Destination::stdout()?.write(|out| out.write_all(text.as_bytes()))
}

/// Calls `test` with a tester for the command, which shows its progress and stops on a signal.
/// `heading` is printed once the command is known to work.
pub(super) fn run<F>(
    options: &Options,
    heading: &str,
    test: impl FnOnce(&Tester<'_>) -> Result<Report<F>, TestError>,
) -> Result<Report<F>, Stop> {
    save::prepare(options)?;
    let commands: Vec<_> =
        options.pass.iter().chain(&options.backend).map(ShellCommand::new).collect();
    let pipeline =
        commands.iter().fold(Pipeline::new(), |it, command| it.stage(command.line(), command));
    let (interrupted, bar) = (signals::catch()?, ProgressBar::new());
    // If standard output fails, the report will say so. A failing case must still be saved.
    let listener = |progress| match progress {
        Progress::Started => _ = say(heading),
        Progress::Tested { done, failed, total, .. } => {
            let failures = if failed > 0 { format!(", {failed} failing") } else { String::new() };
            bar.show(done, total, &format!("{done} of {total}{failures}"));
        }
        Progress::Serialised => {
            bar.erase();
            streams::warn(
                "a failure did not recur when the command ran alone, so testing starts again with \
                 -j 1. Does it write to a fixed file? Each copy has a folder of its own in $BRIL_TMP",
            );
        }
        Progress::Sorting { done, total, .. } => {
            bar.show(done, total, &format!("shrunk {done} of {total} failing programs"));
        }
        Progress::Found(index) => {
            bar.erase();
            _ = say(&format!("Program {} fails.\n\n", index + 1));
        }
        Progress::Shrinking { from, to, .. } => {
            let words = format!("shrinking: {}", counted(to, "instruction"));
            bar.show(from.saturating_sub(to), from, &words);
        }
        _ => {}
    };
    let tester = configure(options, Tester::new(&pipeline));
    Ok(test(&tester.interrupted_by(&interrupted).on_progress(&listener))?)
}

/// Gives `tester` the settings of the flags.
pub(super) fn configure<'a>(options: &Options, tester: Tester<'a>) -> Tester<'a> {
    let tester = (options.rules.for_tester(tester))
        .timeout(options.timeout)
        .keep_going(options.keep_going)
        .without(options.without.iter().map(|&without| without.into()));
    let tester = options.expect.into_iter().fold(tester, |it, form| it.expect(form.into()));
    options.jobs.into_iter().fold(tester, |it, jobs| it.jobs(jobs.get()))
}

/// Prints and saves the bugs, or else prints `summary`, and returns how the command ends.
pub(super) fn conclude<F: Noted>(
    options: &Options,
    report: &Report<F>,
    summary: &str,
) -> Result<(), Stop>
where
    Bug<F>: Display,
{
    save::warn_of_stale_files(options, report.bugs.len());
    remarks::report_engine_faults(&report.remarks, save::folder(options));
    let mut closing: String =
        report.notes.iter().map(|note| format!("note: {}\n", printable(note))).collect();
    // Where testing stops at a failure, it is chance which other programs the jobs have reached.
    if report.remarks.needs_parallel_phis && (report.bugs.is_empty() || options.keep_going) {
        closing += remarks::PARALLEL_PHIS;
    }
    if report.bugs.is_empty() {
        say(&(summary.to_owned() + &closing))?;
        if report.changed_nothing {
            streams::warn("the pass changed no program, so its success shows nothing");
        }
        return if report.interrupted {
            Err(Stop::Reported { status: INTERRUPTED })
        } else {
            Ok(())
        };
    }
    let (mut text, mut stops) = (String::new(), Vec::new());
    for (number, bug) in (1..).zip(&report.bugs) {
        // Saving and printing are each still worth doing if the other fails.
        let path = save::save(options, number, &bug.case).unwrap_or_else(|stop| {
            stops.push(stop);
            None
        });
        if options.keep_going {
            let place = path.map(|it| format!(": {}", printable(&it.to_string_lossy())));
            let (count, place) = (counted(bug.count, "program"), place.unwrap_or_default());
            text += &format!("\n=== Bug {number}, in {count}{place}\n");
        }
        text += &format!("{bug}{}", notes::below(bug, options));
    }
    if options.keep_going {
        let lead = if report.interrupted { "Interrupted. " } else { "" };
        let programs = counted(report.passed + report.failed, "program");
        let bugs = counted(report.bugs.len() as u64, "distinct bug");
        text += &format!("\n{lead}{} of {programs} failed, with {bugs}.\n", report.failed);
    }
    stops.into_iter().chain(say(&(text + &closing)).err()).for_each(|stop| _ = stop.report());
    Err(Stop::Reported { status: FAILURE })
}
