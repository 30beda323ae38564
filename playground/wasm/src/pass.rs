//! Testing the user's pass, which the host runs.

use std::io;
use std::sync::Mutex;
use std::time::Duration;

use flatbril::debug::diff::diff;
use flatbril::testing::{
    self, Case, Crash, FuzzOptions, Input, Output, Pass, Progress, TestError, Tester, Verdict,
};
use flatbril::{Program, RunOptions};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::host::{self, Message};
use crate::{Refusal, Reply, files, load, run};

const TIMEOUT: Duration = Duration::from_secs(10);
/// The most steps of a program that a pass is applied to. Comparing runs it several times.
const MAX_STEPS: u64 = 100_000_000;
/// What messages call the result of the pass.
const RESULT: &str = "after.bril";

/// A Python script as a pass.
struct Script<'a> {
    script: &'a str,
    /// The standard error of its latest run.
    stderr: Mutex<String>,
}

#[derive(Deserialize)]
struct ScriptOutput {
    ending: Ending,
    stdout: String,
    stderr: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Ending {
    Finished,
    Failed,
    TimedOut,
    Flooded,
}

impl<'a> Script<'a> {
    fn new(script: &'a str) -> Self {
        Self { script, stderr: Mutex::default() }
    }

    fn tester(&self) -> Tester<'_> {
        Tester::new(self).jobs(1).timeout(TIMEOUT)
    }
}

impl Pass for Script<'_> {
    fn run(&self, input: &Input<'_>) -> io::Result<Output> {
        let (script, seconds) = (self.script, input.timeout().as_secs_f64());
        let request = Message::RunPass { script, json: input.json(), args: input.args(), seconds };
        let ScriptOutput { ending, stdout, stderr } = host::ask(&request)?;
        self.stderr.lock().iter_mut().for_each(|latest| latest.clone_from(&stderr));
        let output = match ending {
            Ending::Finished => Output::new(stdout),
            Ending::Failed => Output::crashed(Crash::Failed),
            Ending::TimedOut => Output::crashed(Crash::TimedOut(input.timeout())),
            Ending::Flooded => Output::crashed(Crash::Flooded),
        };
        Ok(output.with_stderr(stderr))
    }
}

fn with_details(error: TestError) -> Refusal {
    Refusal(format!("{error}\n{}", error.details()))
}

/// Applies the pass to the program in the editor, and compares the runs before and after.
#[derive(Deserialize)]
pub(crate) struct Apply {
    source: String,
    args: String,
    script: String,
}

impl Apply {
    pub(crate) fn answer(self) -> Reply {
        let (before, args) = (load::program(&self.source)?, load::split_args(&self.args)?);
        let (words, options) = (load::borrowed(&args), run::options(MAX_STEPS));
        if let Err(error) = before.run(&words, &options, &mut run::Output::default()) {
            return Err(format!(
                "the program fails without the pass\n{}",
                run::explain(&before, &error)
            )
            .into());
        }
        let script = Script::new(&self.script);
        let applied = script.tester().apply(&before, &args).map_err(with_details)?;
        let result = match applied.ok_or("the test was interrupted")? {
            Ok(result) => result,
            Err(failure) => return Err(format!("the pass is wrong: {failure}").into()),
        };
        let (source, _) = files::editable(&result)?;
        let after = load::named(RESULT, &*source)?;

        let (verdict, report, step) = match diff(&before, &after, &words, &options)? {
            Some(difference) => {
                let culprit = difference.chain.iter().find_map(|link| link.before.as_ref());
                (
                    Some("the two runs differ".into()),
                    difference.to_string(),
                    culprit.map(|it| it.step),
                )
            }
            None => match other_failure(&before, &after, &args, &source)? {
                Some((symptom, report)) => (Some(symptom), report, None),
                None => (None, String::new(), None),
            },
        };
        Ok(json!({
            "before": side(&before, &words, &options)?,
            "after": side(&after, &words, &options)?,
            "verdict": verdict,
            "report": report,
            "step": step,
            "stderr": script.stderr.into_inner()?,
        }))
    }
}

/// Returns the symptom and the evidence of what the tester finds beyond one pair of runs: a type
/// error, or a difference on other arguments. `source` is the text of `after`.
fn other_failure(
    before: &Program,
    after: &Program,
    args: &[String],
    source: &str,
) -> Result<Option<(String, String)>, Refusal> {
    let case = Case::new(before, args.to_vec()).map_err(with_details)?;
    let recorded = |_: &str| source.to_owned();
    let verdict = Tester::new(&recorded).jobs(1).check(&case).map_err(with_details)?;
    let Some(Verdict::Wrong(failure)) = verdict else { return Ok(None) };
    if let Some(other) = &failure.other_run {
        let words = load::borrowed(other.args());
        let difference = diff(before, after, &words, &run::options(MAX_STEPS))?;
        let symptom =
            format!("{} on the arguments {}", failure.symptom, load::join_args(other.args())?);
        return Ok(Some((symptom, difference.map(|it| it.to_string()).unwrap_or_default())));
    }
    let text = failure.to_string();
    let evidence = text.split_once('\n').unwrap_or_default().1;
    Ok(Some((failure.symptom.to_string(), evidence.trim_start_matches('\n').into())))
}

/// Returns the text and the two counts of a program. Both sides are laid out alike, to be compared.
fn side(program: &Program, args: &[&str], options: &RunOptions) -> Result<Value, Refusal> {
    let functions = program.functions()?;
    let instructions = functions.iter().flat_map(|function| function.instructions());
    let outcome = program.run(args, options, &mut run::Output::default());
    Ok(json!({
        "source": files::editable(program)?.0,
        "written": instructions.filter(|instruction| instruction.op().is_some()).count(),
        "executed": outcome.ok().map(|outcome| outcome.instructions()),
    }))
}

/// Looks for a program that the pass breaks, and shrinks it.
#[derive(Deserialize)]
pub(crate) struct Fuzz {
    script: String,
    runs: u64,
    seed: u64,
    features: Vec<Feature>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Feature {
    Memory,
    Float,
    Char,
    Ssa,
    Phi,
    Speculation,
}

impl Fuzz {
    pub(crate) fn answer(self) -> Reply {
        let features = self.features.iter().map(|feature| match feature {
            Feature::Memory => testing::Feature::Memory,
            Feature::Float => testing::Feature::Float,
            Feature::Char => testing::Feature::Char,
            Feature::Ssa => testing::Feature::Ssa,
            Feature::Phi => testing::Feature::Phi,
            Feature::Speculation => testing::Feature::Speculation,
        });
        let options = FuzzOptions::new().runs(self.runs).seed(self.seed).features(features);
        let script = Script::new(&self.script);
        let report = script.tester().on_progress(&report_progress).fuzz(&options);
        let report = report.map_err(with_details)?;
        let bug = match report.bugs.first() {
            Some(bug) => json!({
                "report": bug.to_string(),
                "source": files::editable(bug.case.program())?.0,
                "args": load::join_args(bug.case.args())?,
            }),
            None => Value::Null,
        };
        Ok(json!({ "passed": report.passed, "changes": report.changes(), "bug": bug }))
    }
}

fn report_progress(progress: Progress) {
    let value = match progress {
        Progress::Tested { done, total, .. } => {
            json!({ "phase": "testing", "done": done, "total": total })
        }
        Progress::Shrinking { from, to, .. } => {
            json!({ "phase": "shrinking", "from": from, "to": to })
        }
        _ => return,
    };
    host::send(&Message::Progress { value });
}
