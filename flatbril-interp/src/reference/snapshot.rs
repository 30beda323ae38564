//! Re-executing one instruction from a snapshot. The fast engine only knows that an instruction
//! has failed, and finds out why this way.

use std::io;

use flatbril_format::{Opcode, Slot};

use super::decoded::DecodedFile;
use super::evaluator::{Evaluator, State};
use super::heap::Heap;
use super::stack::{Caller, Labels, Speculation, Stack};
use super::stop::{Step, Stop};
use crate::fault_state::Diagnosis;
use crate::output::Output;
use crate::value::Cell;
use crate::{Allocation, Fault, Limit, Run, Site, Value};

/// The values that the failing instruction reads, from which the reference engine works out the error.
#[derive(Clone)]
pub(crate) struct Snapshot {
    /// The instruction, or the end of its function.
    pub site: Site,
    /// The `call` that the function will return to, unless it is the outermost.
    pub call: Option<Site>,
    /// The variables that the instruction reads. Any other is undefined.
    pub variables: Vec<(Slot, Value)>,
    /// The shadow variable, if the instruction is a `get`.
    pub shadow: Value,
    /// The number of open speculations.
    pub speculations: usize,
    /// What counts against the stack limit, the function's own frame included.
    pub stack_words: usize,
    /// What counts against the heap limit.
    pub heap_bytes: u64,
    /// The block of the first operand, if that is a pointer and the block is live. No instruction
    /// looks at the block of another operand.
    pub block: Option<Allocation>,
    /// Whether the cell that the first operand points to has been written.
    pub is_written: bool,
}

/// Executes the one step of `snapshot`, with no step limit and with its output going nowhere, and
/// returns its fault. There is none if the step is fine, or if only a whole run can tell.
pub(crate) fn diagnose(run: &Run<'_>, snapshot: &Snapshot) -> Option<Diagnosis> {
    let mut nowhere = io::sink();
    let decoded = DecodedFile::new(run.file, run.options);
    let output = &mut Output::new(&mut nowhere, false);
    let heap = Heap::new(run.options.max_heap, None);
    let state = State::new(snapshot.site.function, heap, Stack::new(run.options));
    let mut evaluator = Evaluator::new(&decoded, run.options, output, state).ok()?;
    evaluator.restore(snapshot).ok()?;
    match *evaluator.step(&mut ()).err()? {
        // The system refusing memory to this one step does not explain the original failure.
        Stop::Fault(Diagnosis {
            fault: Fault::Limit(Limit::SystemHeap | Limit::SystemStack),
            ..
        }) => None,
        Stop::Fault(diagnosis) => Some(diagnosis),
        Stop::End | Stop::Pause | Stop::Error(_) => None,
    }
}

impl Evaluator<'_, '_, '_> {
    fn restore(&mut self, snapshot: &Snapshot) -> Step<()> {
        self.index = snapshot.site.index as usize;
        if let Some(site) = snapshot.call {
            self.stack.prepare(self.decoded.get(site.function)?)?;
            let base = self.stack.prepare(self.running)?;
            self.stack.push(Caller { site, labels: Labels::NONE }, base);
        } else {
            self.stack.prepare(self.running)?;
        }
        self.stack.words = self.stack.words.max(snapshot.stack_words);
        for &(slot, value) in &snapshot.variables {
            self.stack[slot] = value;
        }
        for _ in 0..snapshot.speculations {
            self.stack.speculate(self.function(), Speculation { labels: Labels::NONE, step: 0 })?;
        }
        if self.index < self.function().nodes().len() {
            self.restore_shadow(snapshot.shadow);
            if let Some(block) = snapshot.block {
                self.restore_block(block, snapshot.is_written)?;
            }
        }
        self.heap.used = self.heap.used.max(snapshot.heap_bytes);
        Ok(())
    }

    fn restore_shadow(&mut self, value: Value) {
        if let Some(dest) = self.instruction().dest().filter(|_| self.function().has_shadows()) {
            let shadow = self.shadow(dest);
            self.stack[shadow] = value;
        }
    }

    /// Recreates `block` with a single cell, since a full copy may not fit in memory. A pointer that
    /// is in bounds is redirected to that cell. Only out-of-bounds errors mention the offset.
    fn restore_block(&mut self, block: Allocation, is_written: bool) -> Step<()> {
        let cell = if is_written { Value::UNDEF } else { Value::UNSET };
        self.heap.insert(block.number, 1, block.site).ok_or(Fault::Limit(Limit::SystemHeap))?;
        self.heap.store(Value::pointer(block.number, Cell::POINTER), cell)?;
        let instruction = self.instruction();
        if let (Some(Opcode::Load | Opcode::Store), Some(slot)) =
            (instruction.opcode(), instruction.args().get(0))
        {
            let pointer = &mut self.stack[slot];
            if (0..block.cells.into()).contains(&pointer.offset()) {
                *pointer = Value::pointer(block.number, pointer.cell());
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use flatbril_format::{Builder, File, FunctionId, Item, Literal, Signature, Type, TypeName};

    use super::*;
    use crate::Options;

    /// Returns a file whose functions are each a name, a return type and instructions. An
    /// instruction is an optional `dest=`, an opcode, and operands, which are variables or start
    /// with `@`. Every type is `int`, but for the `ptr<int>` of an `alloc`.
    fn assemble(functions: &[(&'static str, bool, &[&'static str])]) -> Vec<u8> {
        let int = |depth| TypeName { depth, base: Ok(flatbril_format::Primitive::Int) };
        let mut builder = Builder::default();
        for &(name, has_result, lines) in functions {
            for line in lines {
                let mut item = Item::default();
                let (dest, rest) =
                    line.split_once('=').map_or((None, *line), |(d, r)| (Some(d), r));
                let mut words = rest.split(' ');
                let op = words.next().unwrap();
                (item.op, item.dest) = (Some(op.into()), dest.map(Into::into));
                item.ty = dest.map(|_| int((op == "alloc").into()));
                item.value = (op == "const").then_some(Literal::Int(1));
                words.for_each(|word| match word.strip_prefix('@') {
                    Some(callee) => item.funcs.push(callee),
                    None => item.args.push(word),
                });
                builder.push(&item);
            }
            let return_type = has_result.then(|| int(0));
            let signature = Signature { name: name.into(), return_type, ..Signature::default() };
            builder.finish_function(&signature).unwrap();
        }
        builder.finish(None, false).unwrap()
    }

    fn site(function: u32, index: u32) -> Site {
        Site { function: FunctionId(function), index }
    }

    fn at(function: u32, index: u32) -> Snapshot {
        Snapshot {
            site: site(function, index),
            call: None,
            variables: Vec::new(),
            shadow: Value::UNSET,
            speculations: 0,
            stack_words: 0,
            heap_bytes: 0,
            block: None,
            is_written: false,
        }
    }

    /// Diagnoses `snapshot` under limits of 1 KiB, with `values` in the instruction's arguments.
    fn examine(bytes: &[u8], mut snapshot: Snapshot, values: &[Value]) -> Option<Diagnosis> {
        let file = File::parse(bytes).unwrap();
        let function = file.function(snapshot.site.function).unwrap();
        if !values.is_empty() {
            let args = function.instruction(snapshot.site.index as usize).args();
            snapshot.variables = args.iter().zip(values.iter().copied()).collect();
        }
        let options =
            Options { max_stack: 1024, max_heap: 1024, max_steps: Some(0), ..Options::default() };
        let mut printed = Vec::new();
        let result =
            Run::start(&file, &[], &options, &mut printed, |run| Ok(diagnose(run, &snapshot)));
        assert_eq!(printed, b"");
        result.unwrap()
    }

    fn fault(line: &'static str, snapshot: Snapshot, values: &[Value]) -> Option<Fault> {
        let bytes = assemble(&[("main", false, &[line, "set x y"]), ("f", false, &["x=const"])]);
        examine(&bytes, snapshot, values).map(|diagnosis| diagnosis.fault)
    }

    fn int(value: i64) -> Value {
        value.into()
    }

    #[test]
    fn operands_decide_whether_a_step_fails() {
        assert_eq!(fault("x=div a b", at(0, 0), &[int(1), int(2)]), None);
        assert_eq!(fault("x=div a b", at(0, 0), &[int(1), int(0)]), Some(Fault::DivisionByZero));
        assert_eq!(fault("x=div a b", at(0, 0), &[int(1)]), Some(Fault::Undefined("b".into())));
        assert_eq!(fault("print a", at(0, 0), &[int(1)]), None);
        assert_eq!(fault("x=get", at(0, 0), &[]), Some(Fault::NoShadow("x".into())));
        assert_eq!(fault("x=get", Snapshot { shadow: int(1), ..at(0, 0) }, &[]), None);
    }

    #[test]
    fn a_huge_block_is_judged_without_its_cells() {
        let cells = 1 << 50;
        let block = Some(Allocation { number: 7, cells, site: site(0, 0), freed_at: None });
        let live = |is_written| Snapshot { block, is_written, ..at(0, 0) };
        let pointer = |offset: u64| Value::pointer(7, Cell::of(Type::INT)).moved(offset as i64);
        let bad = |offset: u64| Some(Fault::BadAccess { allocation: 7, offset: offset.into() });
        assert_eq!(fault("x=load p", live(true), &[pointer(cells - 1)]), None);
        assert_eq!(fault("x=load p", live(true), &[pointer(cells)]), bad(cells));
        assert_eq!(fault("store p a", live(false), &[pointer(5), int(1)]), None);
        assert_eq!(fault("store p a", at(0, 0), &[pointer(5), int(1)]), bad(5));
        assert_eq!(fault("free p", live(false), &[pointer(0)]), None);
        let inner = Some(Fault::BadFree { allocation: 7, offset: 5 });
        assert_eq!(fault("free p", live(false), &[pointer(5)]), inner);

        let bytes = assemble(&[("main", false, &["x=load p"])]);
        let found = examine(&bytes, live(false), &[pointer(5)]).unwrap();
        assert_eq!((found.fault, found.block), (Fault::Uninitialised("p".into()), Some(7)));
    }

    #[test]
    fn limits_are_met_at_the_exact_word() {
        let heap = |heap_bytes| fault("p=alloc n", Snapshot { heap_bytes, ..at(0, 0) }, &[int(2)]);
        assert_eq!((heap(880), heap(881)), (None, Some(Fault::Limit(Limit::Heap(1024)))));
        let stack = |stack_words| fault("call @f", Snapshot { stack_words, ..at(0, 0) }, &[]);
        assert_eq!((stack(125), stack(126)), (None, Some(Fault::Limit(Limit::Stack(1024)))));
    }

    #[test]
    fn open_speculation_is_part_of_the_snapshot() {
        let open = |index| Snapshot { speculations: 1, ..at(0, index) };
        assert_eq!(fault("commit", open(0), &[]), None);
        assert_eq!(fault("commit", at(0, 0), &[]), Some(Fault::NotSpeculating("commit")));
        assert_eq!(fault("nop", open(2), &[]), Some(Fault::ImplicitReturn));
    }

    #[test]
    fn a_result_is_checked_against_its_call() {
        let bytes = assemble(&[("main", false, &["x=call @f"]), ("f", true, &["ret a"])]);
        let returning = |index, values: &[Value]| {
            let found =
                examine(&bytes, Snapshot { call: Some(site(0, 0)), ..at(1, index) }, values);
            found.map(|diagnosis| (diagnosis.fault, diagnosis.is_of_result))
        };
        assert_eq!(returning(0, &[int(1)]), None);
        assert_eq!(returning(0, &[true.into()]), Some((Fault::ResultType, true)));
        assert_eq!(returning(0, &[]), Some((Fault::Undefined("a".into()), false)));
        assert_eq!(returning(1, &[]), Some((Fault::MissingResult("int".into()), true)));
    }
}
