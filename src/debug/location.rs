//! Reading the places that `break` and `list` take.

use std::path::Path;

use flatbril_format::FunctionId;
use flatbril_interp::Site;

use super::error::{DebugError, NameKind};
use super::listing::Listing;
use crate::views::Function;

/// The most functions that the error for an ambiguous label names.
const MOST_CHOICES: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Location {
    pub site: Site,
    /// Whether it is the start of a call. A jump to a label at the function's top is none.
    pub is_entry: bool,
}

impl Location {
    /// Reads `12`, `file:12`, `@function`, `.label`, `@function.label` or `@function+index`. A lone
    /// label is looked for in the function at `here` first. An empty text stands for `here`.
    pub(super) fn parse(text: &str, listing: &Listing<'_>, here: Site) -> Result<Self, DebugError> {
        if text.is_empty() {
            return Ok(Self::at(here));
        }
        if let Some(line) = line_number(text, listing)? {
            return Self::of_line(line, listing);
        }
        if let Some(label) = text.strip_prefix('.') {
            let own = label_in(listing.function(here.function), label);
            return own.map_or_else(|| only_label(label, listing), Ok).map(Self::at);
        }
        let named = |name: &str| listing.functions().iter().find(|it| it.name() == name);
        let name = text.strip_prefix('@').unwrap_or(text);
        if let Some(function) = named(name) {
            return Ok(Self::entry(function.record.id()));
        }
        // A function's own name may have dots in it, so each is tried.
        let mut splits = name.rmatch_indices(['.', '+']).map(|(at, _)| name.split_at(at));
        let Some((function, rest)) =
            splits.find_map(|(name, rest)| Some((named(name.trim_end())?, rest)))
        else {
            let known = listing.functions().iter().map(Function::name);
            let name = name.split(['.', '+', ' ']).next().unwrap_or(name);
            return Err(DebugError::unknown(NameKind::Function, name, known));
        };
        let site = match rest.strip_prefix('.') {
            Some(label) => label_in(function, label)
                .ok_or_else(|| DebugError::unknown(NameKind::Label, label, labels(function))),
            None => index_in(function, rest[1..].trim()),
        };
        site.map(Self::at)
    }

    fn at(site: Site) -> Self {
        Self { site, is_entry: false }
    }

    fn entry(function: FunctionId) -> Self {
        Self { site: Site { function, index: 0 }, is_entry: true }
    }

    /// Returns the first heading, item or closing brace that is at or below `line`.
    fn of_line(line: u32, listing: &Listing<'_>) -> Result<Self, DebugError> {
        let find = |function: &Function<'_>| {
            let (id, length) = (function.record.id(), function.instructions().len() as u32);
            if listing.heading(id) >= line {
                return Some(Self::entry(id));
            }
            let mut sites = (0..=length).map(|index| Site { function: id, index });
            sites.find(|&site| listing.line(site) >= line).map(Self::at)
        };
        listing.functions().iter().find_map(find).ok_or(DebugError::NoCode { line })
    }
}

/// Returns the line that `text` names, if it is `12` or `file:12`.
pub(super) fn line_number(text: &str, listing: &Listing<'_>) -> Result<Option<u32>, DebugError> {
    let (file, number) = text.rsplit_once(':').unwrap_or(("", text));
    if number.is_empty() || !number.bytes().all(|digit| digit.is_ascii_digit()) {
        return Ok(None);
    }
    let own = Path::new(listing.file_name()).file_name();
    if !file.is_empty() && Path::new(file).file_name() != own {
        return Err(DebugError::unknown(NameKind::File, file, own.and_then(|own| own.to_str())));
    }
    Ok(Some(number.parse().unwrap_or(u32::MAX)))
}

/// Returns the names of the labels that `function` defines.
pub(super) fn labels<'a>(function: &'a Function<'_>) -> impl Iterator<Item = &'a str> {
    function.instructions().filter_map(|item| item.label())
}

fn label_in(function: &Function<'_>, label: &str) -> Option<Site> {
    let index = function.instructions().position(|item| item.label() == Some(label))?;
    Some(Site { function: function.record.id(), index: index as u32 })
}

fn only_label(label: &str, listing: &Listing<'_>) -> Result<Site, DebugError> {
    let sites: Vec<_> = listing.functions().iter().filter_map(|it| label_in(it, label)).collect();
    let qualified = |site: &Site| format!("@{}.{label}", listing.function(site.function).name());
    match sites[..] {
        [site] => Ok(site),
        [] => Err(DebugError::unknown(
            NameKind::Label,
            label,
            listing.functions().iter().flat_map(labels),
        )),
        _ => {
            let choices = sites.iter().take(MOST_CHOICES).map(qualified).collect();
            Err(DebugError::Ambiguous { name: format!(".{label}"), choices })
        }
    }
}

fn index_in(function: &Function<'_>, text: &str) -> Result<Site, DebugError> {
    let no_index = |_| DebugError::Syntax { expected: "an index", found: Some(text.into()) };
    let (index, length) = (text.parse().map_err(no_index)?, function.instructions().len());
    if index >= length {
        return Err(DebugError::NoIndex { function: function.name().into(), index, length });
    }
    Ok(Site { function: function.record.id(), index: index as u32 })
}
