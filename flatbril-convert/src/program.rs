//! A whole flat file, opened to be spelled out.
//!
//! The format keeps what it does not understand as pieces of JSON, which its verifier does not
//! read. Everything that is handed out here has had those pieces checked.

use flatbril_format::{File, Function, Item, Literal, Signature, TypeName};

use crate::Error;
use crate::json::{Object, Value};

/// A file with all its records verified.
pub(crate) struct Program<'file> {
    file: File<'file>,
    /// The record of every function, defined or only mentioned, by its id.
    pub records: Vec<Function<'file>>,
}

impl<'file> Program<'file> {
    pub fn open(file: &File<'file>) -> Result<Self, Error> {
        let ids = 0..file.directory().len() as u32;
        let records = ids.map(|id| file.function(id.into())).collect::<Result<_, _>>()?;
        Ok(Self { file: *file, records })
    }

    /// Returns the functions that have a body, in source order.
    pub fn functions(&self) -> &[Function<'file>] {
        &self.records[..self.file.functions().len()]
    }

    /// Returns the top-level keys and the functions to write: all, or just those named `only`.
    pub fn select(&self, only: Option<&str>) -> Result<(Object, Vec<&Function<'file>>), Error> {
        let Some(name) = only else {
            return Ok((top_level_keys(&self.file)?, self.functions().iter().collect()));
        };
        let named: Vec<_> = self.functions().iter().filter(|found| found.name() == name).collect();
        if named.is_empty() {
            return Err(Error::NoSuchFunction(name.to_owned()));
        }
        Ok((Object::new(), named))
    }

    pub fn signature(&self, function: &Function<'file>) -> Result<Signature<'file>, Error> {
        let signature = function.signature();
        let mut params = signature.params.iter().flatten();
        let sound = is_sound(&signature.return_type, signature.extra.as_deref())
            && params.all(|param| is_sound(&param.ty, param.extra.as_deref()));
        if sound { Ok(signature) } else { Err(self.damaged(function)) }
    }

    /// Fills `item` with the node at `index` of `function`.
    #[inline]
    pub fn expand(
        &self,
        function: &Function<'file>,
        index: usize,
        item: &mut Item<'file>,
    ) -> Result<(), Error> {
        function.expand(index, item, |id| self.records[id.index()].name());
        let value_is_sound = match &item.value {
            Some(Literal::Json(json)) => Value::stored(json).is_some(),
            Some(Literal::Float(value)) => value.is_finite(),
            _ => true,
        };
        let sound = value_is_sound && is_sound(&item.ty, item.extra.as_deref());
        if sound { Ok(()) } else { Err(self.damaged(function)) }
    }

    /// Checks every piece of JSON in `function`, which a forged file may have garbled.
    pub fn verify_json(&self, function: &Function<'file>) -> Result<(), Error> {
        self.signature(function)?;
        let mut item = Item::default();
        // Only the general form can hold JSON.
        let mut general = function.instructions().enumerate().filter(|(_, it)| !it.is_inline());
        general.try_for_each(|(index, _)| self.expand(function, index, &mut item))
    }

    fn damaged(&self, function: &Function<'file>) -> Error {
        self.file.damaged(function.id(), "a stored key, type or value is not JSON").into()
    }
}

/// Returns the program's keys other than `functions`.
pub(crate) fn top_level_keys(file: &File<'_>) -> Result<Object, Error> {
    let Some(json) = file.extra()? else { return Ok(Object::new()) };
    Value::stored_object(json).ok_or_else(|| file.damaged_extra().into())
}

#[inline]
fn is_sound(ty: &Option<TypeName<'_>>, extra: Option<&str>) -> bool {
    let foreign = ty.as_ref().and_then(|ty| ty.base.as_ref().err());
    foreign.is_none_or(|json| Value::stored(json).is_some())
        && extra.is_none_or(|json| Value::stored_object(json).is_some())
}
