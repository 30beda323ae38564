//! Several passes in a row, as one pass.

use std::io;
use std::time::Duration;

use super::subject::{Input, Output, Pass};

/// Passes that run one after another. Each gets what the one before it printed, and the whole
/// timeout. A report names the stage that is at fault.
///
/// ```
/// use flatbril::testing::{FuzzOptions, Pipeline, Tester};
///
/// let right = |json: &str| json.to_owned();
/// let wrong = |json: &str| json.replace(r#""sub""#, r#""add""#);
/// let pipeline = Pipeline::new().stage("copy", &right).stage("peephole", &wrong);
/// let report = Tester::new(&pipeline).fuzz(&FuzzOptions::new())?;
/// let stage = report.bugs[0].failure.stage.as_ref().unwrap();
/// assert_eq!((stage.first, stage.name.as_str()), (2, "peephole"));
/// # Ok::<(), flatbril::testing::TestError>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Pipeline<'a> {
    stages: Vec<(String, &'a dyn Pass)>,
}

impl<'a> Pipeline<'a> {
    /// Returns a pipeline with no stage, which changes nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a stage at the end. If `pass` has stages of its own, reports use their names.
    pub fn stage(mut self, name: impl Into<String>, pass: &'a dyn Pass) -> Self {
        self.stages.push((name.into(), pass));
        self
    }

    /// Calls `run` for each stage in turn, until one crashes, and returns all the outputs.
    fn chain(
        &self,
        input: &Input<'_>,
        run: impl Fn(&dyn Pass, &Input<'_>) -> io::Result<Vec<Output>>,
    ) -> io::Result<Vec<Output>> {
        let mut outputs: Vec<Output> = Vec::new();
        for &(_, pass) in &self.stages {
            let stdin = match outputs.last() {
                Some(last) if last.crash.is_some() || input.is_cancelled() => break,
                Some(last) => &last.stdout,
                None => input.stdin,
            };
            let own = run(pass, &Input { json: &String::from_utf8_lossy(stdin), stdin, ..*input })?;
            outputs.extend(own);
        }
        Ok(outputs)
    }
}

impl Pass for Pipeline<'_> {
    fn run(&self, input: &Input<'_>) -> io::Result<Output> {
        let mut outputs = self.chain(input, |pass, input| Ok(vec![pass.run(input)?]))?;
        let time = outputs.iter().map(|output| output.time).sum::<Option<Duration>>();
        Ok(outputs.pop().map_or_else(|| Output::new(input.stdin), |last| Output { time, ..last }))
    }

    fn stages(&self) -> Vec<String> {
        let names = |(name, pass): &(String, &dyn Pass)| match pass.stages() {
            own if own.is_empty() => vec![name.clone()],
            own => own,
        };
        self.stages.iter().flat_map(names).collect()
    }

    fn run_stages(&self, input: &Input<'_>) -> io::Result<Vec<Output>> {
        self.chain(input, |pass, input| pass.run_stages(input))
    }
}
