//! `flatbril compare`.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{ArgGroup, Args, ValueHint};
use flatbril::counted;
use flatbril::testing::compare::{Benchmark, Comparer, Comparison, Timings, WrongResult};
use flatbril::testing::{Case, Progress, Remarks, ShellCommand, TestError};

use super::options::parse_seconds;
use super::progress::ProgressBar;
use super::quoting::{quoted, quoted_path};
use super::rules::{Rules, flag_past};
use super::{remarks, session, signals};
use crate::cli::destination::Destination;
use crate::cli::input::{self, Libraries};
use crate::cli::overwrite;
use crate::cli::stop::{FAILURE, Stop};
use crate::cli::streams;

const EXAMPLES: &str = "\
Examples:
  flatbril compare --pass 'python3 tdce.py' benchmarks/core/*.bril
  flatbril compare --pass 'dce=./dce' --pass 'lvn=./lvn | ./dce' --csv r.csv --plot r.svg *.bril
  flatbril compare --backend 'mine=./jit $BRIL_ARGS' --backend 'brili=brili $BRIL_ARGS' *.bril

What comes before the first = of a pass is its name, unless it looks like a shell variable that is
being set, as in 'DEBUG=1 ./lvn'. With spaces, as in 'LVN = ./lvn -c', it is always a name.

The exit status is 1 if a result is wrong.";

/// Count the instructions of benchmarks, as they are and after each pass, or time back ends
#[derive(Args)]
#[command(after_help = EXAMPLES)]
#[command(group = ArgGroup::new("subject").args(["pass", "backend"]).required(true))]
pub(crate) struct Compare {
    /// The benchmarks, each of which runs with the arguments of its "# ARGS:" line
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// A shell command that reads Bril JSON and prints it, and a short name for it (repeatable)
    #[arg(long, value_name = "[NAME=]COMMAND", value_parser = parse_pass, value_hint = ValueHint::CommandString)]
    pass: Vec<NamedPass>,

    /// A back end or an interpreter to check and time, and a short name for it (repeatable)
    #[arg(long, value_name = "[NAME=]COMMAND", value_parser = parse_pass, value_hint = ValueHint::CommandString, conflicts_with = "plot")]
    backend: Vec<NamedPass>,

    /// Write the instructions executed, or the seconds, to FILE, in brench's columns
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,

    /// Draw a chart of the instructions executed
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,

    /// Stop a pass or a program that takes longer than this [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,

    /// Do N runs at once [default: one for each core]. Back ends are timed one at a time
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    #[command(flatten)]
    libraries: Libraries,

    #[command(flatten)]
    rules: Rules,
}

#[derive(Clone)]
struct NamedPass {
    name: String,
    command: ShellCommand,
}

fn parse_pass(text: &str) -> Result<NamedPass, &'static str> {
    let (name, line) = split_name(text).unwrap_or((text.trim(), text));
    if line.trim().is_empty() {
        return Err("the command is empty");
    }
    Ok(NamedPass { name: name.into(), command: ShellCommand::new(line) })
}

/// Splits `NAME=COMMAND`, unless the `=` belongs to the command.
fn split_name(text: &str) -> Option<(&str, &str)> {
    let (before, after) = text.split_once('=')?;
    let name = before.trim();
    let is_name =
        !name.is_empty() && name.chars().all(|it| it.is_alphanumeric() || "_-+.,:".contains(it));
    let is_in_capitals = before.starts_with(|it: char| !it.is_ascii_digit())
        && before.chars().all(|it| matches!(it, 'A'..='Z' | '0'..='9' | '_'));
    // `DCE=./dce` would set a variable and run nothing, so there `DCE` is a name.
    let sets_variable = is_in_capitals && after.trim_end().contains(char::is_whitespace)
        || !before.ends_with(' ') && after.trim_start_matches('"').starts_with("$(");
    (is_name && !sets_variable).then(|| (name, after.trim_start()))
}

/// Writes one output of a finished comparison.
type Writer<'a> = &'a dyn Fn(&mut dyn Write) -> io::Result<()>;

/// A comparison of passes or of back ends, as far as this command needs to know it.
struct Outcome<'a> {
    report: Writer<'a>,
    csv: Writer<'a>,
    plot: Option<Writer<'a>>,
    remarks: &'a Remarks,
    /// After an interrupt, how many benchmarks were finished.
    interrupted_after: Option<usize>,
    is_empty: bool,
    is_wrong: bool,
}

impl Compare {
    pub(super) fn execute(self) -> Result<(), Stop> {
        let benchmarks = Benchmark::open_all(&self.files, &self.libraries.options())?;
        self.check_outputs(&benchmarks)?;
        benchmarks.iter().filter_map(Benchmark::program).for_each(input::warn_of_args);
        if self.backend.is_empty() {
            let comparison = self.compare(|comparer| comparer.run(&benchmarks))?;
            self.conclude(&Outcome {
                report: &|out| self.write_counts(&comparison, &benchmarks, out),
                csv: &|out| comparison.write_csv(out),
                plot: Some(&|out| comparison.write_plot(out)),
                remarks: &comparison.remarks,
                interrupted_after: comparison.interrupted.then_some(comparison.rows.len()),
                is_empty: comparison.compared().next().is_none(),
                is_wrong: comparison.wrong_results().next().is_some(),
            })
        } else {
            let timings =
                self.compare(|it| it.time_backends(&benchmarks, self.rules.tolerance()))?;
            self.conclude(&Outcome {
                report: &|out| self.write_times(&timings, out),
                csv: &|out| timings.write_csv(out),
                plot: None,
                remarks: &timings.remarks,
                interrupted_after: timings.interrupted.then_some(timings.rows.len()),
                is_empty: timings.compared().next().is_none(),
                is_wrong: timings.wrong_runs().next().is_some(),
            })
        }
    }

    /// Prints the report, writes the files, and returns how the command ends.
    fn conclude(&self, outcome: &Outcome<'_>) -> Result<(), Stop> {
        remarks::report_engine_faults(outcome.remarks, Path::new("."));
        // The report goes to standard error if a file takes standard output.
        let is_taken = self.csv.iter().chain(&self.plot).any(|path| path.as_os_str() == "-");
        let terminal = if is_taken { Destination::stderr() } else { Destination::stdout() };
        // Each output is still worth writing if another fails.
        let mut results = vec![terminal.and_then(|it| it.write(outcome.report))];
        if outcome.interrupted_after.is_none() {
            let plot = self.plot.as_deref().filter(|_| !outcome.is_empty).zip(outcome.plot);
            let files = self.csv.as_deref().map(|path| (path, outcome.csv)).into_iter().chain(plot);
            results
                .extend(files.map(|(path, writer)| Destination::open(Some(path))?.write(writer)));
        }
        let status = results.into_iter().filter_map(Result::err).map(Stop::report).max();

        if let Some(done) = outcome.interrupted_after {
            let all = counted(self.files.len() as u64, "benchmark");
            streams::report(&format!("Interrupted after {done} of {all}. No file was written.\n"));
            Err(Stop::Reported { status: session::INTERRUPTED })
        } else if outcome.is_empty {
            Err(Stop::misuse("no benchmark could be run, so nothing was compared".into()))
        } else if status > Some(0) || outcome.is_wrong {
            Err(Stop::Reported { status: FAILURE })
        } else {
            Ok(())
        }
    }

    /// Fails now, and not after the work, if an output cannot or must not be written.
    fn check_outputs(&self, benchmarks: &[Benchmark]) -> Result<(), Stop> {
        let outputs = [self.csv.as_deref(), self.plot.as_deref()];
        let extension = self.plot.as_deref().and_then(Path::extension);
        if let Some(other) = extension.filter(|it| !it.eq_ignore_ascii_case("svg")) {
            return Err(Stop::misuse(format!("--plot writes SVG, not .{}", other.display())));
        }
        // `--csv *.bril` would otherwise replace the first benchmark.
        if let Some(path) = self.csv.as_deref().filter(|path| is_named_as_program(path)) {
            let path = path.display();
            return Err(Stop::misuse(format!(
                "will not write CSV to {path}: it is a program's name"
            )));
        }
        overwrite::refuse_inputs(&self.files, &outputs)?;
        for program in benchmarks.iter().filter_map(Benchmark::program) {
            overwrite::refuse(program, &outputs)?;
        }
        outputs.into_iter().flatten().try_for_each(Destination::probe)
    }

    /// Calls `run` with a comparer of the commands, which shows its progress and stops on a signal.
    fn compare<T>(
        &self,
        run: impl FnOnce(&Comparer<'_>) -> Result<T, TestError>,
    ) -> Result<T, Stop> {
        let (interrupted, bar) = (signals::catch()?, ProgressBar::new());
        let listener = |progress| {
            if let Progress::Tested { done, total, .. } = progress {
                bar.show(done, total, &format!("{done} of {}", counted(total, "run")));
            }
        };
        let comparer = Comparer::new().interrupted_by(&interrupted).on_progress(&listener);
        let comparer = self.timeout.into_iter().fold(comparer, Comparer::timeout);
        let comparer = self.jobs.into_iter().fold(comparer, |it, jobs| it.jobs(jobs.get()));
        let commands = self.pass.iter().chain(&self.backend);
        let comparer = commands.fold(comparer, |it, pass| it.pass(&pass.name, &pass.command));
        Ok(run(&self.rules.for_comparer(comparer))?)
    }

    fn write_counts(
        &self,
        comparison: &Comparison,
        benchmarks: &[Benchmark],
        out: &mut dyn Write,
    ) -> io::Result<()> {
        comparison.write_table(out)?;
        write_heading(comparison.wrong_results().count(), out)?;
        for wrong in comparison.wrong_results() {
            let (line, benchmark) = (self.pass[wrong.pass].command.line(), wrong.row.benchmark);
            writeln!(out, "  {wrong}\n    {}", self.reduce_command("--pass", line, benchmark))?;
            writeln!(out, "    {}", self.diff_command(wrong, &benchmarks[benchmark]))?;
        }
        if comparison.remarks.needs_parallel_phis {
            write!(out, "\n{}", remarks::PARALLEL_PHIS)?;
        }
        Ok(())
    }

    fn write_times(&self, timings: &Timings, out: &mut dyn Write) -> io::Result<()> {
        timings.write_table(out)?;
        write_heading(timings.wrong_runs().count(), out)?;
        for (row, backend, line, wrong) in timings.wrong_runs() {
            // The user's own programs are not generated, so `--without` is of no help.
            let flags = wrong.gaps.iter().filter_map(|&gap| flag_past(gap));
            let flags: Vec<_> = flags.filter(|flag| !flag.starts_with("--without")).collect();
            let way_past =
                if flags.is_empty() { String::new() } else { format!("; try {}", flags.join(" ")) };
            let command = self.backend[backend].command.line();
            writeln!(
                out,
                "  {line}{way_past}\n    {}",
                self.reduce_command("--backend", command, row.benchmark)
            )?;
        }
        Ok(())
    }

    fn reduce_command(&self, flag: &str, command: &str, benchmark: usize) -> String {
        let jobs = self.jobs.map(|jobs| format!(" -j {jobs}")).unwrap_or_default();
        let (command, rules) = (quoted(command.as_ref()), self.rules.flags());
        format!("flatbril reduce {flag} {command}{jobs}{rules}{}", self.ending(benchmark))
    }

    fn diff_command(&self, wrong: WrongResult<'_>, benchmark: &Benchmark) -> String {
        let mut command = self.pass[wrong.pass].command.line().to_owned();
        let other_args = wrong.failure.other_run.as_ref().map(Case::args);
        if other_args.is_some() {
            // The pass must still see the benchmark's own arguments.
            let own = quoted(benchmark.args().join(" ").as_ref());
            command = format!("BRIL_ARGS={own}; {command}");
        }
        let args = other_args.unwrap_or(benchmark.args());
        let args: String = args.iter().map(|arg| format!(" {}", quoted(arg.as_ref()))).collect();
        let (command, rules) = (quoted(command.as_ref()), self.rules.running_flags());
        format!("flatbril diff --pass {command}{rules}{}{args}", self.ending(wrong.row.benchmark))
    }

    /// Returns the flags that `reduce` and `diff` both take, and the benchmark's file.
    fn ending(&self, benchmark: usize) -> String {
        let mut words: String =
            self.timeout.iter().map(|it| format!(" --timeout {}", it.as_secs_f64())).collect();
        words.extend(self.libraries.folders().iter().map(|it| format!(" -L {}", quoted_path(it))));
        format!("{words} {}", quoted_path(&self.files[benchmark]))
    }
}

fn write_heading(wrong_results: usize, out: &mut dyn Write) -> io::Result<()> {
    match wrong_results {
        0 => Ok(()),
        count => writeln!(out, "\n{}:", counted(count as u64, "wrong result")),
    }
}

fn is_named_as_program(path: &Path) -> bool {
    path.extension().is_some_and(|it| ["bril", "json", "fbril"].iter().any(|known| it == *known))
}
