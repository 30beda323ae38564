//! Fuzzing and reducing for an analysis.

use std::collections::HashSet;
use std::sync::Mutex;

use flatbril_generator::{Graph, Without};

use super::checking::{Question, graph_of};
use super::constants::{self, Score};
use super::convention::Convention;
use super::failure::{Flaw, WrongAnswer};
use super::kind::Analysis;
use super::report::unusable;
use super::signature::{self, Oddity, Symptom, oddities};
use crate::Program;
use crate::graphs::Cfg;
use crate::testing::case::{self, Case, Construct, without};
use crate::testing::driver::{
    Counterexample, FuzzOptions, Judge, Progress, Report, TestError, Tester, Verdict, search,
};
use crate::testing::process::{Cancelled, Crash, Output};
use crate::text::counted;

/// Ordinary functions that any analysis should take, on which all the conventions differ.
const PROBES: [&str; 5] = [
    "@main(c1: bool, n1: int) { .alpha: n2: int = const 1; br c1 .beta .gamma;
     .beta: n1: int = add n2 n2; jmp .delta; .gamma: print n2; jmp .delta; .delta: print n1; ret; }",
    "@main(n1: int) { .alpha: n2: int = const 0; jmp .beta; .beta: c1: bool = lt n2 n1;
     br c1 .gamma .iota; .gamma: print c1; br c1 .delta .eta; .delta: print n1; jmp .theta;
     .eta: n2: int = const 1; jmp .theta; .theta: print n2; jmp .beta; .iota: print n1; ret; }",
    "@main(n1: int) { .alpha: jmp .beta; .beta: jmp .gamma; .gamma: jmp .delta; .delta: print n1; ret; }",
    "@main(c1: bool) { .alpha: jmp .beta; .beta: br c1 .gamma .iota; .gamma: jmp .delta;
     .delta: br c1 .delta .eta; .eta: jmp .theta; .theta: jmp .kappa; .iota: br c1 .kappa .mu;
     .kappa: c1: bool = not c1; jmp .beta; .mu: ret; }",
    "@main { .alpha: n1: int = const 4; print n1; ret; }",
];

impl Tester<'_> {
    /// Tests the pass as `analysis` on random functions, and shrinks the first that it gets wrong.
    /// With [`Tester::keep_going`] it tries them all, and shrinks one for each bug.
    ///
    /// The functions are in core Bril, whatever the features of `options` are. They are run only
    /// to judge constants, and [`Report::notes`] then says how many the analysis missed.
    ///
    /// # Errors
    ///
    /// If the analysis cannot be started, or gives no answer for anything.
    pub fn fuzz_analysis(
        &self,
        analysis: Analysis,
        options: &FuzzOptions,
    ) -> Result<Report<WrongAnswer>, TestError> {
        let judge = SameAnswer::new(self, analysis)?;
        search::fuzz(self, &judge, options).map(|report| judge.complete(report))
    }

    /// Tests the pass as `analysis` on each function of `program`, and shrinks the first that it
    /// gets wrong. [`Report::passed`] counts functions.
    ///
    /// Each is given as a program of its own, with a label on every block, and without the
    /// instructions of SSA form and of speculation, on which conventions differ.
    ///
    /// # Errors
    ///
    /// If a function has no graph, or the analysis cannot be started or gives no answer for anything.
    pub fn reduce_analysis(
        &self,
        analysis: Analysis,
        program: &Program,
    ) -> Result<Report<WrongAnswer>, TestError> {
        for function in program.functions()? {
            Cfg::new(&function).map_err(TestError::NoGraph)?;
        }
        let (judge, mut passed) = (SameAnswer::new(self, analysis)?, 0);
        for graph in graphs_of(program)? {
            let report = search::reduce(self, &judge, case_of(graph)?, |_| Ok(()))?;
            if report.passed == 0 {
                return Ok(judge.complete(Report { passed, ..report }));
            }
            passed += 1;
        }
        Ok(judge.complete(Report {
            passed,
            interrupted: self.is_interrupted(),
            ..Report::default()
        }))
    }
}

fn graphs_of(program: &Program) -> Result<Vec<Graph>, TestError> {
    Ok(Graph::read(&program.loaded()?).map_err(|error| program.blame(error))?)
}

fn case_of(source: impl ToString) -> Result<Case, TestError> {
    Ok(Case::unexecuted(case::load(source.to_string())?))
}

/// Judges an analysis by comparing its answers with ours, and its constants with real runs.
struct SameAnswer {
    analysis: Analysis,
    without: Without,
    may_overflow: bool,
    /// The convention of the answers for the probes, if that is not the one that was asked for.
    /// It cannot be told from a shrunk function, where a mere bug often matches some convention.
    habit: Option<Convention>,
    /// The constants that the right answers have missed.
    score: Mutex<Score>,
}

impl SameAnswer {
    /// Runs the analysis on the probes, to see that it works at all, and in which convention.
    fn new(tester: &Tester<'_>, analysis: Analysis) -> Result<Self, TestError> {
        let without = without(&tester.excluded);
        let may_overflow = !tester.excluded.contains(&Construct::Overflow);
        let judge = Self { analysis, without, may_overflow, habit: None, score: Mutex::default() };
        let mut conventions = Convention::near(analysis);
        let (mut has_answered, mut is_wrong, mut first, mut hangs) = (false, false, None, 0);
        for source in PROBES {
            let case = case_of(source)?;
            let Some(output) = tester.run_pass(&case, &|| false)? else { break };
            let cfg = graph_of(&case)?;
            let question = Question::new(analysis, case.program(), &cfg);
            let is_answer = output.crash.is_none() && question.read(&output.stdout).is_ok();
            let answer =
                question.read_leniently(&output.stdout).ok().filter(|_| output.crash.is_none());
            conventions
                .retain(|&it| answer.as_ref().is_some_and(|answer| question.follows(it, answer)));
            has_answered |= is_answer;
            if let Some(failure) = judge.failure(&case, &cfg, output, !has_answered) {
                is_wrong |= answer.is_none_or(|it| question.flaw(&it, None).is_some());
                hangs += usize::from(matches!(failure.flaw, Flaw::Crashed(Crash::TimedOut(_))));
                first.get_or_insert(Counterexample { case: case.clone(), failure });
            }
            if hangs == 2 || has_answered && conventions.is_empty() {
                break;
            }
        }
        match first {
            Some(found) if !has_answered && !tester.is_interrupted() => Err(unusable(&found)),
            _ => {
                let habit = conventions.first().copied().filter(|_| is_wrong);
                Ok(Self { habit, score: Mutex::default(), ..judge })
            }
        }
    }

    /// Returns what is wrong with `output`. If `is_strict`, it must name a block even where there
    /// is nothing to say of any.
    fn failure(
        &self,
        case: &Case,
        cfg: &Cfg<'_>,
        output: Output,
        is_strict: bool,
    ) -> Option<WrongAnswer> {
        let (Output { crash, stdout, stderr, .. }, analysis) = (output, self.analysis);
        let question = Question::new(analysis, case.program(), cfg);
        let read = if is_strict { Question::read } else { Question::read_leniently };
        let answer = match crash {
            Some(crash) => Err(Flaw::Crashed(crash)),
            None => read(&question, &stdout).map_err(|it| Flaw::Unreadable(it.to_string())),
        };
        let (flaw, others) = match answer {
            Ok(answer) => question.flaw(&answer, self.habit).or_else(|| {
                let score = constants::score(
                    cfg,
                    analysis.side().filter(|_| analysis.is_constants())?,
                    &answer,
                );
                let mut total = self.score.lock().ok()?;
                *total =
                    Score { known: total.known + score.known, missed: total.missed + score.missed };
                None
            })?,
            Err(flaw) => (flaw, Vec::new()),
        };
        Some(WrongAnswer { analysis, flaw, stdout, stderr, others })
    }

    /// Gives the case of each wrong constant the arguments of its run, or else notes how many
    /// constants the analysis has missed.
    fn complete(self, mut report: Report<WrongAnswer>) -> Report<WrongAnswer> {
        for bug in &mut report.bugs {
            let is_main = matches!(bug.case.program().function("main"), Ok(Some(_)));
            if let (Flaw::Contradicted(run), true) = (&bug.failure.flaw, is_main) {
                let args = run.args.iter().map(|(_, value)| value.clone());
                bug.case = bug.case.clone().with_args(args.collect());
            }
        }
        let Score { known, missed } = self.score.into_inner().unwrap_or_default();
        if missed > 0 && report.failed == 0 {
            report.notes.push(format!(
                "the analysis missed {missed} of the {} that `flatbril cfg --show constants` finds",
                counted(known, "constant")
            ));
        }
        report
    }
}

impl Judge for SameAnswer {
    type Failure = WrongAnswer;
    type Signature = (Symptom, Option<Oddity>);

    fn generate(&self, seed: u64, index: u64) -> Option<Case> {
        // Only the functions for other data flow have calls, so constants get some of those too.
        let is_filled = self.analysis.is_constants() && index % 4 != 3;
        let data_flow = self.analysis.lists_variables() && !is_filled;
        let case = case_of(Graph::generate(seed, index, self.without, data_flow)).ok()?;
        if !is_filled {
            return Some(case);
        }
        case_of(constants::fill(
            &graph_of(&case).ok()?,
            seed.rotate_left(32) ^ index,
            self.may_overflow,
        ))
        .ok()
    }

    fn check(
        &self,
        tester: &Tester<'_>,
        case: &Case,
        is_cancelled: Cancelled,
    ) -> Result<Option<Verdict<WrongAnswer>>, TestError> {
        let Some(output) = tester.run_pass(case, is_cancelled)? else { return Ok(None) };
        let failure = self.failure(case, &graph_of(case)?, output, false);
        Ok(Some(failure.map_or(Verdict::Right(case.counts()), Verdict::Wrong)))
    }

    fn signatures(&self, found: &Counterexample<WrongAnswer>) -> Vec<Self::Signature> {
        let oddity = oddities(&found.case).first().copied();
        let signature = |symptom| match symptom {
            Symptom::Differs { .. } => (symptom, oddity),
            _ => (symptom, None),
        };
        Symptom::all(found).into_iter().map(signature).collect()
    }

    /// Takes every step that keeps the symptom and adds no oddity, until there is none.
    fn shrink(
        &self,
        tester: &Tester<'_>,
        found: &Counterexample<WrongAnswer>,
        (symptom, _): &Self::Signature,
    ) -> Result<Option<Counterexample<WrongAnswer>>, TestError> {
        let Some(mut graph) = graphs_of(found.case.program())?.pop() else { return Ok(None) };
        let (mut smallest, mut allowed) = (None, oddities(&found.case));
        // Different steps often give the same function, which is worth only one run.
        let useless = Mutex::new(HashSet::new());
        // Steps that have failed are likely to fail again, so they are tried again last.
        let mut start = 0;
        loop {
            let steps = graph.steps();
            let positions = (start..steps.len()).chain(0..start.min(steps.len()));
            let step = tester.find_first(positions, |position, is_cancelled| {
                let smaller = graph.after(&steps[position])?;
                let text = smaller.to_string();
                (!useless.lock().ok()?.contains(&text)).then_some(())?;
                let case = case_of(&text).ok()?;
                oddities(&case).iter().all(|it| allowed.contains(it)).then_some(())?;
                let small =
                    self.refute(tester, case, is_cancelled).and_then(|it| symptom.focus(it));
                if small.is_none() && !is_cancelled() {
                    useless.lock().ok()?.insert(text);
                }
                Some((position, smaller, small?))
            });
            let Some((_, (position, smaller, small))) = step else { return Ok(smallest) };
            let (from, to) = (found.case.counts().written, small.case.counts().written);
            tester.notify(Progress::Shrinking { from, to });
            (start, graph, allowed) = (position, smaller, oddities(&small.case));
            smallest = Some(small);
        }
    }

    fn examples_to_shrink(&self, (symptom, _): &Self::Signature) -> usize {
        match symptom {
            Symptom::Contradicted { is_parameter: false } => 8,
            Symptom::Differs { .. } => 3,
            _ => 1,
        }
    }

    fn representatives(&self, shrunk: &[&Counterexample<WrongAnswer>]) -> Vec<usize> {
        signature::representatives(shrunk)
    }
}
