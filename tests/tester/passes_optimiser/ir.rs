//! A small mutable form of Bril, for the passes of the tests.

use std::fmt::{self, Display, Formatter};

use flatbril::{LoadOptions, Value};

/// An instruction, or a label if `op` is empty.
#[derive(Clone, Default, PartialEq)]
pub struct Instr {
    pub op: String,
    pub dest: Option<String>,
    pub ty: String,
    pub args: Vec<String>,
    pub funcs: Vec<String>,
    pub labels: Vec<String>,
    /// A constant as Bril text.
    pub value: String,
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub params: Vec<(String, String)>,
    pub result: Option<String>,
    pub code: Vec<Instr>,
}

impl Instr {
    pub fn label(name: &str) -> Self {
        Self { labels: vec![name.into()], ..Self::default() }
    }

    pub fn jump(name: &str) -> Self {
        Self { op: "jmp".into(), ..Self::label(name) }
    }

    pub fn copy(dest: &str, ty: &str, source: &str) -> Self {
        Self { dest: Some(dest.into()), ty: ty.into(), ..Self::default() }.to_copy(source)
    }

    /// Returns an instruction that copies `source` to the same destination.
    pub fn to_copy(&self, source: &str) -> Self {
        Self { op: "id".into(), args: vec![source.into()], ..self.to_constant("") }
    }

    pub fn to_constant(&self, value: impl ToString) -> Self {
        let (dest, ty) = (self.dest.clone(), self.ty.clone());
        Self { op: "const".into(), dest, ty, value: value.to_string(), ..Self::default() }
    }

    pub fn is_label(&self) -> bool {
        self.op.is_empty()
    }

    pub fn is_terminator(&self) -> bool {
        matches!(&*self.op, "jmp" | "br" | "ret")
    }
}

impl Function {
    pub fn blocks(&mut self) -> impl Iterator<Item = &mut [Instr]> {
        self.code.chunk_by_mut(|one, next| !one.is_terminator() && !next.is_label())
    }
}

pub fn parse(json: &str) -> Vec<Function> {
    let program = LoadOptions::new().defer_lowering().read(json).unwrap();
    let instr = |it: flatbril::Instruction| Instr {
        op: it.op().unwrap_or_default().into(),
        dest: it.dest().map(Into::into),
        ty: it.ty().unwrap_or_default(),
        args: it.args().map(Into::into).collect(),
        funcs: it.funcs().map(Into::into).collect(),
        labels: it.labels().chain(it.label()).map(Into::into).collect(),
        value: match it.value() {
            Some(Value::Int(value)) => value.to_string(),
            Some(Value::Bool(value)) => value.to_string(),
            Some(Value::Float(value)) => format!("{value:?}"),
            Some(Value::Char(value @ '\x07'..='\r')) => {
                format!(r"'\{}'", char::from(b"abtnvfr"[value as usize - 7]))
            }
            Some(Value::Char('\0')) => r"'\0'".into(),
            Some(Value::Char(value)) => format!("'{value}'"),
            _ => String::new(),
        },
    };
    let function = |it: &flatbril::Function| Function {
        name: it.name().into(),
        params: it.params().map(|(name, ty)| (name.into(), ty.unwrap())).collect(),
        result: it.return_type(),
        code: it.instructions().map(instr).collect(),
    };
    program.functions().unwrap().iter().map(function).collect()
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let params: Vec<_> = self.params.iter().map(|(name, ty)| format!("{name}: {ty}")).collect();
        write!(f, "@{}({})", self.name, params.join(", "))?;
        self.result.iter().try_for_each(|ty| write!(f, ": {ty}"))?;
        writeln!(f, " {{")?;
        for instr in &self.code {
            if instr.is_label() {
                writeln!(f, ".{}:", instr.labels[0])?;
                continue;
            }
            instr.dest.iter().try_for_each(|dest| write!(f, "{dest}: {} = ", instr.ty))?;
            write!(f, "{} {}", instr.op, instr.value)?;
            for (sigil, names) in [("@", &instr.funcs), ("", &instr.args), (".", &instr.labels)] {
                names.iter().try_for_each(|name| write!(f, " {sigil}{name}"))?;
            }
            writeln!(f, ";")?;
        }
        writeln!(f, "}}")
    }
}
