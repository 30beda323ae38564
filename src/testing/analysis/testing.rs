//! Fuzzing and reducing for an analysis.

use std::collections::HashSet;
use std::sync::Mutex;

use flatbril_generator::{Graph, Without};

use super::answer::{self, Answer};
use super::checking::{check, follows, graph_of};
use super::convention::Convention;
use super::failure::{Flaw, WrongAnswer};
use super::kind::Analysis;
use super::report::unusable;
use super::signature::{self, Oddity, Symptom, oddities};
use crate::Program;
use crate::graphs::Cfg;
use crate::testing::case::{self, Case, without};
use crate::testing::driver::{
    Counterexample, FuzzOptions, Judge, Progress, Report, TestError, Tester, Verdict, search,
};
use crate::testing::process::{Cancelled, Crash};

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
    /// The functions are in core Bril, whatever the features of `options` are, and are never run.
    ///
    /// # Errors
    ///
    /// If the analysis cannot be started, or gives no answer for anything.
    pub fn fuzz_analysis(
        &self,
        analysis: Analysis,
        options: &FuzzOptions,
    ) -> Result<Report<WrongAnswer>, TestError> {
        search::fuzz(self, &SameAnswer::new(self, analysis)?, options)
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
                return Ok(Report { passed, ..report });
            }
            passed += 1;
        }
        Ok(Report { passed, interrupted: self.is_interrupted(), ..Report::default() })
    }
}

fn graphs_of(program: &Program) -> Result<Vec<Graph>, TestError> {
    Ok(Graph::read(&program.loaded()?).map_err(|error| program.blame(error))?)
}

fn case_of(source: impl ToString) -> Result<Case, TestError> {
    Ok(Case::unexecuted(case::load(source.to_string())?))
}

/// Judges an analysis by comparing its answers with ours.
struct SameAnswer {
    analysis: Analysis,
    without: Without,
    /// The convention of the answers for the probes, if that is not the one that was asked for.
    /// It cannot be told from a shrunk function, where a mere bug often matches some convention.
    habit: Option<Convention>,
}

impl SameAnswer {
    /// Runs the analysis on the probes, to see that it works at all, and in which convention.
    fn new(tester: &Tester<'_>, analysis: Analysis) -> Result<Self, TestError> {
        let mut conventions = Convention::near(analysis);
        let (mut has_answered, mut is_wrong, mut first, mut hangs) = (false, false, None, 0);
        for source in PROBES {
            let case = case_of(source)?;
            let Some(output) = tester.run_pass(&case, &|| false)? else { break };
            let cfg = graph_of(&case)?;
            let names = answer::names(&cfg);
            let answer =
                Answer::read(&output.stdout, &names).ok().filter(|_| output.crash.is_none());
            conventions.retain(|&it| {
                answer.as_ref().is_some_and(|answer| follows(it, &cfg, &names, answer))
            });
            has_answered |= answer.is_some();
            if let Some(failure) = check(analysis, None, &cfg, output) {
                is_wrong = true;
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
                Ok(Self { analysis, without: without(&tester.excluded), habit })
            }
        }
    }
}

impl Judge for SameAnswer {
    type Failure = WrongAnswer;
    type Signature = (Symptom, Option<Oddity>);

    fn generate(&self, seed: u64, index: u64) -> Option<Case> {
        case_of(Graph::generate(seed, index, self.without, self.analysis.lists_variables())).ok()
    }

    fn check(
        &self,
        tester: &Tester<'_>,
        case: &Case,
        is_cancelled: Cancelled,
    ) -> Result<Option<Verdict<WrongAnswer>>, TestError> {
        let Some(output) = tester.run_pass(case, is_cancelled)? else { return Ok(None) };
        let failure = check(self.analysis, self.habit, &graph_of(case)?, output);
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
        if matches!(symptom, Symptom::Differs { .. }) { 3 } else { 1 }
    }

    fn representatives(&self, shrunk: &[&Counterexample<WrongAnswer>]) -> Vec<usize> {
        signature::representatives(shrunk)
    }
}
