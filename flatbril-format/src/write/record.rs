//! Collecting one function's arrays, and writing them as a record.

use std::borrow::Cow;

use foldhash::HashMap;
use zerocopy::little_endian::U32;
use zerocopy::{FromZeros, IntoBytes};

use super::assemble::append_padded;
use super::names::Names;
use super::node;
use crate::layout::{Contents, FullPosition, General, NONE, Node, Param, lists};
use crate::position::Entry;
use crate::{Error, Item, Location, Opcode, Position, Signature, Type, TypeName};

/// The arrays of the function that is being written.
#[derive(Default)]
pub(super) struct Record {
    nodes: Vec<Node>,
    operands: Vec<U32>,
    generals: Vec<General>,
    targets: Vec<U32>,
    /// The program-wide number of each callee's name, until the directory is known.
    callees: Vec<U32>,
    callee_of_name: HashMap<u32, u32>,
    positions: Vec<U32>,
    full_positions: Vec<FullPosition>,
    first_row: Option<u32>,
    variables: Names,
    labels: Names,
    /// The labels that JSON does not give as strings, and the number of each in `labels`.
    unquoted_labels: (Names, Vec<u32>),
    texts: Names,
    too_large: bool,
}

impl Record {
    pub(crate) fn copying() -> Self {
        let [variables, labels, unquoted, texts] = [(); 4].map(|()| Names::copying());
        Self {
            variables,
            labels,
            unquoted_labels: (unquoted, Vec::new()),
            texts,
            ..Self::default()
        }
    }

    /// Appends an instruction or a label. `functions` numbers the names of functions.
    #[inline]
    pub(crate) fn push(&mut self, item: &Item<'_>, functions: &mut Names) {
        let opcode = item.op.as_deref().map(Opcode::from_name);
        let mut general = General::new_zeroed();
        general.code = opcode.map_or(Node::LABEL, |opcode| opcode as u8);
        general.op_name.set(NONE);
        if opcode == Some(Opcode::Unknown) {
            general.op_name = self.text(&item.op);
        }
        general.label.set(item.label.as_deref().map_or(NONE, |name| self.define_label(item, name)));
        general.dest.set(item.dest.as_deref().map_or(NONE, |name| self.variables.number(name)));
        general.ty = self.ty(&item.ty);
        general.extra = self.text(&item.extra);
        let value = item.value.as_ref().map(|value| value.map_text(|json| self.texts.number(json)));
        let (kind, bits) = node::general_literal(value);
        general.literal = kind;
        general.value.set(bits);
        self.push_operands(item, &mut general, functions);

        self.locate(self.nodes.len(), &item.location);
        let node = node::inline(&general, &mut self.operands).unwrap_or_else(|| {
            let mut node = Node { code: Node::GENERAL, ..Node::new_zeroed() };
            node.set_wide(self.generals.len() as u32);
            self.generals.push(general);
            node
        });
        self.nodes.push(node);
    }

    #[inline]
    fn push_operands(&mut self, item: &Item<'_>, general: &mut General, functions: &mut Names) {
        general.operands.set(self.operands.len() as u32);
        let keys =
            [(&item.args, lists::ARGS), (&item.funcs, lists::FUNCS), (&item.labels, lists::LABELS)];
        for (count, (list, bit)) in general.counts.iter_mut().zip(keys) {
            count.set(list.names.len() as u32);
            general.lists |= if list.present { bit } else { 0 };
        }
        for name in &item.args.names {
            self.operands.push(self.variables.number(name).into());
        }
        for name in &item.funcs.names {
            let name = functions.number(name);
            let callee = *self.callee_of_name.entry(name).or_insert_with(|| {
                self.callees.push(name.into());
                self.callees.len() as u32 - 1
            });
            self.operands.push(callee.into());
        }
        for (index, name) in item.labels.names.iter().enumerate() {
            let label = self.label(item, 1 + index, name);
            self.operands.push(label.into());
        }
    }

    /// Numbers the label `name`, whose `position` in `item` counts as in [`Item::unquoted_labels`].
    #[inline]
    fn label(&mut self, item: &Item<'_>, position: usize, name: &str) -> u32 {
        let label = match item.unquoted_labels.binary_search(&position) {
            Ok(_) => self.unquoted_label(name),
            Err(_) => self.labels.number(name),
        };
        self.targets.resize(self.labels.len(), NONE.into());
        label
    }

    #[cold]
    fn unquoted_label(&mut self, name: &str) -> u32 {
        let (names, labels) = &mut self.unquoted_labels;
        let index = names.number(name) as usize;
        if index == labels.len() {
            labels.push(self.labels.add_distinct(name));
        }
        labels[index]
    }

    /// Makes the next node the target of `name`, unless an earlier one is.
    #[inline]
    fn define_label(&mut self, item: &Item<'_>, name: &str) -> u32 {
        let label = self.label(item, 0, name);
        let target = &mut self.targets[label as usize];
        target.set(target.get().min(self.nodes.len() as u32));
        label
    }

    #[inline]
    fn text(&mut self, text: &Option<Cow<'_, str>>) -> U32 {
        text.as_deref().map_or(NONE, |text| self.texts.number(text)).into()
    }

    #[inline]
    fn ty(&mut self, name: &Option<TypeName<'_>>) -> U32 {
        let ty = name.as_ref().and_then(|name| {
            let base = match &name.base {
                Ok(primitive) => Some(Type::of(*primitive)),
                Err(json) => Type::foreign(self.texts.number(json).into()),
            };
            self.too_large |= base.is_none();
            base.map(|base| base.with_depth(name.depth))
        });
        Type::to_bits(ty).into()
    }

    /// Records the position of the node at `index`, or of the function if that is past the last.
    #[inline]
    fn locate(&mut self, index: usize, location: &Location<'_>) {
        if location.is_empty() {
            return;
        }
        let alone = location.start.filter(|_| location.end.is_none() && location.src.is_none());
        let inline = alone.and_then(|start| {
            // The function's own position comes last, and lies some rows above the first node's.
            const ROWS_ABOVE: u32 = 1024;
            let first_row = *self.first_row.get_or_insert(start.row.saturating_sub(ROWS_ABOVE));
            Entry::inline(start, first_row)
        });
        let entry = inline.unwrap_or_else(|| {
            let words =
                |at: Option<Position>| at.map_or([0; 2], |at| [at.row, at.col]).map(U32::new);
            let flags =
                u32::from(location.start.is_some()) | u32::from(location.end.is_some()) << 1;
            let src = self.text(&location.src);
            let (start, end) = (words(location.start), words(location.end));
            self.full_positions.push(FullPosition { flags: flags.into(), start, end, src });
            Entry::Full(self.full_positions.len() as u32 - 1)
        });
        self.positions.resize(index, U32::ZERO);
        self.positions.push(entry.pack().into());
    }

    /// Appends the record to `out`, and starts afresh.
    pub(crate) fn finish(
        &mut self,
        signature: &Signature<'_>,
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        // Parameters are numbered last, so the bytes do not depend on the order of JSON keys.
        let params = signature.params.iter().flatten().map(|param| Param {
            slot: self.variables.number(&param.name).into(),
            ty: self.ty(&param.ty),
            extra: self.text(&param.extra),
        });
        let params: Vec<Param> = params.collect();
        self.locate(self.nodes.len(), &signature.location);
        let mut flags = if signature.params.is_some() { Contents::HAS_ARGS } else { 0 };
        if !self.positions.is_empty() {
            self.positions.resize(self.nodes.len() + 1, U32::ZERO);
            flags |= Contents::HAS_POSITIONS;
        }
        let (return_type, extra) = (self.ty(&signature.return_type), self.text(&signature.extra));

        // A count that is cut to 32 bits here makes the record too long, which is caught below.
        let count = |length: usize| U32::new(length as u32);
        let mut names = signature.name.as_bytes().to_vec();
        let mut name_ends = vec![count(names.len())];
        for table in [&self.variables, &self.labels, &self.texts] {
            name_ends.extend(table.ends.iter().map(|end| count(names.len() + end)));
            names.extend_from_slice(&table.bytes);
        }
        let contents = Contents {
            flags: flags.into(),
            return_type,
            extra,
            first_row: self.first_row.unwrap_or(0).into(),
            params: count(params.len()),
            nodes: count(self.nodes.len()),
            operands: count(self.operands.len()),
            generals: count(self.generals.len()),
            labels: count(self.targets.len()),
            callees: count(self.callees.len()),
            full_positions: count(self.full_positions.len()),
            variables: count(self.variables.len()),
            texts: count(self.texts.len()),
            name_bytes: count(names.len()),
            ..Contents::new_zeroed()
        };
        for array in [
            contents.as_bytes(),
            params.as_bytes(),
            self.nodes.as_bytes(),
            self.operands.as_bytes(),
            self.generals.as_bytes(),
            self.targets.as_bytes(),
            self.callees.as_bytes(),
            self.positions.as_bytes(),
            self.full_positions.as_bytes(),
            name_ends.as_bytes(),
            &names,
        ] {
            append_padded(out, array);
        }
        if self.too_large || u32::try_from(out.len()).is_err() {
            return Err(Error::TooLarge);
        }
        self.clear();
        Ok(())
    }

    fn clear(&mut self) {
        self.nodes.clear();
        self.operands.clear();
        self.generals.clear();
        self.targets.clear();
        for name in self.callees.drain(..) {
            self.callee_of_name.remove(&name.get());
        }
        self.positions.clear();
        self.full_positions.clear();
        self.first_row = None;
        self.variables.clear();
        self.labels.clear();
        self.unquoted_labels.0.clear();
        self.unquoted_labels.1.clear();
        self.texts.clear();
    }
}
