//! Names, types and instructions for messages and listings.
//!
//! Those may name a string once for each item that shares it, so they show only the start of a long
//! one.

use std::borrow::Cow;

use flatbril_format::{Item, LONG_STRING, Literal, TypeName};

use crate::{item_text, type_text};

/// Returns `string`, or its start and `...` if it is long.
pub fn brief(string: &str) -> Cow<'_, str> {
    if string.len() <= LONG_STRING {
        return string.into();
    }
    let end = (0..=LONG_STRING).rfind(|&end| string.is_char_boundary(end)).unwrap_or_default();
    format!("{}...", &string[..end]).into()
}

/// Does as [`item_text`], with each string made [`brief`].
pub fn brief_item(mut item: Item<'_>) -> String {
    let Item { op, label, dest, ty, args, funcs, labels, value, .. } = &mut item;
    [op, label, dest].into_iter().flatten().for_each(shorten);
    [args, funcs, labels].into_iter().flat_map(|list| &mut list.names).for_each(shorten);
    if let Some(TypeName { base: Err(json), .. }) = ty {
        shorten(json);
    }
    if let Some(Literal::Json(json)) = value {
        shorten(json);
    }
    item_text(&item)
}

/// Does as [`type_text`], with the base made [`brief`].
pub(crate) fn brief_type(ty: &TypeName<'_>) -> String {
    let base = ty.base.as_ref().copied().map_err(|json| brief(json));
    type_text(&TypeName { depth: ty.depth, base })
}

fn shorten(string: &mut Cow<'_, str>) {
    if let Cow::Owned(short) = brief(string) {
        *string = short.into();
    }
}
