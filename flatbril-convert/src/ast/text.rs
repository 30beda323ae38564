//! The parts of the AST as Bril text.

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};

use super::function::Function;
use super::instruction::Instruction;
use super::types::Type;
use super::write::{item, type_name};
use crate::text::{item_text, type_text};

fn spell<N: Display>(name: &N) -> Cow<'_, str> {
    name.to_string().into()
}

impl<N: Display> Display for Type<N> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.pad(&type_text(&type_name(self, spell)))
    }
}

impl<N: Display> Display for Instruction<N> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.pad(&item_text(&item(self, spell)))
    }
}

impl<N: Display> Display for Function<N> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "@{}", self.name)?;
        for (index, param) in self.params.iter().enumerate() {
            write!(f, "{}{}", if index == 0 { "(" } else { ", " }, param.name)?;
            param.ty.iter().try_for_each(|ty| write!(f, ": {ty}"))?;
        }
        if !self.params.is_empty() {
            f.write_str(")")?;
        }
        self.result.iter().try_for_each(|ty| write!(f, ": {ty}"))?;
        writeln!(f, " {{")?;
        for line in &self.code {
            if !line.is_label() {
                writeln!(f, "  {line}")?;
            } else if let Some(label) = line.defined_label() {
                writeln!(f, ".{label}:")?;
            }
        }
        writeln!(f, "}}")
    }
}
