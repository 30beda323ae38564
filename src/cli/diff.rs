//! `flatbril diff`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Args;
use flatbril::debug::diff::{Cause, Difference, diff};
use flatbril::testing::Case;
use flatbril::{Program, printable};

use super::destination::Destination;
use super::input::{self, Libraries};
use super::run::{self, Choices};
use super::stop::Stop;

/// The exit statuses are those of the Unix `diff`.
const DIFFERENT: u8 = 1;
const TROUBLE: u8 = 2;

const EXAMPLES: &str = "\
Exits with 0 if the runs agree, 1 if they differ, and 2 for trouble.

Examples:
  flatbril diff prog.bril optimised.json 3 9
  flatbril diff --pass 'python3 lvn.py' prog.bril 3 9";

/// Find the instruction at which the runs of two programs part
#[derive(Args)]
#[command(after_help = EXAMPLES, override_usage = "\
flatbril diff [OPTIONS] <BEFORE> <AFTER> [ARGS]...
       flatbril diff [OPTIONS] --pass <COMMAND> <BEFORE> [ARGS]...")]
pub(crate) struct Diff {
    /// The program that is right: a flat file, Bril JSON or Bril text
    before: PathBuf,

    /// The second program, unless --pass makes it, and then the arguments of @main [default: those of
    /// the "# ARGS:" line of BEFORE]
    #[arg(value_name = "AFTER ARGS", required_unless_present = "pass")]
    rest: Vec<OsString>,

    /// Make the second program with this shell command, which reads Bril JSON and prints Bril
    #[arg(long, value_name = "COMMAND")]
    pass: Option<String>,

    /// Save what --pass makes in FILE [default: a temporary file, kept if the runs differ]
    #[arg(short, long, value_name = "FILE", requires = "pass")]
    output: Option<PathBuf>,

    /// Give up on a pass that takes longer than this
    #[cfg(unix)]
    #[arg(long, value_name = "SECONDS", default_value = "10")]
    #[arg(value_parser = super::passes::options::parse_seconds)]
    timeout: std::time::Duration,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    libraries: Libraries,

    #[command(flatten)]
    choices: Choices,
}

#[derive(serde::Serialize)]
struct Report<'a> {
    agree: bool,
    #[serde(flatten)]
    difference: Option<&'a Difference>,
    #[serde(skip_serializing_if = "Option::is_none")]
    debug: Option<String>,
}

impl Diff {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let result = self.differs().map_err(|stop| match stop {
            Stop::Error { message, .. } => Stop::Error { message, status: TROUBLE },
            Stop::Reported { .. } | Stop::ClosedPipe => stop,
        });
        if result? { Err(Stop::Reported { status: DIFFERENT }) } else { Ok(()) }
    }

    fn differs(&self) -> Result<bool, Stop> {
        let load = |path: &Path| input::load(Some(path), &self.libraries.options().for_messages());
        let before = load(&self.before)?;
        let (after, args) = self.rest.split_at(usize::from(self.pass.is_none()));
        let args = &arguments(args, &before)?;
        let (path, mut folder) = match &self.pass {
            Some(command) => self.make(command, &before, args)?,
            None => (after.iter().collect::<PathBuf>(), None),
        };
        let after = load(&path)?;
        let difference =
            run::with_strings(args, |args| diff(&before, &after, args, &self.choices.options()))
                .map_err(|error| match error.explanation() {
                    Some(_) => Stop::misuse(format!("cannot run {}: {error}", before.name())),
                    None => error.into(),
                })?;
        folder.iter_mut().for_each(|folder| folder.disable_cleanup(difference.is_some()));
        let debug =
            difference.as_ref().and_then(|it| self.debug_command(it, [&self.before, &path], args));
        let out = Destination::stdout()?;
        let written = match &difference {
            _ if self.json => out.write_json(&Report {
                agree: difference.is_none(),
                difference: difference.as_ref(),
                debug,
            }),
            None => out.write(|out| writeln!(out, "The runs agree.")),
            Some(difference) => out.write(|out| {
                write!(out, "{difference}")?;
                debug.iter().try_for_each(|it| {
                    writeln!(out, "\nTo open the run at that step:\n  {}", printable(it))
                })
            }),
        };
        match written {
            Ok(()) | Err(Stop::ClosedPipe) => Ok(difference.is_some()),
            Err(stop) => Err(stop),
        }
    }

    /// Returns the command that stops before the culprit, in the run that executes it.
    fn debug_command(
        &self,
        difference: &Difference,
        paths: [&Path; 2],
        args: &[OsString],
    ) -> Option<String> {
        let culprit = difference.chain.first()?;
        let [before, after] = [(paths[0], &culprit.before), (paths[1], &culprit.after)];
        let choices =
            if difference.cause == Cause::Missing { [before, after] } else { [after, before] };
        let (path, step) = choices.into_iter().find_map(|(path, event)| {
            Some((path, event.as_ref().filter(|_| path.is_file())?.step))
        })?;
        let mut words: Vec<OsString> =
            vec!["flatbril".into(), "debug".into(), "--goto".into(), step.to_string().into()];
        words.extend(
            self.libraries.folders().iter().flat_map(|folder| ["-L".into(), folder.into()]),
        );
        words.extend(
            self.choices.phi.word().into_iter().flat_map(|order| ["--phi".into(), order.into()]),
        );
        words.push(path.into());
        words.extend_from_slice(args);
        run::with_strings(&words, |words| shlex::try_join(words.iter().copied()).ok())
    }

    /// Runs the pass, and saves its result. Returns the file, and its folder if that is temporary.
    #[cfg(unix)]
    fn make(
        &self,
        command: &str,
        before: &Program,
        args: &[OsString],
    ) -> Result<(PathBuf, Option<tempfile::TempDir>), Stop> {
        super::overwrite::refuse(before, &[self.output.as_deref()])?;
        let (contents, extension) = source_of(&self.apply(command, before, args)?)?;
        let (path, folder) = match &self.output {
            Some(path) => (path.clone(), None),
            None => {
                let folder =
                    tempfile::Builder::new().prefix("flatbril-").tempdir().map_err(|error| {
                        Stop::misuse(format!(
                            "cannot make a temporary folder, so use -o FILE: {error}"
                        ))
                    })?;
                (folder.path().join("after").with_extension(extension), Some(folder))
            }
        };
        Destination::open(Some(&path))?.write(|out| out.write_all(&contents))?;
        Ok((path, folder))
    }

    #[cfg(not(unix))]
    fn make(
        &self,
        _: &str,
        _: &Program,
        _: &[OsString],
    ) -> Result<(PathBuf, Option<tempfile::TempDir>), Stop> {
        Err(Stop::misuse("--pass needs Unix; on Windows, use WSL".into()))
    }

    #[cfg(unix)]
    fn apply(&self, command: &str, before: &Program, args: &[OsString]) -> Result<Program, Stop> {
        use flatbril::testing::{ShellCommand, Tester};
        use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

        use super::passes::signals;

        let (pass, interrupted) = (ShellCommand::new(command), signals::catch()?);
        let args: Vec<_> = args.iter().map(|arg| arg.to_string_lossy().into_owned()).collect();
        let made = Tester::new(&pass)
            .timeout(self.timeout)
            .interrupted_by(&interrupted)
            .apply(before, &args);
        signals::deliver(Ok(()))?;
        // The pass has left nothing running, so from here a signal that is caught ends the process.
        for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM] {
            _ = signal_hook::flag::register_conditional_default(signal, interrupted.clone());
        }
        match made? {
            None => Err(Stop::Reported { status: 128 + SIGINT as u8 }),
            Some(Ok(program)) => Ok(program),
            Some(Err(failure)) => {
                Err(Stop::misuse("the pass made no program".into())
                    .with_details(&failure.to_string()))
            }
        }
    }
}

/// Returns the arguments that are `given`, or else those of the program's `# ARGS:` line.
fn arguments(given: &[OsString], program: &Program) -> Result<Vec<OsString>, Stop> {
    if !given.is_empty() {
        return Ok(given.to_vec());
    }
    input::warn_of_args(program);
    let declared = Case::declared_args(program).map_err(|error| Stop::misuse(error.to_string()))?;
    Ok(declared.into_iter().map(OsString::from).collect())
}

/// Returns a program as Bril text, which has lines for the report to name, or as JSON if text cannot
/// express it. The extension for such a file comes with it.
#[cfg(unix)]
fn source_of(program: &Program) -> Result<(Vec<u8>, &'static str), Stop> {
    let mut source = Vec::new();
    if program.unspellable(None)?.is_empty() {
        program.write_text(&mut source)?;
        return Ok((source, "bril"));
    }
    program.write_json(&mut source)?;
    Ok((source, "json"))
}
