//! `flatbril debug`: the terminal, the pipe or the file that feeds the library's console.

use std::cell::RefCell;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use clap::Args;
use flatbril::debug::{Console, DebugError, Debugger, Flow};
use flatbril::session::Replay;
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::MemHistory;
use rustyline::{CompletionType, Config, Context, Editor};

use super::blocking::Blocking;
use super::destination::Name;
use super::input::{self, Libraries};
use super::run::{Choices, explain, with_strings};
use super::stop::Stop;
use super::{check, streams};

const EXAMPLES: &str = "\
Examples:
  flatbril debug prog.bril 3 9
  flatbril debug --goto 5120 prog.json
  printf 'run\\nwhy\\n' | flatbril debug prog.bril

At the prompt, `help` lists the commands. They are gdb's, with `goto` and `why` besides.";

/// Step through a run, forwards and backwards, and ask where a value came from
#[derive(Args)]
#[command(after_help = EXAMPLES, mut_arg("engine", |engine| engine.hide(true)))]
pub(crate) struct Debug {
    /// A flat file, Bril JSON or Bril text; - is standard input
    file: PathBuf,

    /// The arguments of @main, which may be negative
    args: Vec<OsString>,

    /// Take the commands from FILE, and stop at the first that is wrong
    #[arg(short = 'x', long, value_name = "FILE")]
    commands: Option<PathBuf>,

    /// Begin after STEP instructions have run
    #[arg(long, value_name = "STEP")]
    goto: Option<u64>,

    #[command(flatten)]
    libraries: Libraries,

    #[command(flatten)]
    choices: Choices,
}

impl Debug {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let script = self.commands.as_deref().filter(|path| path.as_os_str() != "-");
        if self.file.as_os_str() == "-" && script.is_none() {
            let problem = "standard input cannot hold both the program and the commands";
            return Err(Stop::misuse(format!(
                "{problem}; give one as a file, the commands with -x"
            )));
        }
        // The program is copied and not mapped, since a user may well rebuild it during a session.
        let loading = self.libraries.options().for_messages();
        let program = match self.file.as_os_str() == "-" {
            true => input::load(None, &loading),
            false => loading.open(&self.file),
        }?;
        check::warn_of_phi_order(&program, &self.choices.phi);
        let session =
            with_strings(&self.args, |args| program.session(args, &self.choices.options()));
        let session = session.map_err(|error| explain(error, &program))?;

        let interrupt = Arc::new(AtomicBool::new(false));
        signal_hook::flag::register(signal_hook::consts::SIGINT, Arc::clone(&interrupt))
            .map_err(|error| Stop::failure(format!("cannot handle signals: {error}")))?;
        let replay = Replay::new(session).interrupt_when(|| interrupt.load(Relaxed));
        let stdout = streams::as_file(io::stdout()).map_err(|error| Name::Stdout.failed(&error))?;
        let colour = stdout.is_terminal() && streams::has_colour();
        let console = Console::new(Debugger::new(replay)).colour(colour).into();
        let shell = Shell { console, stdout, interrupt: &interrupt };

        let is_interactive = script.is_none() && io::stdin().is_terminal();
        if is_interactive || self.goto.is_some() {
            shell.execute(Some(&format!("goto {}", self.goto.unwrap_or(0))))?.map_err(misuse)?;
        }
        match script {
            Some(path) => shell.read_script(path),
            None if is_interactive => shell.prompt(),
            None => shell.read_pipe(),
        }
    }
}

fn misuse(error: DebugError) -> Stop {
    Stop::misuse(error.to_string())
}

struct Shell<'a> {
    console: RefCell<Console<'a>>,
    stdout: File,
    /// Ctrl-C sets this.
    interrupt: &'a AtomicBool,
}

impl Shell<'_> {
    /// Carries out `line`, or with none repeats the last. The inner error is a wrong command.
    fn execute(&self, line: Option<&str>) -> Result<Result<Flow, DebugError>, Stop> {
        self.interrupt.store(false, Relaxed);
        let (mut console, mut out) =
            (self.console.borrow_mut(), BufWriter::new(Blocking(&self.stdout)));
        let result = match line {
            Some(line) => console.execute(line, &mut out),
            None => console.repeat(&mut out),
        };
        out.flush().map_err(|error| Name::Stdout.failed(&error))?;
        match result {
            Err(DebugError::Run(error)) => Err(Name::Stdout.blame(error)),
            result => Ok(result),
        }
    }

    /// Does as [`Shell::execute`], and goes on after a wrong command.
    fn attempt(&self, line: Option<&str>) -> Result<Flow, Stop> {
        Ok(self.execute(line)?.unwrap_or_else(|error| {
            misuse(error).report();
            Flow::Proceed
        }))
    }

    fn read_script(&self, path: &Path) -> Result<(), Stop> {
        let unreadable = |error| Stop::failure(format!("cannot read {}: {error}", path.display()));
        let file = BufReader::new(File::open(path).map_err(unreadable)?);
        for (number, line) in (1..).zip(lines(file)) {
            let wrong = |error| Stop::misuse(format!("{}:{number}: {error}", path.display()));
            if self.execute(Some(&line.map_err(unreadable)?))?.map_err(wrong)? == Flow::Quit {
                break;
            }
        }
        Ok(())
    }

    fn read_pipe(&self) -> Result<(), Stop> {
        for line in lines(io::stdin().lock()) {
            let line =
                line.map_err(|error| Stop::failure(format!("cannot read <stdin>: {error}")))?;
            if self.attempt(Some(&line))? == Flow::Quit {
                break;
            }
        }
        Ok(())
    }

    fn prompt(&self) -> Result<(), Stop> {
        let failed = |error| Stop::failure(format!("cannot use the terminal: {error}"));
        let config = Config::builder().auto_add_history(true).completion_type(CompletionType::List);
        let mut editor = Editor::with_history(config.build(), MemHistory::new()).map_err(failed)?;
        editor.set_helper(Some(self));
        loop {
            let text = match editor.readline("(flatbril) ") {
                Ok(text) => text,
                Err(ReadlineError::Interrupted) => continue,
                Err(ReadlineError::Eof) => return Ok(()),
                Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                    Stop::misuse("the line is not UTF-8".into()).report();
                    continue;
                }
                Err(error) => return Err(failed(error)),
            };
            if text.trim().is_empty() {
                self.attempt(None)?;
            }
            // Pasted text may have several lines.
            for line in text.lines() {
                if self.attempt(Some(line))? == Flow::Quit {
                    return Ok(());
                }
            }
        }
    }
}

/// Returns the lines of `input`, with no byte-order mark. What is not UTF-8 is a wrong command.
fn lines(input: impl BufRead) -> impl Iterator<Item = io::Result<String>> {
    let text =
        |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').into();
    input.split(b'\n').map(move |line| line.map(text))
}

impl Completer for &Shell<'_> {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(self.console.borrow().complete(&line[..cursor]))
    }
}

impl rustyline::hint::Hinter for &Shell<'_> {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for &Shell<'_> {}

impl rustyline::validate::Validator for &Shell<'_> {}

impl rustyline::Helper for &Shell<'_> {}
