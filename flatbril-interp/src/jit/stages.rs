//! Compiling a function only to show each stage.

use std::sync::Arc;

use flatbril_format::Function;
use flatbril_format::code::Code;
use flatbril_lower::jit::{Bytecode, Region, Settings, optimise};

use super::backend::Backend;
use super::compile::Refusal;
use super::disassembly;
use super::job::{Addresses, Job};
use super::select::select;
use super::services::MOST_ARGS;
use crate::JitStages;

/// The code never runs, so the run's addresses are made up, to be easy to tell apart in a listing.
const ADDRESSES: Addresses = Addresses {
    shared: 0x7100_0000_0000,
    functions: 0x7200_0000_0000,
    state: (0, 0),
    log: (0, 0),
    runs: (0, 0),
};

/// Compiles the whole of `function`, whose bytecode is `code`, as a plain run would.
pub(crate) fn stages(function: &Function<'_>, code: Code<'_>) -> JitStages {
    let backend = Backend::chosen();
    let bytecode = Arc::new(Bytecode::new(function.id(), code, function.params().len()));
    let settings = Settings { has_wide_vectors: backend.has_wide_vectors(), ..Settings::default() };
    let job = Job { bytecode, region: Region::Function, settings, addresses: ADDRESSES };
    let mut stages = JitStages::default();
    stages.refusal = match job.bytecode.params() {
        ..=MOST_ARGS => fill(&mut stages, &job, backend).err().map(|it| it.to_string()),
        _ => Some("it has too many parameters".into()),
    };
    stages
}

fn fill(stages: &mut JitStages, job: &Job, backend: Backend) -> Result<(), Refusal> {
    if job.bytecode.summary(job.region).is_too_large() {
        return Err(Refusal::Size);
    }
    let mut dumps = Vec::new();
    let graph = optimise(&job.bytecode, job.region, &job.settings, Some(&mut dumps));
    stages.passes = dumps.into_iter().map(|dump| (dump.pass, dump.ir)).collect();
    let graph = graph.ok_or(Refusal::Unsupported("lifting"))?;
    let function = select(&graph, job).ok_or(Refusal::Unsupported("selection"))?;
    stages.low_level = function.to_string();
    let code = backend.start().ok_or(Refusal::Processor)?.compile(&function);
    stages.machine_code = code.ok_or(Refusal::Unsupported("the back end"))?.bytes;
    stages.assembly = disassembly::instructions(&stages.machine_code, backend);
    Ok(())
}
