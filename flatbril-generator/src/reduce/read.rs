//! Turns a flat file into a program that can be edited and written as text.

use flatbril_format::{self as format, Error, File, FunctionId, Item, TypeName};
use foldhash::HashMap;

use crate::program::{ANY, Function, Instr, Literal, Name, Program, Type};

pub fn program(file: &File<'_>, args: Vec<String>) -> Result<Program, Error> {
    let ids = (0..file.directory().len() as u32).map(FunctionId);
    let records = ids.map(|id| file.function(id)).collect::<Result<Vec<_>, _>>()?;
    let mut reader = Reader::default();
    let mut function = |record: &format::Function<'_>| {
        let signature = record.signature();
        let mut params = Vec::new();
        for param in signature.params.iter().flatten() {
            params.push((reader.name(&param.name), reader.ty(&param.ty).unwrap_or(ANY)));
        }
        let mut code = Vec::new();
        for index in 0..record.nodes().len() {
            let mut item = Item::default();
            record.expand(index, &mut item, |id| records[id.index()].name());
            code.extend(item.label.as_ref().map(|label| Instr::label(reader.name(label))));
            code.extend(reader.instruction(&item));
        }
        let (name, result) = (reader.name(&signature.name), reader.ty(&signature.return_type));
        Function { name, params, result, code, data: Vec::new(), recursive: false }
    };
    let functions = records[..file.functions().len()].iter().map(&mut function).collect();
    Ok(Program { functions, args, like_brili: false })
}

#[derive(Default)]
struct Reader {
    /// Each distinct string, with a number of its own.
    strings: HashMap<&'static str, u32>,
}

impl Reader {
    fn keep(&mut self, text: &str) -> &'static str {
        if let Some((&kept, _)) = self.strings.get_key_value(text) {
            return kept;
        }
        let kept = String::leak(text.into());
        self.strings.insert(kept, self.strings.len() as u32 + 1);
        kept
    }

    /// Returns `text` as a name, or a stand-in if only JSON can spell it.
    fn name(&mut self, text: &str) -> Name {
        let may_start = |letter: char| letter.is_ascii_alphabetic() || "_%".contains(letter);
        let may_follow = |letter: char| may_start(letter) || matches!(letter, '0'..='9' | '.');
        let kept = self.keep(text);
        let is_plain = text.starts_with(may_start) && text.chars().all(may_follow);
        if is_plain { Name(kept, 0) } else { Name("%name", self.strings[kept]) }
    }

    fn ty(&mut self, ty: &Option<TypeName<'_>>) -> Option<Type> {
        let TypeName { depth, base } = ty.as_ref()?;
        let base = match base {
            Ok(primitive) => primitive.name(),
            Err(json) => self.keep(json.trim_matches('"')),
        };
        Some(Type { base, depth: (*depth).into() })
    }

    fn instruction(&mut self, item: &Item<'_>) -> Option<Instr> {
        let (op, ty) = (self.keep(item.op.as_ref()?), self.ty(&item.ty));
        let literal = item.value.as_ref().filter(|_| op == "const").map(|value| match value {
            format::Literal::Int(value) => Literal::Int(*value),
            format::Literal::Bool(value) => Literal::Bool(*value),
            format::Literal::Float(value) => Literal::Float(*value),
            format::Literal::Char(value) => Literal::Char(*value),
            format::Literal::Json(json) => Literal::Spelled(self.keep(json)),
        });
        Some(Instr {
            op,
            dest: item.dest.as_ref().map(|dest| (self.name(dest), ty.unwrap_or(ANY))),
            untyped: ty.is_none(),
            callee: item.funcs.names.first().map(|name| self.name(name)),
            args: item.args.names.iter().map(|name| self.name(name)).collect(),
            labels: item.labels.names.iter().map(|name| self.name(name)).collect(),
            literal,
        })
    }
}
