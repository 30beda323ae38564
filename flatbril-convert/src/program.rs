//! A flat file whose functions are verified and ready to be expanded into names.
//!
//! The format stores unknown keys, types and values as JSON strings, which its verifier does not
//! parse. This module checks them before it returns them.

use std::borrow::Cow;

use flatbril_format::{File, Function, FunctionId, Item, Literal, Signature, TypeName};

use crate::Error;
use crate::memo::Memo;
use crate::tree::{Object, Value};

/// The verified functions of a file: all of them, or those of one name.
pub(crate) struct Program<'file> {
    file: File<'file>,
    functions: Vec<Function<'file>>,
    /// Function names by id. After [`Self::select`] by name, only those of callees are filled in.
    pub names: Vec<&'file str>,
    /// Caches whether a text is a JSON object, or `None` if it is not JSON.
    is_object: Memo<'file, Option<bool>>,
}

impl<'file> Program<'file> {
    pub(crate) fn open(file: &File<'file>) -> Result<Self, Error> {
        let ids = 0..file.directory().len() as u32;
        let mut functions: Vec<_> =
            ids.map(|id| file.function(id.into())).collect::<Result<_, _>>()?;
        let names = functions.iter().map(Function::name).collect();
        functions.truncate(file.functions().len());
        Ok(Self { file: *file, functions, names, is_object: Memo::default() })
    }

    /// Returns the functions and the top-level keys to write: all, or just the functions named
    /// `only`.
    pub(crate) fn select(file: &File<'file>, only: Option<&str>) -> Result<(Self, Object), Error> {
        let Some(name) = only else { return Ok((Self::open(file)?, top_level_keys(file)?)) };
        let functions = file.functions_named(name)?;
        if functions.is_empty() {
            return Err(Error::NoSuchFunction(name.to_owned()));
        }
        let names = file.callee_names(&functions)?;
        Ok((Self { file: *file, functions, names, is_object: Memo::default() }, Object::new()))
    }

    /// Returns the functions that have a body, in source order.
    pub(crate) fn functions(&self) -> &[Function<'file>] {
        &self.functions
    }

    pub(crate) fn signature(&self, function: &Function<'file>) -> Result<Signature<'file>, Error> {
        let signature = function.signature();
        let mut params = signature.params.iter().flatten();
        let sound = self.is_sound(&signature.return_type, &signature.extra)
            && params.all(|param| self.is_sound(&param.ty, &param.extra));
        if sound { Ok(signature) } else { Err(self.damaged(function)) }
    }

    /// Fills `item` with the node at `index` of `function`.
    #[inline]
    pub(crate) fn expand(
        &self,
        function: &Function<'file>,
        index: usize,
        item: &mut Item<'file>,
    ) -> Result<(), Error> {
        self.expand_naming(function, index, item, |id| self.names[id.index()])
    }

    /// Does as [`Self::expand`], with other names for the functions.
    #[inline]
    pub(crate) fn expand_naming(
        &self,
        function: &Function<'file>,
        index: usize,
        item: &mut Item<'file>,
        name: impl Fn(FunctionId) -> &'file str,
    ) -> Result<(), Error> {
        function.expand(index, item, name);
        let value_is_sound = match &item.value {
            Some(Literal::Json(json)) => self.kind(json).is_some(),
            Some(Literal::Float(value)) => value.is_finite(),
            _ => true,
        };
        let sound = value_is_sound && self.is_sound(&item.ty, &item.extra);
        if sound { Ok(()) } else { Err(self.damaged(function)) }
    }

    /// Checks every piece of JSON in `function`, which a forged file may have garbled.
    pub(crate) fn verify_json(&self, function: &Function<'file>) -> Result<(), Error> {
        self.signature(function)?;
        let mut item = Item::default();
        // Only the general form can hold JSON.
        let mut general = function.instructions().enumerate().filter(|(_, it)| !it.is_inline());
        general.try_for_each(|(index, _)| self.expand(function, index, &mut item))
    }

    #[inline]
    fn is_sound(&self, ty: &Option<TypeName<'file>>, extra: &Option<Cow<'file, str>>) -> bool {
        let foreign = ty.as_ref().and_then(|ty| ty.base.as_ref().err());
        foreign.is_none_or(|json| self.kind(json).is_some())
            && extra.as_ref().is_none_or(|json| self.kind(json) == Some(true))
    }

    #[expect(clippy::ptr_arg, reason = "only a borrowed text is remembered")]
    fn kind(&self, json: &Cow<'file, str>) -> Option<bool> {
        self.is_object.get(json, |json| Some(Value::stored(json)?.as_object().is_some()))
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
