//! Making the AST of a flat file.

use std::borrow::Cow;

use flatbril_format::{self as format, File, Item, Location, Primitive, Signature, TypeName};
use foldhash::HashMap;

use super::extra::{Extra, Kept};
use super::function::{Function, Parameter, Program};
use super::instruction::Instruction;
use super::name::Name;
use super::op::Op;
use super::types::{Base, Literal, Type};
use crate::Error;
use crate::program::top_level_keys;
use crate::tree::{Value, stored_keys};

/// Returns all that `file` says of its source.
pub fn read(file: &File<'_>) -> Result<Program, Error> {
    let source = crate::program::Program::open(file)?;
    let (mut reader, mut item) = (Reader::default(), Item::default());
    let mut functions = Vec::new();
    for record in source.functions() {
        let mut function = reader.signature(&source.signature(record)?);
        for index in 0..record.nodes().len() {
            source.expand(record, index, &mut item)?;
            reader.push_item(&item, &mut function.code);
        }
        functions.push(function);
    }
    let keys = stored_keys(top_level_keys(file)?).map(Name::from);
    let extra = Extra::new(Kept { keys, has_imports: file.has_imports(), ..Kept::default() });
    Ok(Program { functions, extra })
}

#[derive(Default)]
struct Reader {
    /// The name for each string of the file, by its address and length. Its uses share one copy.
    names: HashMap<(usize, usize), Name>,
}

impl Reader {
    #[expect(clippy::ptr_arg, reason = "only a borrowed text is remembered")]
    fn name(&mut self, text: &Cow<'_, str>) -> Name {
        let Cow::Borrowed(text) = *text else { return Name::from(&**text) };
        self.names.entry((text.as_ptr().addr(), text.len())).or_insert_with(|| text.into()).clone()
    }

    fn names(&mut self, texts: &[Cow<'_, str>]) -> Vec<Name> {
        texts.iter().map(|text| self.name(text)).collect()
    }

    fn ty(&mut self, ty: &Option<TypeName<'_>>) -> Option<Type> {
        let TypeName { depth, base } = ty.as_ref()?;
        let base = match base {
            Ok(Primitive::Int) => Base::Int,
            Ok(Primitive::Bool) => Base::Bool,
            Ok(Primitive::Float) => Base::Float,
            Ok(Primitive::Char) => Base::Char,
            Ok(Primitive::Any) => Base::Any,
            Err(json) => Base::Json(self.name(json)),
        };
        Some(Type { base, depth: *depth })
    }

    fn kept(&mut self, at: &Location<'_>, keys: &Option<Cow<'_, str>>, ty: &Option<Type>) -> Kept {
        let src = at.src.as_deref().map(|src| src.to_owned().into());
        Kept {
            location: Location { start: at.start, end: at.end, src },
            keys: keys.as_ref().map(|keys| self.name(keys)),
            ty: keys.as_ref().and(ty.clone()),
            ..Kept::default()
        }
    }

    fn signature(&mut self, signature: &Signature<'_>) -> Function {
        let params = signature.params.iter().flatten().map(|param| {
            let ty = self.ty(&param.ty);
            let extra = Extra::new(self.kept(&Location::default(), &param.extra, &ty));
            Parameter { name: self.name(&param.name), ty, extra }
        });
        let params = params.collect();
        let result = self.ty(&signature.return_type);
        let mut kept = self.kept(&signature.location, &signature.extra, &result);
        kept.empty_lists[0] = signature.params.as_ref().is_some_and(Vec::is_empty);
        let (name, extra) = (self.name(&signature.name), Extra::new(kept));
        Function { name, params, result, code: Vec::new(), extra }
    }

    /// Appends the line for `item`, or two lines if it is both a label and an instruction.
    fn push_item(&mut self, item: &Item<'_>, code: &mut Vec<Instruction>) {
        let ty = self.ty(&item.ty);
        let mut kept = self.kept(&item.location, &item.extra, &ty);
        let mut label = item.label.as_ref().map(|label| self.name(label));
        let mut labels = self.names(&item.labels.names);
        if label.is_some() || !labels.is_empty() {
            move_exact_labels(&mut kept, label.as_mut(), &mut labels);
        }
        let op = item.op.as_deref().map_or(Op::Label, Op::from_name);
        kept.unknown_op = item.op.as_ref().filter(|_| op == Op::Unknown).map(|it| self.name(it));
        kept.empty_lists =
            [&item.args, &item.funcs, &item.labels].map(|it| it.present && it.names.is_empty());
        match label {
            Some(label) if op == Op::Label => labels.insert(0, label),
            Some(label) => {
                code.push(Instruction::label(label));
                kept.joins_label = true;
            }
            None => kept.is_blank = op == Op::Label,
        }
        code.push(Instruction {
            op,
            dest: item.dest.as_ref().map(|dest| self.name(dest)),
            ty,
            args: self.names(&item.args.names),
            funcs: self.names(&item.funcs.names),
            labels,
            literal: item.value.as_ref().map(|value| match value {
                format::Literal::Int(value) => Literal::Int(*value),
                format::Literal::Bool(value) => Literal::Bool(*value),
                format::Literal::Float(value) => Literal::Float(*value),
                format::Literal::Char(value) => Literal::Char(*value),
                format::Literal::Json(json) => Literal::Json(self.name(json)),
            }),
            extra: Extra::new(kept),
        });
    }
}

/// Moves the JSON of labels that are not strings from the extra keys into their names. It then
/// goes wherever an edit copies such a name.
fn move_exact_labels(kept: &mut Kept, label: Option<&mut Name>, labels: &mut [Name]) {
    let Some(mut keys) = kept.keys.as_deref().and_then(Value::stored_object) else { return };
    let attach = |name: &mut Name, json: &Value| {
        name.json = json.as_str().is_none().then(|| json.compact().into());
    };
    if let Some(label) = label
        && let Some(json) = keys.remove("label")
    {
        attach(label, &json);
    }
    if !labels.is_empty()
        && let Some(list) = keys.remove("labels")
    {
        let pairs = labels.iter_mut().zip(list.as_array().unwrap_or_default());
        pairs.for_each(|(name, json)| attach(name, json));
    }
    kept.keys = stored_keys(keys).map(Name::from);
}
