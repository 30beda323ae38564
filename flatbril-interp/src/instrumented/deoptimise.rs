//! Deoptimisation: rebuilding source-level values and frames from the journal and the heap of
//! instrumented code that has stopped.

use flatbril_format::code::{Fact, Probe};
use flatbril_format::{Constant, Function, Instruction, Opcode, Primitive, Slot, Type};

use crate::fault_state::{Diagnosis, FaultState};
use crate::heap::{Heap, Origin};
use crate::interpreter::journal::{Journal, word};
use crate::reference::{Snapshot, diagnose};
use crate::value::Cell;
use crate::{Allocation, Failure, Fault, Limit, Run, Site, Value};

pub(super) struct DeoptState<'a, 'run> {
    run: &'a Run<'run>,
    probes: &'a [Probe],
    journal: &'a Journal,
    heap: &'a mut Heap,
    /// The probe of each call that has not returned, innermost first.
    calls: Vec<u32>,
    /// The index of the step that fails, in the innermost function.
    index: u32,
    /// The variables that it reads.
    operands: Vec<(Slot, Value)>,
    /// The blocks that the values so far point into.
    blocks: Vec<Allocation>,
    /// A depth, and where that frame ends in the journal.
    frame: (usize, usize),
    /// Whether every value so far could be recovered.
    is_certain: bool,
    /// The first node of the latest probe that has not run.
    pub stop: Option<u32>,
    /// The ids of freed blocks that values point into, and that the heap has forgotten.
    pub forgotten: Vec<u32>,
}

fn site(probe: &Probe) -> Site {
    Site { function: probe.function, index: *probe.nodes.end() }
}

fn arity(call: &Probe) -> usize {
    call.operands.as_ref().map_or(0, Vec::len)
}

impl<'a, 'run> DeoptState<'a, 'run> {
    pub(crate) fn new(
        run: &'a Run<'run>,
        probes: &'a [Probe],
        journal: &'a Journal,
        heap: &'a mut Heap,
    ) -> Option<Self> {
        let (mut calls, mut frames) = (Vec::new(), journal.frames());
        while let Some((&call, rest)) = frames.split_last() {
            calls.try_reserve(1).ok()?;
            calls.push(call as u32);
            frames = &rest[..rest.len() - arity(&probes[call as usize])];
        }
        let (index, operands, blocks, stop, forgotten) = Default::default();
        let (frame, is_certain) = ((0, journal.frames().len()), true);
        Some(Self {
            run,
            probes,
            journal,
            heap,
            calls,
            index,
            operands,
            blocks,
            frame,
            is_certain,
            stop,
            forgotten,
        })
    }

    /// Returns the failure of a run that has reached its end, if it is one.
    pub(crate) fn leaks(&self) -> Option<Failure> {
        let blocks = self.heap.live().map(|origin| self.allocation(origin));
        (!self.run.options.allow_leaks && !self.heap.is_empty()).then(|| Failure::of_leaks(blocks))
    }

    /// Returns the failure of a run that has bailed.
    pub(crate) fn failure(&mut self) -> Option<Failure> {
        let probe = self.probes.get(self.journal.probe() as usize)?;
        let function = self.run.file.function(probe.function).ok()?;
        let diagnosis = match self.first_step_too_many(probe, &function) {
            Some(index) => {
                (self.index, self.stop) = (index, Some(index));
                Fault::Limit(Limit::Steps(self.run.options.max_steps?)).into()
            }
            None => self.diagnose(probe, &function)?,
        };
        let shows_freed = self.run.options.explain_freed && diagnosis.fault.allocation().is_some();
        let mut failure = Failure::new(&{ self.run.file }, diagnosis, self).ok()?;
        failure.allocation.take_if(|block| block.freed_at.is_some() && !shows_freed);
        self.is_certain.then_some(failure)
    }

    /// Returns the instruction of `probe` that lies just beyond the step limit, if one does.
    fn first_step_too_many(&self, probe: &Probe, function: &Function<'_>) -> Option<u32> {
        let excess = self.journal.state[word::EXCESS];
        let is_step =
            |&index: &u32| instruction(function, index).and_then(|it| it.opcode()).is_some();
        probe.nodes.clone().rev().filter(is_step).nth(excess.checked_sub(1)? as usize)
    }

    fn diagnose(&mut self, probe: &Probe, function: &Function<'_>) -> Option<Diagnosis> {
        self.index = *probe.nodes.end();
        let probed = probe.operands.as_ref()?;
        let journal = self.journal;
        let holds = |fact| match fact {
            Fact::Always(truth) => truth,
            Fact::Kept(place) => journal.kept(place.into()) != 0,
        };
        for (place, operand) in probed.iter().enumerate() {
            let value = match (holds(operand.is_assigned), holds(operand.is_value)) {
                (false, _) => Value::UNSET,
                (true, false) => unusable_value(function)?,
                (true, true) => self.value(operand.ty?, journal.kept(place))?,
            };
            self.operands.push((operand.slot, value));
        }
        let step = instruction(function, self.index);
        let opcode = step.as_ref().and_then(Instruction::opcode);
        let shadow = if opcode == Some(Opcode::Get) { self.operands.pop() } else { None };

        let first = self.operands.first().map(|&(_, value)| value).filter(|it| it.is_pointer());
        let is_written = first.is_some() && self.heap.is_written(journal.kept(0));
        let block = first.and_then(|pointer| self.block(pointer.allocation()));
        let snapshot = Snapshot {
            site: site(probe),
            call: (self.depth() > 1).then(|| self.site(1)),
            variables: self.operands.clone(),
            shadow: shadow.map_or(Value::UNSET, |(_, value)| value),
            speculations: probe.speculations.into(),
            stack_words: self.run.options.stack_words() - journal.state[word::STACK_LEFT] as usize,
            heap_bytes: self.run.options.max_heap - self.heap.bytes_left(),
            block: block.filter(|block| block.freed_at.is_none()),
            is_written,
        };
        let diagnosis = diagnose(self.run, &snapshot)?;
        let is_counted =
            diagnosis.is_of_result || opcode == Some(Opcode::Call) && snapshot.speculations == 0;
        self.stop = Some(self.index + u32::from(is_counted));
        Some(diagnosis)
    }

    /// Returns `bits` as a value of type `ty`.
    fn value(&mut self, ty: Type, bits: u64) -> Option<Value> {
        let Some(pointee) = ty.pointee() else {
            return Some(match ty.primitive_base()? {
                Primitive::Int => bits.cast_signed().into(),
                Primitive::Bool => (bits != 0).into(),
                Primitive::Float => f64::from_bits(bits).into(),
                Primitive::Char => char::from_u32(bits as u32)?.into(),
                Primitive::Any => return None,
            });
        };
        let (id, offset) = self.heap.resolve(bits)?;
        let Some(origin) = self.heap.origin(id) else {
            // Carry on to collect the other forgotten blocks, so that one more run finds them all.
            self.forgotten.push(id);
            self.is_certain = false;
            return Some(Value::pointer(0, Cell::of(pointee)).moved(-1));
        };
        self.blocks.push(self.allocation(origin));
        Some(Value::pointer(origin.number.into(), Cell::of(pointee)).with_offset(offset))
    }

    fn allocation(&self, origin: Origin) -> Allocation {
        let at = |probe: u32| site(&self.probes[probe as usize]);
        let (number, cells) = (origin.number.into(), origin.size.into());
        Allocation { number, cells, site: at(origin.made_at), freed_at: origin.freed_at.map(at) }
    }

    /// Returns the probe of the call that made the frame at `depth`, unless that is the outermost.
    fn call(&self, depth: usize) -> Option<&'a Probe> {
        Some(&self.probes[*self.calls.get(depth)? as usize])
    }

    fn argument(&mut self, depth: usize, slot: Slot) -> Option<Value> {
        while self.frame.0 < depth {
            self.frame = (self.frame.0 + 1, self.frame.1 - 1 - arity(self.call(self.frame.0)?));
        }
        let function = self.run.file.function(self.site(depth).function).ok()?;
        // Of two parameters with one name, the later counts.
        let params = function.params().enumerate().filter(|(_, (param, _))| *param == slot);
        let (place, (_, ty)) = params.last()?;
        match self.call(depth) {
            Some(call) => {
                self.value(ty?, self.journal.frames()[self.frame.1 - 1 - arity(call) + place])
            }
            None => Some(self.run.args[place]),
        }
    }
}

impl FaultState for DeoptState<'_, '_> {
    fn depth(&self) -> usize {
        self.calls.len() + 1
    }

    #[inline]
    fn site(&self, depth: usize) -> Site {
        let innermost = || Site {
            function: self.probes[self.journal.probe() as usize].function,
            index: self.index,
        };
        depth.checked_sub(1).and_then(|callee| self.call(callee)).map_or_else(innermost, site)
    }

    fn variable(&mut self, depth: usize, slot: Slot) -> Value {
        let operand = self.operands.iter().find(|&&(known, _)| depth == 0 && known == slot);
        let value = operand.map(|&(_, value)| value).or_else(|| self.argument(depth, slot));
        self.is_certain &= value.is_some();
        value.unwrap_or(Value::UNSET)
    }

    fn block(&self, number: u64) -> Option<Allocation> {
        self.blocks.iter().find(|block| block.number == number).copied()
    }
}

fn instruction<'file>(function: &Function<'file>, index: u32) -> Option<Instruction<'file>> {
    ((index as usize) < function.nodes().len()).then(|| function.instruction(index as usize))
}

/// Returns the value of a variable that is assigned but unusable: `undef`, an oversized constant
/// or `null`. There is no answer if `function` has more than one of these.
fn unusable_value(function: &Function<'_>) -> Option<Value> {
    let mut values = function.instructions().filter_map(|it| match it.opcode()? {
        Opcode::Undef => Some(Value::UNDEF),
        Opcode::Const if function.constant(&it) == Constant::OutOfRange => Some(Value::WIDE),
        Opcode::Const if function.constant(&it) == Constant::Null => Some(Value::NULL),
        _ => None,
    });
    let first = values.next().unwrap_or(Value::UNDEF);
    values
        .all(|it| (it.is_wide(), it.is_null()) == (first.is_wide(), first.is_null()))
        .then_some(first)
}
