//! What `fuzz` and `reduce` share: setting up a tester, and printing and saving its report.

use std::fmt::Display;

use clap::ValueEnum;
use flatbril::printable;
use flatbril::testing::{Bug, Case, Construct, Progress, Report, ShellCommand, TestError, Tester};

use super::options::{Options, Without};
use super::progress::ProgressBar;
use super::{save, signals};
use crate::cli::destination::Destination;
use crate::cli::stop::{FAILURE, Stop};
use crate::cli::streams::{self, counted};

/// The status with which a shell reports a command that Ctrl-C ended.
pub const INTERRUPTED: u8 = 130;

impl From<TestError> for Stop {
    fn from(error: TestError) -> Self {
        match error {
            TestError::Program(error) => error.into(),
            _ => Self::misuse(error.to_string()).with_details(&error.details()),
        }
    }
}

pub fn say(text: &str) -> Result<(), Stop> {
    Destination::stdout()?.write(|out| out.write_all(text.as_bytes()))
}

/// Calls `test` with a tester for the command, which shows its progress and stops on a signal.
/// `heading` is printed once the command is known to work.
pub fn run<F>(
    options: &Options,
    heading: &str,
    test: impl FnOnce(&Tester<'_>) -> Result<Report<F>, TestError>,
) -> Result<Report<F>, Stop> {
    save::prepare(options)?;
    let (pass, interrupted) = (ShellCommand::new(&options.pass), signals::catch()?);
    let bar = ProgressBar::new();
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
                "a failure did not recur when the pass ran alone, so testing starts again with \
                 -j 1. Does the pass write to a fixed file?",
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
        #[allow(unreachable_patterns)]
        _ => {}
    };
    let mut tester = Tester::new(&pass)
        .timeout(options.timeout)
        .interrupted_by(&interrupted)
        .keep_going(options.keep_going)
        .without(options.without.iter().map(|&without| without.into()));
    if let Some(form) = options.expect {
        tester = tester.expect(form.into());
    }
    if let Some(jobs) = options.jobs {
        tester = tester.jobs(jobs.get());
    }
    Ok(test(&tester.on_progress(&listener))?)
}

/// Prints and saves the bugs, or else prints `summary`, and returns how the command ends.
pub fn conclude<F>(options: &Options, report: &Report<F>, summary: &str) -> Result<(), Stop>
where
    Bug<F>: Display,
{
    save::warn_of_stale_files(options, report.bugs.len());
    if report.bugs.is_empty() {
        say(summary)?;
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
        text += &format!("{bug}{}", ways_past(&bug.case));
    }
    if options.keep_going {
        let lead = if report.interrupted { "Interrupted. " } else { "" };
        let programs = counted(report.passed + report.failed, "program");
        let bugs = counted(report.bugs.len() as u64, "distinct bug");
        text += &format!("\n{lead}{} of {programs} failed, with {bugs}.\n", report.failed);
    }
    stops.into_iter().chain(say(&text).err()).for_each(|stop| _ = stop.report());
    Err(Stop::Reported { status: FAILURE })
}

/// Returns a line for each construct in `case` that `--without` could keep out.
fn ways_past(case: &Case) -> String {
    let constructs = case.constructs();
    let line = |&without: &Without| {
        let construct = Some(Construct::from(without)).filter(|it| constructs.contains(it))?;
        let flag = without.to_possible_value()?;
        Some(format!(
            "note: the program has {construct}; --without {} looks past that\n",
            flag.get_name()
        ))
    };
    let lines: String = Without::value_variants().iter().filter_map(line).collect();
    if lines.is_empty() { lines } else { format!("\n{lines}") }
}
