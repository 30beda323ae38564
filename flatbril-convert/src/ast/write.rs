//! Making the flat file of an AST.

use std::borrow::Cow;

use flatbril_format::{self as format, Builder, Item, List, Location, Primitive, TypeName};

use super::extra::Extra;
use super::function::{Function, Program};
use super::instruction::Instruction;
use super::name::Name;
use super::types::{Base, Literal, Type};
use crate::Error;
use crate::tree::{Object, Value, stored_keys};

/// Returns `program` as a flat file that has no bytecode yet.
pub fn write(program: &Program) -> Result<Vec<u8>, Error> {
    let mut builder = Builder::default();
    for function in &program.functions {
        let mut lines = function.code.iter().peekable();
        while let Some(line) = lines.next() {
            let is_bare_label = line.labels.len() == 1 && line.extra.kept().is_none();
            let joined = lines.next_if(|next| {
                let joins = next.extra.kept().is_some_and(|kept| kept.joins_label);
                joins && line.is_label() && is_bare_label && !next.is_label()
            });
            builder.push(&exact_item(joined.unwrap_or(line), line.defined_label()));
        }
        builder.finish_function(&signature(function))?;
    }
    let has_imports = program.extra.kept().is_some_and(|kept| kept.has_imports);
    Ok(builder.finish(program.extra.keys(), has_imports)?)
}

fn signature(function: &Function) -> format::Signature<'_> {
    let params = function.params.iter().map(|param| format::Parameter {
        name: borrow(&param.name),
        ty: param.ty.as_ref().map(|ty| type_name(ty, borrow)),
        extra: current_keys(&param.extra, &param.ty).and_then(stored_keys).map(Cow::from),
    });
    let is_listed = function.extra.kept().is_some_and(|kept| kept.empty_lists[0]);
    let mut keys = current_keys(&function.extra, &function.result);
    for (key, length) in [("args", function.params.len()), ("instrs", function.code.len())] {
        keys.iter_mut().filter(|_| length > 0).for_each(|keys| _ = keys.remove(key));
    }
    format::Signature {
        name: borrow(&function.name),
        params: (is_listed || !function.params.is_empty()).then(|| params.collect()),
        return_type: function.result.as_ref().map(|ty| type_name(ty, borrow)),
        location: location(&function.extra),
        extra: keys.and_then(stored_keys).map(Cow::from),
    }
}

/// Returns the item for `line` with all its keys. It defines `label`.
fn exact_item<'a>(line: &'a Instruction, label: Option<&'a Name>) -> Item<'a> {
    let mut item = item(line, borrow);
    item.label = label.map(borrow);
    item.location = location(&line.extra);
    let empty_lists = line.extra.kept().map(|kept| kept.empty_lists).unwrap_or_default();
    let mut keys = current_keys(&line.extra, &line.ty).unwrap_or_default();
    let lists =
        [("args", &mut item.args), ("funcs", &mut item.funcs), ("labels", &mut item.labels)];
    for ((key, list), was_empty) in lists.into_iter().zip(empty_lists) {
        if list.present {
            keys.remove(key);
        }
        list.present |= was_empty;
    }
    let named = &line.labels[usize::from(line.defined_label().is_some())..];
    if let Some(label) = label {
        keys.remove("label");
        keys.extend(label.json.is_some().then(|| ("label".to_owned(), label_json(label))));
    }
    if named.iter().any(|name| name.json.is_some()) {
        keys.insert("labels".to_owned(), Value::Array(named.iter().map(label_json).collect()));
    }
    let all = label.map(|label| (0, label)).into_iter().chain((1..).zip(named));
    item.unquoted_labels = all.filter(|(_, name)| name.json.is_some()).map(|(at, _)| at).collect();
    item.extra = stored_keys(keys).map(Cow::from);
    item
}

/// Returns the item for `line` with only the keys that Bril text can hold.
pub(super) fn item<'a, N>(
    line: &'a Instruction<N>,
    spell: impl Fn(&'a N) -> Cow<'a, str> + Copy,
) -> Item<'a> {
    let list = |names: &'a [N]| List {
        present: !names.is_empty(),
        names: names.iter().map(spell).collect(),
    };
    let label = line.defined_label();
    Item {
        op: (!line.is_label()).then(|| line.op_name().into()),
        label: label.map(spell),
        dest: line.dest.as_ref().map(spell),
        ty: line.ty.as_ref().map(|ty| type_name(ty, spell)),
        args: list(&line.args),
        funcs: list(&line.funcs),
        labels: list(&line.labels[usize::from(label.is_some())..]),
        value: line.literal.as_ref().map(|literal| match literal {
            Literal::Int(value) => format::Literal::Int(*value),
            Literal::Bool(value) => format::Literal::Bool(*value),
            Literal::Char(value) => format::Literal::Char(*value),
            Literal::Float(value) if value.is_finite() => format::Literal::Float(*value),
            Literal::Float(f64::INFINITY) => format::Literal::Json("1e999".into()),
            Literal::Float(f64::NEG_INFINITY) => format::Literal::Json("-1e999".into()),
            Literal::Float(_) => format::Literal::Json("null".into()),
            Literal::Json(json) => format::Literal::Json(valid_json(spell(json))),
        }),
        ..Item::default()
    }
}

pub(super) fn type_name<'a, N>(
    ty: &'a Type<N>,
    spell: impl Fn(&'a N) -> Cow<'a, str>,
) -> TypeName<'a> {
    let base = match &ty.base {
        Base::Int => Ok(Primitive::Int),
        Base::Bool => Ok(Primitive::Bool),
        Base::Float => Ok(Primitive::Float),
        Base::Char => Ok(Primitive::Char),
        Base::Any => Ok(Primitive::Any),
        Base::Json(json) => Err(valid_json(spell(json))),
    };
    TypeName { depth: ty.depth, base }
}

/// Returns `text`, in quotes unless it is JSON already. A file that held anything else would count
/// as damaged.
fn valid_json(text: Cow<'_, str>) -> Cow<'_, str> {
    match Value::stored(&text) {
        Some(_) => text,
        None => Value::String(text.into_owned()).compact().into(),
    }
}

fn borrow(name: &Name) -> Cow<'_, str> {
    name.as_str().into()
}

fn location(extra: &Extra) -> Location<'_> {
    extra.kept().map(|kept| kept.location.clone()).unwrap_or_default()
}

/// Returns the extra keys, without the exact JSON of a type that has since been changed to `ty`.
fn current_keys(extra: &Extra, ty: &Option<Type>) -> Option<Object> {
    let mut keys = Value::stored_object(extra.keys()?)?;
    if extra.kept()?.ty != *ty {
        keys.remove("type");
    }
    Some(keys)
}

fn label_json(label: &Name) -> Value {
    let exact = label.json.as_deref().and_then(Value::stored);
    exact.unwrap_or_else(|| Value::String(label.as_str().to_owned()))
}
