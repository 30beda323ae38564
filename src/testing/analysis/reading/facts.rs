//! What the value of a block says: names, definitions or constants.

use std::collections::BTreeSet;

use super::layout::Row;
use super::literal::Literal;
use super::subject::Subject;
use crate::testing::analysis::answer::Answer;
use crate::testing::analysis::constants::Claim;
use crate::testing::analysis::kind::Analysis;

/// The words that stand for nothing, unless the function has such a name.
const NOTHING: [&str; 10] = ["∅", "ø", "-", "?", "null", "none", "nil", "empty", "<empty>", "n/a"];

/// Adds what `row` says to `answer`, or returns why it makes no sense.
pub(crate) fn add(row: &Row, subject: &Subject<'_>, answer: &mut Answer) -> Result<(), String> {
    let mut facts =
        Facts { subject, block: &row.block, names: BTreeSet::new(), pairs: BTreeSet::new() };
    match subject.analysis {
        analysis if analysis.is_constants() => facts.constants(&row.value),
        analysis if analysis.is_reaching() => facts.definitions(&row.value),
        _ => facts.names(&row.value),
    }?;
    answer.lists.entry(row.block.clone()).or_default().extend(facts.names);
    answer.pairs.entry(row.block.clone()).or_default().extend(facts.pairs);
    Ok(())
}

struct Facts<'a> {
    subject: &'a Subject<'a>,
    block: &'a str,
    names: BTreeSet<String>,
    pairs: BTreeSet<(String, String)>,
}

impl Facts<'_> {
    fn is_nothing(&self, word: &str) -> bool {
        NOTHING.contains(&&*word.to_lowercase())
            && !self.subject.variables.contains(word)
            && self.subject.label(word).is_none()
    }

    fn names(&mut self, value: &Literal) -> Result<(), String> {
        for item in value.items() {
            match item {
                Literal::Word { text, is_quoted: false } if self.is_nothing(text) => {}
                Literal::Word { text, is_quoted } if self.subject.analysis.lists_variables() => {
                    // Without quotes, it is likelier to be a word of a sentence than a wrong name.
                    self.names.insert(if *is_quoted { text.clone() } else { self.variable(text)? });
                }
                Literal::Word { text, .. } => {
                    self.names.insert(self.subject.label(text).unwrap_or(text).into());
                }
                // A header may have a list for each of its back edges.
                Literal::List(_) if self.subject.analysis == Analysis::Loops => self.names(item)?,
                _ => return Err(format!("the value of {:?} is not a list of names", self.block)),
            }
        }
        Ok(())
    }

    fn variable(&self, word: &str) -> Result<String, String> {
        match self.subject.variables.contains(word) {
            true => Ok(word.into()),
            false => Err(format!("`{word}` is no variable of the function")),
        }
    }

    fn definitions(&mut self, value: &Literal) -> Result<(), String> {
        if let Literal::Map(entries) = value {
            return entries.iter().try_for_each(|it| self.definition(&it.key, &it.value.words()));
        }
        for item in value.items() {
            let words = match item {
                Literal::Word { text, .. } if !self.subject.variables.contains(&**text) => {
                    self.halves(text)
                }
                _ => item.words(),
            };
            let is_variable = |word: &&str| self.subject.variables.contains(word);
            match (words.iter().position(is_variable), item) {
                (Some(at), _) if words.len() > 1 => {
                    self.definition(words[at], &[&words[..at], &words[at + 1..]].concat())?;
                }
                (_, Literal::Word { .. }) => self.names(item)?,
                _ => {
                    return Err(format!(
                        "({}) names no variable of the function",
                        words.join(", ")
                    ));
                }
            }
        }
        Ok(())
    }

    /// Splits a word such as `x@top` or `top.x` into a variable and its place.
    fn halves<'w>(&self, word: &'w str) -> Vec<&'w str> {
        let splits =
            word.match_indices(['@', '.', '/', '#']).map(|(at, _)| [&word[..at], &word[at + 1..]]);
        let mut splits =
            splits.filter(|it| it.iter().any(|half| self.subject.variables.contains(half)));
        splits.next().map_or(vec![word], Vec::from)
    }

    /// Notes that `variable` comes from the labels among `places`. Other words may stand beside
    /// those, such as the index of an instruction, and may stand alone for a parameter.
    fn definition(&mut self, variable: &str, places: &[&str]) -> Result<(), String> {
        let variable = self.variable(variable)?;
        let places = places.iter().flat_map(|place| match self.subject.label(place) {
            Some(_) => vec![*place],
            None => place.split(['|', '@', '#', ':']).collect(),
        });
        let (labels, others): (Vec<_>, Vec<_>) =
            places.partition(|it| self.subject.label(it).is_some());
        let other = others.into_iter().find(|it| !self.is_nothing(it));
        // An added block has no definitions, so a word that is no label stands for none.
        if let Some(other) =
            other.filter(|_| labels.is_empty() && !self.subject.parameters.contains(&*variable))
        {
            return Err(format!(
                "`{other}` is not the label of a block that could define {variable}"
            ));
        }
        let labels = labels.into_iter().filter_map(|it| self.subject.label(it));
        self.pairs.extend(labels.map(|label| (variable.clone(), label.into())));
        Ok(())
    }

    fn constants(&mut self, value: &Literal) -> Result<(), String> {
        if let Literal::Map(entries) = value {
            return entries.iter().try_for_each(|it| self.constant(&it.key, it.value.words()));
        }
        for item in value.items() {
            match item.words()[..] {
                [word] if self.is_nothing(word) => {}
                [variable, ref value @ ..] if !value.is_empty() => {
                    self.constant(variable, value.into())?
                }
                _ => {
                    return Err(format!(
                        "the value of {:?} is not a map from variables to values",
                        self.block
                    ));
                }
            }
        }
        Ok(())
    }

    /// Notes the one literal among `words`. Any other words, such as `?` or `⊤`, claim nothing.
    fn constant(&mut self, variable: &str, mut words: Vec<&str>) -> Result<(), String> {
        let variable = self.variable(variable)?;
        words.retain(|word| Claim::read(word).is_some());
        if let [value] = words[..] {
            self.pairs.insert((variable, value.into()));
        }
        Ok(())
    }
}
