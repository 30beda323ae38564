//! Writing a flat file as JSON.

use std::borrow::Cow;
use std::io::Write;

use flatbril_format::{File, Function, Item, List, Literal, Location, Parameter, TypeName};

use super::printer::Printer;
use super::{Object, Value};
use crate::Error;
use crate::output::{finish, push_float, push_int, spill};
use crate::program::Program;

/// Writes the program as `bril2json` lays it out, or just its functions that are named `only`.
pub fn write_json(file: &File<'_>, only: Option<&str>, out: &mut dyn Write) -> Result<(), Error> {
    let program = Program::open(file)?;
    let (keys, functions) = program.select(only)?;
    let mut printer = Printer::indented();
    let mut members = Members::open(&mut printer, Some(keys));
    let list = members.key("functions");
    list.open('[');
    for function in functions {
        list.element();
        write_function(&program, function, list, out)?;
        spill(&mut list.buffer, out)?;
    }
    list.close(']');
    members.close();
    printer.buffer.push('\n');
    finish(&printer.buffer, out)
}

/// Returns an instruction or a label as one compact JSON object with sorted keys.
pub fn item_json(item: &Item<'_>) -> String {
    let mut printer = Printer::compact();
    print_item(&mut printer, item);
    printer.buffer
}

fn write_function<'file>(
    program: &Program<'file>,
    function: &Function<'file>,
    printer: &mut Printer,
    out: &mut dyn Write,
) -> Result<(), Error> {
    let signature = program.signature(function)?;
    let mut extra = extras(&signature.extra);
    if let Some(extra) = &mut extra {
        extra.retain(|key, value| key != "instrs" || value.is_null());
    }
    let mut members = Members::open(printer, extra);
    if let Some(params) = &signature.params {
        print_params(members.key("args"), params);
    }
    if lists_instrs(function) {
        let list = members.key("instrs");
        list.open('[');
        let mut item = Item::default();
        for index in 0..function.nodes().len() {
            program.expand(function, index, &mut item)?;
            list.element();
            print_item(list, &item);
            spill(&mut list.buffer, out)?;
        }
        list.close(']');
    }
    members.key("name").string(&signature.name);
    members.location(&signature.location);
    members.ty(&signature.return_type);
    members.close();
    Ok(())
}

/// Returns whether the `instrs` of `function` was a list, and neither absent nor `null`.
pub(crate) fn lists_instrs(function: &Function<'_>) -> bool {
    !function.nodes().is_empty()
        || extras(&function.signature().extra).is_none_or(|extra| !extra.contains_key("instrs"))
}

fn print_params(printer: &mut Printer, params: &[Parameter<'_>]) {
    printer.open('[');
    for param in params {
        printer.element();
        let mut members = Members::open(printer, extras(&param.extra));
        members.key("name").string(&param.name);
        members.ty(&param.ty);
        members.close();
    }
    printer.close(']');
}

fn print_item(printer: &mut Printer, item: &Item<'_>) {
    let mut members = Members::open(printer, extras(&item.extra));
    members.list("args", &item.args);
    members.string("dest", &item.dest);
    members.list("funcs", &item.funcs);
    members.string("label", &item.label);
    members.list("labels", &item.labels);
    members.string("op", &item.op);
    members.location(&item.location);
    members.ty(&item.ty);
    if let Some(value) = &item.value {
        let printer = members.key("value");
        match value {
            Literal::Int(value) => push_int(&mut printer.buffer, *value),
            Literal::Float(value) => push_float(&mut printer.buffer, *value),
            Literal::Bool(value) => printer.buffer.push_str(if *value { "true" } else { "false" }),
            Literal::Char(value) => printer.string(value.encode_utf8(&mut [0; 4])),
            Literal::Json(json) => print_stored(printer, json),
        }
    }
    members.close();
}

/// Prints a text from a flat file. If it is not JSON, which only [`item_json`] can meet, it
/// becomes a string.
fn print_stored(printer: &mut Printer, json: &str) {
    match Value::stored(json) {
        Some(value) => printer.value(&value),
        None => printer.string(json),
    }
}

fn extras(json: &Option<Cow<'_, str>>) -> Option<Object> {
    Value::stored_object(json.as_deref()?)
}

/// An open object. Bril's keys are given in sorted order, and the extra keys are merged in.
struct Members<'a> {
    printer: &'a mut Printer,
    extra: Option<Object>,
}

impl<'a> Members<'a> {
    #[inline]
    fn open(printer: &'a mut Printer, extra: Option<Object>) -> Self {
        printer.open('{');
        Self { printer, extra }
    }

    #[inline]
    fn key(&mut self, key: &str) -> &mut Printer {
        if let Some(extra) = &mut self.extra {
            let mut later = extra.split_off(key);
            later.remove(key);
            self.printer.members(&std::mem::replace(extra, later));
        }
        self.printer.key(key);
        self.printer
    }

    #[inline]
    fn close(self) {
        if let Some(extra) = self.extra {
            self.printer.members(&extra);
        }
        self.printer.close('}');
    }

    #[inline]
    fn string(&mut self, key: &str, string: &Option<Cow<'_, str>>) {
        if let Some(string) = string {
            self.key(key).string(string);
        }
    }

    #[inline]
    fn list(&mut self, key: &str, list: &List<'_>) {
        if list.present {
            let printer = self.key(key);
            printer.open('[');
            for name in &list.names {
                printer.element();
                printer.string(name);
            }
            printer.close(']');
        }
    }

    fn location(&mut self, location: &Location<'_>) {
        for (key, position) in [("pos", location.start), ("pos_end", location.end)] {
            let Some(position) = position else { continue };
            let printer = self.key(key);
            printer.open('{');
            for (key, number) in [("col", position.col), ("row", position.row)] {
                printer.key(key);
                push_int(&mut printer.buffer, number.into());
            }
            printer.close('}');
        }
        self.string("src", &location.src);
    }

    fn ty(&mut self, ty: &Option<TypeName<'_>>) {
        let Some(ty) = ty else { return };
        let printer = self.key("type");
        for _ in 0..ty.depth {
            printer.open('{');
            printer.key("ptr");
        }
        match &ty.base {
            Ok(primitive) => printer.string(primitive.name()),
            Err(json) => print_stored(printer, json),
        }
        (0..ty.depth).for_each(|_| printer.close('}'));
    }
}
