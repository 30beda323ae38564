//! Reading the keys of one object. Those that fit no field of the flat format become extra keys.

use std::borrow::Cow;

use flatbril_format::{List, Literal, Location, Position, TypeName};
use serde::de::{DeserializeSeed, Error as _, MapAccess};
use serde_json::value::RawValue;

use super::errors::located;
use super::fields;
use super::seeds::{Name, Names, OrNull};
use crate::Error;
use crate::lines::Lines;
use crate::tree::{Object, Refusal, Value, stored_keys};

/// The source, and the error that stopped the reader. A `serde` error cannot carry our own type, so
/// it is kept here while an empty one unwinds the visitors.
pub(super) struct Context<'de> {
    pub source: &'de str,
    pub failure: Option<Error>,
}

impl Context<'_> {
    pub(crate) fn fail<E: serde::de::Error>(&mut self, error: Error) -> E {
        self.failure = Some(error);
        E::custom("")
    }

    /// Returns the tree of `json`, which is a part of the source.
    #[cold]
    fn tree<E: serde::de::Error>(&mut self, json: &str) -> Result<Value, E> {
        let source = self.source;
        let position =
            |rest: &str| Lines::new(source).position(rest.as_ptr().addr() - source.as_ptr().addr());
        Value::parse(json).map_err(|refusal| {
            self.fail(match refusal {
                Refusal::TooDeep(rest) => Error::TooDeep(position(rest)),
                Refusal::BrokenKey(rest) => Error::Json {
                    cause: "a key holds half a surrogate pair".to_owned(),
                    position: position(rest),
                },
            })
        })
    }
}

/// An object that is being read. A method that returns `None` has put its key among the extras.
pub(super) struct Keys<'de, Map> {
    map: Map,
    /// Absent until there is an extra key, because even an empty tree costs time to drop.
    extra: Option<Object>,
    misfits: Vec<Misfit<'de>>,
}

/// A known key whose value has the wrong shape.
struct Misfit<'de> {
    key: String,
    json: &'de str,
    error: serde_json::Error,
}

impl<'de, Map: MapAccess<'de>> Keys<'de, Map> {
    #[inline]
    pub(crate) fn new(map: Map) -> Self {
        Self { map, extra: None, misfits: Vec::new() }
    }

    /// Returns the next key, which overrides any earlier extra of the same name.
    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<Cow<'de, str>>, Map::Error> {
        let key = self.map.next_key_seed(Name("as a key"))?;
        if let (Some(extra), Some(key)) = (&mut self.extra, &key) {
            extra.remove(&**key);
            self.misfits.retain(|misfit| misfit.key != *key);
        }
        Ok(key)
    }

    /// Reads a value that may not be null.
    #[inline]
    pub(crate) fn required<Seed: DeserializeSeed<'de>>(
        &mut self,
        seed: Seed,
    ) -> Result<Seed::Value, Map::Error> {
        self.map.next_value_seed(seed)
    }

    /// Reads a value whose key may not come twice.
    pub(crate) fn once<Seed: DeserializeSeed<'de>>(
        &mut self,
        key: &str,
        seen: &mut bool,
        seed: Seed,
    ) -> Result<Seed::Value, Map::Error> {
        if std::mem::replace(seen, true) {
            return Err(Map::Error::custom(format_args!("the key `{key}` comes twice")));
        }
        self.required(seed)
    }

    #[inline]
    pub(crate) fn optional<Seed: DeserializeSeed<'de>>(
        &mut self,
        key: &str,
        seed: Seed,
    ) -> Result<Option<Seed::Value>, Map::Error> {
        let value = self.map.next_value_seed(OrNull(seed))?;
        if value.is_none() {
            self.keep(key, Value::null());
        }
        Ok(value)
    }

    /// Does as [`Self::optional`], but a value that `seed` refuses goes among the extras too. The
    /// caller decides by [`Self::refuse_misfits`] whether that is an error.
    #[inline]
    pub(crate) fn tolerant<Seed: DeserializeSeed<'de>>(
        &mut self,
        key: &str,
        context: &mut Context<'de>,
        seed: Seed,
    ) -> Result<Option<Seed::Value>, Map::Error> {
        let json = self.raw()?;
        match OrNull(seed).deserialize(&mut serde_json::Deserializer::from_str(json)) {
            Ok(Some(value)) => return Ok(Some(value)),
            Ok(None) => {}
            Err(error) => self.misfits.push(Misfit { key: key.to_owned(), json, error }),
        }
        self.keep(key, context.tree(json)?);
        Ok(None)
    }

    /// Reads a list of names as [`Self::tolerant`] does.
    #[inline]
    pub(crate) fn list(
        &mut self,
        key: &str,
        context: &mut Context<'de>,
        list: &mut List<'de>,
        name: Name,
    ) -> Result<(), Map::Error> {
        list.clear();
        if self.tolerant(key, context, Names(list, name))?.is_none() {
            list.clear();
        }
        Ok(())
    }

    /// Fails for the first value that [`Self::tolerant`] has set aside, unless its key `is_allowed`.
    #[inline]
    pub(crate) fn refuse_misfits(
        &self,
        context: &mut Context<'de>,
        is_allowed: impl Fn(&str) -> bool,
    ) -> Result<(), Map::Error> {
        match self.misfits.iter().find(|misfit| !is_allowed(&misfit.key)) {
            Some(Misfit { json, error, .. }) => {
                Err(context.fail(located(error, json, context.source)))
            }
            None => Ok(()),
        }
    }

    #[inline]
    pub(crate) fn ty(
        &mut self,
        context: &mut Context<'de>,
    ) -> Result<Option<TypeName<'de>>, Map::Error> {
        let json = self.raw()?;
        if let Some(ty) = fields::plain_type(json) {
            return Ok(Some(ty));
        }
        let value = context.tree(json)?;
        let ty = (!value.is_null()).then(|| fields::type_name(&value));
        if ty.is_none() || fields::has_extra_keys(&value) {
            self.keep("type", value);
        }
        Ok(ty)
    }

    #[inline]
    pub(crate) fn literal(
        &mut self,
        context: &mut Context<'de>,
    ) -> Result<Option<Literal<Cow<'de, str>>>, Map::Error> {
        self.field("value", context, fields::plain_literal, |value| Some(fields::literal(value)))
    }

    /// Reads a position key into `location`, and any other key into the extras.
    #[inline]
    pub(crate) fn location_or_unknown(
        &mut self,
        key: &str,
        location: &mut Location<'de>,
        context: &mut Context<'de>,
    ) -> Result<(), Map::Error> {
        match key {
            "pos" => location.start = self.position(key, context)?,
            "pos_end" => location.end = self.position(key, context)?,
            "src" => {
                let plain = |json: &'de str| {
                    let inside = json.strip_prefix('"')?.strip_suffix('"')?;
                    (!inside.contains('\\')).then_some(Cow::from(inside))
                };
                let unusual = |value: &Value| Some(value.as_str()?.to_owned().into());
                location.src = self.field(key, context, plain, unusual)?;
            }
            _ => self.unknown(key, context)?,
        }
        Ok(())
    }

    pub(crate) fn unknown(
        &mut self,
        key: &str,
        context: &mut Context<'de>,
    ) -> Result<(), Map::Error> {
        self.field::<()>(key, context, |_| None, |_| None).map(drop)
    }

    /// Returns the extra keys, if there are any.
    pub(crate) fn extra(&self) -> Option<&Object> {
        self.extra.as_ref()
    }

    /// Returns the extra keys as a flat file stores them.
    #[inline]
    pub(crate) fn finish(self) -> Option<Cow<'de, str>> {
        stored_keys(self.extra?).map(Cow::from)
    }

    #[inline]
    fn position(
        &mut self,
        key: &str,
        context: &mut Context<'de>,
    ) -> Result<Option<Position>, Map::Error> {
        let unusual = |value: &Value| fields::plain_position(&value.compact());
        self.field(key, context, fields::plain_position, unusual)
    }

    /// Reads a value from its text with `plain`, or failing that from its tree with `unusual`.
    #[inline]
    fn field<Field>(
        &mut self,
        key: &str,
        context: &mut Context<'de>,
        plain: impl FnOnce(&'de str) -> Option<Field>,
        unusual: impl FnOnce(&Value) -> Option<Field>,
    ) -> Result<Option<Field>, Map::Error> {
        let json = self.raw()?;
        if let Some(field) = plain(json) {
            return Ok(Some(field));
        }
        let value = context.tree(json)?;
        let field = unusual(&value);
        if field.is_none() {
            self.keep(key, value);
        }
        Ok(field)
    }

    /// Returns the text of the next value.
    #[inline]
    fn raw(&mut self) -> Result<&'de str, Map::Error> {
        Ok(self.map.next_value::<&'de RawValue>()?.get())
    }

    /// Puts `key` among the extras.
    #[cold]
    pub(crate) fn keep(&mut self, key: &str, value: Value) {
        self.extra.get_or_insert_default().insert(key.to_owned(), value);
    }
}
