//! The top-level `imports` key.

use crate::LinkError;
use crate::tree::{Object, Value};

/// The functions that a program takes from one library.
pub(crate) struct Import {
    pub path: String,
    pub functions: Vec<Imported>,
}

/// A function of a library.
pub(crate) struct Imported {
    pub name: String,
    pub alias: Option<String>,
}

impl Imported {
    /// Returns the name by which the importing file calls the function.
    pub(crate) fn local_name(&self) -> &str {
        self.alias.as_deref().unwrap_or(&self.name)
    }
}

impl Import {
    /// Returns the imports among a program's top-level `keys`.
    pub(crate) fn all(keys: &Object) -> Result<Vec<Self>, LinkError> {
        let Some(imports) = keys.get("imports").filter(|value| !value.is_null()) else {
            return Ok(Vec::new());
        };
        let imports =
            imports.as_array().and_then(|list| list.iter().map(Self::from_json).collect());
        imports.ok_or(LinkError::Malformed)
    }

    pub(crate) fn from_json(import: &Value) -> Option<Self> {
        let function = |function: &Value| {
            let alias = match function.get("alias").filter(|alias| !alias.is_null()) {
                Some(alias) => Some(alias.as_str()?.to_owned()),
                None => None,
            };
            Some(Imported { name: function.get("name")?.as_str()?.to_owned(), alias })
        };
        let functions = import.get("functions")?.as_array()?.iter().map(function);
        Some(Self {
            path: import.get("path")?.as_str()?.to_owned(),
            functions: functions.collect::<Option<_>>()?,
        })
    }

    pub(crate) fn into_json(self) -> Value {
        let function = |Imported { name, alias }| {
            let alias = alias.map(|alias| ("alias", Value::String(alias)));
            Value::object([("name", Value::String(name))].into_iter().chain(alias))
        };
        let functions = Value::Array(self.functions.into_iter().map(function).collect());
        Value::object([("path", Value::String(self.path)), ("functions", functions)])
    }
}
