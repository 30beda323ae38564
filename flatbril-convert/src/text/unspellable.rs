//! Finding what JSON can say and text cannot, so that the text would read back as another program.

use std::fmt;

use flatbril_format::{File, Function, Item, Label, Literal, Opcode, Slot, Type};
use foldhash::HashSet;

use super::scanner::{continues_name, starts_name};
use super::write::elements;
use crate::imports::Import;
use crate::program::Program;
use crate::tree::{Object, Trees, Value, keys_without_op};
use crate::{Error, NotPrintable, brief};

/// A part of a program that Bril text has no syntax for. It displays as one sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unspellable {
    /// The function that it is in, if any.
    function: Option<String>,
    part: Part,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Part {
    /// A name, a type or a value: what it is, and its JSON.
    Token(&'static str, String),
    /// An entry with neither `op` nor `label`, and its keys.
    Entry(Vec<String>),
    /// A key that text leaves out.
    Key(String),
}

impl fmt::Display for Unspellable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.part {
            Part::Token(kind, json) => write!(f, "text cannot spell the {kind} {json}")?,
            Part::Entry(keys) => write!(f, "{}", NotPrintable::MissingOp(keys.clone()))?,
            Part::Key(key) => write!(f, "text cannot hold the key {key:?}")?,
        }
        if let Some(function) = &self.function {
            write!(f, " (in @{})", function.escape_debug())?;
        }
        write!(f, ", so the text is not the same program")
    }
}

/// Returns what [`write_text`](super::write_text) cannot write faithfully, given the same `only`.
pub fn unspellable(file: &File<'_>, only: Option<&str>) -> Result<Vec<Unspellable>, Error> {
    let (program, keys) = Program::select(file, only)?;
    let mut outside = Parts::default();
    outside.declarations(&keys);
    let mut seen = HashSet::default();
    for function in program.functions() {
        let callees = function.callees().map(|id| (id, program.names[id.index()]));
        for (id, name) in [(function.id(), function.name())].into_iter().chain(callees) {
            if seen.insert(id) {
                outside.name("function name", name);
            }
        }
    }
    let mut found: Vec<_> = outside.within(None).collect();
    for function in program.functions() {
        let mut parts = Parts::default();
        parts.function(&program, function)?;
        found.extend(parts.within(Some(function.name())));
    }
    // A pass may put a key of its own on every instruction, and one warning does for them all.
    let mut keys = HashSet::default();
    found.retain(|it| !matches!(&it.part, Part::Key(key) if !keys.insert(key.clone())));
    Ok(found)
}

fn is_identifier(name: &str) -> bool {
    name.bytes().next().is_some_and(starts_name) && name.bytes().all(continues_name)
}

fn is_spellable_type(ty: &Value) -> bool {
    match ty.as_parameterised() {
        Some((name, parameter)) => is_identifier(name) && is_spellable_type(parameter),
        None => ty.as_str().is_some_and(is_identifier),
    }
}

#[derive(Default)]
struct Parts(Vec<Part>);

impl Parts {
    fn within(self, function: Option<&str>) -> impl Iterator<Item = Unspellable> {
        let function = function.map(|name| brief(name).into_owned());
        self.0.into_iter().map(move |part| Unspellable { function: function.clone(), part })
    }

    fn name(&mut self, kind: &'static str, name: &str) {
        if !is_identifier(name) {
            self.0.push(Part::Token(kind, format!("{:?}", brief(name))));
        }
    }

    fn ty(&mut self, ty: &Value) {
        if !is_spellable_type(ty) {
            self.0.push(Part::Token("type", brief(&ty.compact()).into()));
        }
    }

    /// Records the `keys` that say something. A `null` stands for an absent key, and a position
    /// does not change the program.
    fn keys(&mut self, keys: Option<&Object>, spellable: &[&str]) {
        for (key, value) in keys.into_iter().flatten() {
            let is_position = matches!(key.as_str(), "pos" | "pos_end" | "src");
            if !value.is_null() && !is_position && !spellable.contains(&key.as_str()) {
                self.0.push(Part::Key(brief(key).into()));
            }
        }
    }

    /// Records the keys that Bril defines, but that text has no place for in this kind of `item`.
    fn stray_keys(&mut self, item: &Item<'_>) {
        let (is_label, is_const) = (item.op.is_none(), item.op.as_deref() == Some("const"));
        let has_lists = !is_label && (!is_const || item.value.is_none());
        for (key, is_lost) in [
            ("dest", is_label && item.dest.is_some()),
            ("type", item.ty.is_some() && (is_label || item.dest.is_none())),
            ("value", item.value.is_some() && !is_const),
            ("args", !has_lists && !item.args.names.is_empty()),
            ("funcs", !has_lists && !item.funcs.names.is_empty()),
            ("labels", !has_lists && !item.labels.names.is_empty()),
        ] {
            self.0.extend(is_lost.then(|| Part::Key(key.into())));
        }
    }

    /// Looks at the imports and the structs among a program's top-level `keys`.
    fn declarations(&mut self, keys: &Object) {
        self.keys(Some(keys), &["imports", "structs"]);
        for Import { path, functions } in elements(keys, "imports").filter_map(Import::from_json) {
            if path.contains(['"', '\n', '\r']) {
                self.0.push(Part::Token("import path", format!("{:?}", brief(&path))));
            }
            for name in
                functions.iter().flat_map(|it| [Some(&it.name), it.alias.as_ref()]).flatten()
            {
                self.name("imported name", name);
            }
        }
        for structure in elements(keys, "structs") {
            let members = structure.get("mbrs").and_then(Value::as_array).unwrap_or_default();
            let names =
                [structure].into_iter().chain(members).filter_map(|it| it.get("name")?.as_str());
            names.for_each(|name| self.name("struct or member name", name));
            members.iter().filter_map(|member| member.get("type")).for_each(|ty| self.ty(ty));
        }
    }

    fn function<'file>(
        &mut self,
        program: &Program<'file>,
        function: &Function<'file>,
    ) -> Result<(), Error> {
        for slot in (0..function.variable_count() as u32).map(Slot) {
            self.name("variable", function.variable_name(slot));
        }
        for label in (0..function.label_count() as u32).map(Label) {
            self.name("label", function.label_name(label));
        }
        let mut types: Vec<_> = function.params().map(|(_, ty)| ty).collect();
        types.push(function.return_type());
        let (trees, mut item, mut seen) = (Trees::default(), Item::default(), HashSet::default());
        // Items may share their unknown keys, which are then looked at once.
        let mut seen_extras = HashSet::default();
        let signature = program.signature(function)?;
        let params = signature.params.iter().flatten().map(|param| &param.extra);
        for extra in params.chain([&signature.extra]) {
            if extra.as_ref().is_some_and(|json| seen_extras.insert(json.as_ptr())) {
                self.keys(trees.extra(extra).keys(), &[]);
            }
        }
        for (index, instruction) in function.instructions().enumerate() {
            // An instruction that fits its node has a known opcode, a known type and a plain value.
            if instruction.is_inline()
                && (instruction.dest().is_some() || instruction.ty().is_none())
            {
                continue;
            }
            program.expand(function, index, &mut item)?;
            let extra = trees.extra(&item.extra);
            if let Some(keys) = keys_without_op(&item, &extra) {
                self.0.push(Part::Entry(keys));
                continue;
            }
            self.stray_keys(&item);
            if item.extra.as_ref().is_some_and(|json| seen_extras.insert(json.as_ptr())) {
                self.keys(extra.keys(), &[]);
            }
            if item.op.is_none() {
                continue;
            }
            types.push(instruction.dest().and(instruction.ty()));
            if let Some(text) = instruction.op_name().filter(|&text| seen.insert(text)) {
                self.name("opcode", function.text(text));
            }
            if let (Some(Literal::Json(text)), Some(Opcode::Const)) =
                (instruction.literal(), instruction.opcode())
            {
                let json = function.text(text);
                if seen.insert(text) && !json.starts_with(|it| matches!(it, '-' | '0'..='9')) {
                    self.0.push(Part::Token("value", brief(json).into()));
                }
            }
        }
        seen.clear();
        let foreign = types.into_iter().flatten().filter_map(Type::foreign_base);
        let foreign = foreign.filter(|&text| seen.insert(text));
        foreign.filter_map(|text| Value::stored(function.text(text))).for_each(|ty| self.ty(&ty));
        Ok(())
    }
}
