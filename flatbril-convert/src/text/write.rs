//! Writing a flat file as text.

use std::io::Write;

use flatbril_format::{File, Function, Item, Signature, TypeName};

use super::{literal, python};
use crate::Error;
use crate::imports::Import;
use crate::json::{Object, Value};
use crate::output::{finish, spill};
use crate::program::Program;

/// Writes the program as `bril2txt` lays it out, or just its functions that are named `only`.
///
/// What text has no syntax for, such as positions and unknown keys, is left out.
pub fn write_text(file: &File<'_>, only: Option<&str>, out: &mut dyn Write) -> Result<(), Error> {
    let program = Program::open(file)?;
    let (keys, functions) = program.select(only)?;
    let mut buffer = String::new();
    for import in elements(&keys, "imports").filter_map(Import::from_json) {
        push_import(&mut buffer, &import);
    }
    buffer.extend(elements(&keys, "structs").filter_map(struct_text));
    write_functions(&program, functions, false, buffer, out)
}

/// Writes the very bytes of `bril2txt`, which drops imports and structs, and garbles some values.
pub fn write_bril2txt(file: &File<'_>, out: &mut dyn Write) -> Result<(), Error> {
    let program = Program::open(file)?;
    write_functions(&program, program.functions(), true, String::new(), out)
}

/// Writes `buffer`, and then `functions`.
fn write_functions<'a, 'file: 'a>(
    program: &Program<'file>,
    functions: impl IntoIterator<Item = &'a Function<'file>>,
    as_python: bool,
    mut buffer: String,
    out: &mut dyn Write,
) -> Result<(), Error> {
    let mut item = Item::default();
    for function in functions {
        let mut signature = program.signature(function)?;
        if as_python {
            python::adapt_signature(&mut signature);
        }
        push_signature(&mut buffer, &signature);
        for index in 0..function.nodes().len() {
            program.expand(function, index, &mut item)?;
            if as_python {
                python::adapt_item(&mut item);
            }
            if let Some(label) = &item.label {
                buffer.extend([".", label, ":\n"]);
            }
            if item.op.is_some() {
                buffer.push_str("  ");
                push_instruction(&mut buffer, &item);
                buffer.push('\n');
            }
            spill(&mut buffer, out)?;
        }
        buffer.push_str("}\n");
    }
    finish(&buffer, out)
}

/// Returns an instruction or a label as text, with its `;` or `:` and without indent.
pub fn item_text(item: &Item<'_>) -> String {
    if let (None, Some(label)) = (&item.op, &item.label) {
        return format!(".{label}:");
    }
    let mut text = String::new();
    push_instruction(&mut text, item);
    text
}

/// Returns a type as text, such as `ptr<int>`.
pub fn type_text(ty: &TypeName<'_>) -> String {
    let mut text = String::new();
    push_type(&mut text, ty);
    text
}

fn elements<'a>(keys: &'a Object, key: &str) -> impl Iterator<Item = &'a Value> + use<'a> {
    keys.get(key).and_then(Value::as_array).into_iter().flatten()
}

fn push_import(buffer: &mut String, import: &Import) {
    buffer.extend(["from \"", &import.path, "\" import"]);
    for (index, function) in import.functions.iter().enumerate() {
        buffer.extend([if index == 0 { " @" } else { ", @" }, &function.name]);
        if let Some(alias) = &function.alias {
            buffer.extend([" as @", alias]);
        }
    }
    buffer.push_str(";\n");
}

fn struct_text(structure: &Value) -> Option<String> {
    let mut text = format!("struct {} = {{\n", structure.get("name")?.as_str()?);
    for member in structure.get("mbrs")?.as_array()? {
        text.extend(["  ", member.get("name")?.as_str()?, ": "]);
        push_type_tree(&mut text, member.get("type")?);
        text.push_str(";\n");
    }
    Some(text + "}\n")
}

fn push_signature(buffer: &mut String, signature: &Signature<'_>) {
    buffer.extend(["@", &signature.name]);
    let params = signature.params.as_deref().unwrap_or_default();
    for (index, param) in params.iter().enumerate() {
        buffer.extend([if index == 0 { "(" } else { ", " }, &param.name]);
        push_annotation(buffer, &param.ty);
    }
    if !params.is_empty() {
        buffer.push(')');
    }
    push_annotation(buffer, &signature.return_type);
    buffer.push_str(" {\n");
}

fn push_instruction(buffer: &mut String, item: &Item<'_>) {
    if let Some(dest) = &item.dest {
        buffer.push_str(dest);
        push_annotation(buffer, &item.ty);
        buffer.push_str(" = ");
    }
    let op = item.op.as_deref().unwrap_or_default();
    buffer.push_str(op);
    if let ("const", Some(value)) = (op, &item.value) {
        buffer.push(' ');
        literal::push(buffer, value);
    } else {
        for (before, list) in [(" @", &item.funcs), (" ", &item.args), (" .", &item.labels)] {
            list.names.iter().for_each(|name| buffer.extend([before, name]));
        }
    }
    buffer.push(';');
}

fn push_annotation(buffer: &mut String, ty: &Option<TypeName<'_>>) {
    if let Some(ty) = ty {
        buffer.push_str(": ");
        push_type(buffer, ty);
    }
}

fn push_type(buffer: &mut String, ty: &TypeName<'_>) {
    (0..ty.depth).for_each(|_| buffer.push_str("ptr<"));
    match &ty.base {
        Ok(primitive) => buffer.push_str(primitive.name()),
        Err(json) => match Value::stored(json) {
            Some(tree) => push_type_tree(buffer, &tree),
            None => buffer.push_str(json),
        },
    }
    (0..ty.depth).for_each(|_| buffer.push('>'));
}

fn push_type_tree(buffer: &mut String, ty: &Value) {
    if let Some((name, parameter)) = ty.as_parameterised() {
        buffer.extend([name, "<"]);
        push_type_tree(buffer, parameter);
        buffer.push('>');
    } else if let Some(name) = ty.as_str() {
        buffer.push_str(name);
    } else {
        buffer.push_str(&ty.compact());
    }
}
