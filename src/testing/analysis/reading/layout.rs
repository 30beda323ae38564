//! Finding in the printed text which value belongs to which block.

use super::literal::{Entry, Literal, Stop, separator};
use super::subject::{Part, Subject};

/// A key with more words than this is a sentence, even if one of them is a label.
const MOST_KEY_WORDS: usize = 4;

/// A value that is given for a block.
pub(crate) struct Row {
    /// Where in the text it is.
    pub at: usize,
    /// A label, or a name that the tool has made up.
    pub block: String,
    /// What the heading or key above the value says of it, if there is one.
    pub part: Option<Part>,
    pub value: Literal,
    /// Whether it comes from a map in brackets, and not from a line that may be a mere heading.
    pub is_bracketed: bool,
}

/// The rows of an answer.
#[derive(Default)]
pub(crate) struct Layout {
    pub rows: Vec<Row>,
    /// Whether a label or a map of blocks has been given a value. Until then, any line is a heading.
    pub has_begun: bool,
}

impl Layout {
    pub(crate) fn read(text: &str, subject: &Subject<'_>) -> Result<Self, Stop> {
        let layout = Self::default();
        let mut reader =
            Reader { text, subject, layout, section: None, open: None, has_plain_map: false };
        let mut start = 0;
        while start < text.len() {
            let line = Line::at(text, start);
            start = 1 + match reader.line(&line) {
                Err(_) if !reader.layout.has_begun && !reader.looks_like_data(&line) => line.end,
                end => end?,
            };
        }
        Ok(reader.layout)
    }
}

struct Line<'a> {
    /// Where its first word starts, and where it ends.
    start: usize,
    end: usize,
    indent: usize,
    /// What comes before the value, or the whole line if it has no value.
    key: &'a str,
    /// Where the value starts.
    value: Option<usize>,
}

impl<'a> Line<'a> {
    fn at(text: &'a str, start: usize) -> Self {
        let whole = text[start..].split('\n').next().unwrap_or_default();
        let (line, end) = (whole.trim_start(), start + whole.len());
        let (indent, start) = (whole.len() - line.len(), end - line.len());
        // In `[Block: top]` the colon is part of the key, and in `top {a, b}` a space stands for it.
        let mut depth = 0_usize;
        let split = line.char_indices().find_map(|(at, next)| {
            let opens_value = next == '{' || next == '[' && line[..at].ends_with(' ');
            let gap =
                if opens_value { Some(0) } else { separator(&line[at..]) }.filter(|_| depth == 0);
            depth = (depth + usize::from("([".contains(next)))
                .saturating_sub(")]".contains(next).into());
            // A rule of `=` around a name separates nothing.
            let is_rule =
                next == '=' && (line[at..].starts_with("==") || line[..at].ends_with('='));
            gap.filter(|_| !is_rule).map(|gap| (at, at + gap))
        });
        let (key, value) = split.unwrap_or((line.len(), line.len()));
        let value = (!line[value..].trim().is_empty()).then_some(start + value);
        Self { start, end, indent, key: line[..key].trim(), value }
    }

    /// Returns the words of the key, without the decoration around them.
    fn words(&self) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
        let words = self.key.split(|it: char| it.is_whitespace() || "[]()'\"`:,".contains(it));
        words.filter(|word| word.contains(char::is_alphanumeric))
    }
}

/// The block to which the next lines may belong.
#[derive(Clone)]
struct Open {
    block: String,
    indent: usize,
    /// Whether its own line had no value.
    is_header: bool,
    /// Whether that line has the function's name, and so may be a heading above its blocks.
    names_function: bool,
    /// The last line such as `in:` under it, with its indent.
    field: Option<(Part, usize)>,
    /// The indent of the lines that continue the value.
    items: Option<usize>,
}

/// What a line is to the block above it.
enum Role {
    /// A line such as `in: x`.
    Field(Part),
    /// A line such as `gen: x`.
    UnknownField,
    /// More of the value of the block, or of its last field.
    Items,
}

struct Reader<'a> {
    text: &'a str,
    subject: &'a Subject<'a>,
    layout: Layout,
    /// What the last heading such as `In:` has said of the blocks below it.
    section: Option<Part>,
    open: Option<Open>,
    /// Whether there has been a map of blocks with no such heading.
    has_plain_map: bool,
}

impl<'a> Reader<'a> {
    fn looks_like_data(&self, line: &Line<'_>) -> bool {
        let is_known = self.subject.label(line.key).is_some()
            || self.open.as_ref().is_some_and(|it| self.is_label(it));
        is_known || self.text[line.start..].starts_with('{')
    }

    fn is_label(&self, open: &Open) -> bool {
        self.subject.blocks.contains_key(&*open.block)
    }

    /// Reads `line`, and returns where it ends, which is later if it leaves a bracket open.
    fn line(&mut self, line: &Line<'_>) -> Result<usize, Stop> {
        let text = &self.text[line.start..line.end];
        if !text.contains(char::is_alphanumeric) && !text.starts_with('{') {
            return Ok(line.end);
        }
        if let Some(end) = self.line_of_open_block(line)? {
            return Ok(end);
        }
        if line.key.is_empty() || line.value.is_none() && line.key.contains('(') {
            match Literal::read(self.text, line.start).map(|(it, end)| (it.paired(line.start), end))
            {
                Ok((value, end)) if line.key.is_empty() || self.has_labels(&value) => {
                    return self.map_of_blocks(line.start, self.section, value).map(|()| end);
                }
                Err(stop) if line.key.is_empty() => return Err(stop),
                _ => {}
            }
        }

        let (value, end) = self.value(line)?;
        let label = self.subject.label(line.key).or_else(|| self.label_among_words(line));
        let is_table = value.as_ref().is_some_and(|it| self.has_labels(it));
        let own_part = match label {
            Some(_) => line
                .words()
                .filter(|it| self.subject.label(it).is_none())
                .find_map(|it| self.subject.part(it)),
            None => self.subject.part(line.key),
        };
        if label.is_none() && (is_table || own_part.is_some()) {
            (self.section, self.open) = (own_part.or(self.section), None);
            let table = value.filter(|it| is_table || it.items().is_empty());
            return table
                .map_or(Ok(()), |it| self.map_of_blocks(line.start, self.section, it))
                .map(|()| end);
        }
        let Some(block) = label.or_else(|| made_up_name(line)) else {
            return Err(Stop::new(line.start, "the line names no block"));
        };
        let (indent, is_header) = (line.indent, value.is_none());
        let field = own_part.map(|part| (part, indent));
        let mut words = self.text[line.start..line.end]
            .split(|it: char| it.is_whitespace() || "@:'\"()".contains(it));
        let names_function = words.any(|word| word == self.subject.function);
        self.open = Some(Open {
            block: block.into(),
            indent,
            is_header,
            names_function,
            field,
            items: None,
        });
        let value = value.unwrap_or(Literal::List(Vec::new()));
        self.layout.has_begun |= label.is_some() && !is_header;
        self.push(line.start, block, own_part.or(self.section), value, false);
        Ok(end)
    }

    /// Reads `line` if it belongs to the block above it.
    fn line_of_open_block(&mut self, line: &Line<'_>) -> Result<Option<usize>, Stop> {
        let Some(mut open) = self.open.clone() else { return Ok(None) };
        let (part, (value, end)) = match self.role(line, &open) {
            None => return Ok(None),
            Some(Role::Field(part)) => {
                (open.field, open.items) = (Some((part, line.indent)), None);
                (Some(part), self.value(line)?)
            }
            Some(Role::UnknownField) => {
                (open.field, open.items) = (Some((Part::Other, line.indent)), None);
                (Some(Part::Other), (None, line.end))
            }
            Some(Role::Items) => {
                if open.items.replace(line.indent).is_some_and(|indent| indent != line.indent) {
                    return Err(Stop::new(
                        line.start,
                        "the line is not indented as the one above it is",
                    ));
                }
                let (value, end) = Literal::read(self.text, line.start)?;
                (open.field.map(|(part, _)| part).or(self.section), (Some(value), end))
            }
        };
        self.layout.has_begun |= self.is_label(&open);
        self.push(line.start, &open.block, part, value.unwrap_or(Literal::List(Vec::new())), false);
        self.open = Some(open);
        Ok(Some(end))
    }

    /// Returns what `line` is to the block `open`, or `None` if it starts something new.
    fn role(&self, line: &Line<'_>, open: &Open) -> Option<Role> {
        let (subject, is_label) = (self.subject, self.is_label(open));
        let names_block = subject.label(line.key).is_some();
        let is_variable = subject.variables.contains(line.key) && !matches!(line.key, "in" | "out");
        let part = subject.part(line.key).filter(|_| !is_variable);
        if open.names_function && !(is_label && (part.is_some() || !names_block)) {
            return None;
        }
        if line.indent <= open.indent {
            // With no indent, `out:` may also be a label, or the heading of the next section.
            let is_heading = self.section.is_some() && line.value.is_none();
            let is_beside =
                line.indent == open.indent && open.is_header && !names_block && !is_heading;
            return part.filter(|_| is_beside).map(Role::Field);
        }
        match (open.field, part) {
            (Some((_, indent)), _) if line.indent > indent => Some(Role::Items),
            (_, Some(part)) => Some(Role::Field(part)),
            (None, None) if is_label => Some(Role::Items),
            (Some(_), None) if is_label => Some(Role::UnknownField),
            // What seemed to be an added block may be a heading above the real ones.
            _ if names_block || self.label_among_words(line).is_some() => None,
            (None, None) if line.value.is_none() => {
                made_up_name(line).is_none().then_some(Role::Items)
            }
            _ => Some(Role::UnknownField),
        }
    }

    fn value(&self, line: &Line<'_>) -> Result<(Option<Literal>, usize), Stop> {
        let Some(start) = line.value else { return Ok((None, line.end)) };
        Literal::read(self.text, start).map(|(value, end)| (Some(value), end))
    }

    /// Returns the one label in a short key, such as `Block top` or `IN[top]`.
    fn label_among_words(&self, line: &Line<'_>) -> Option<&'a str> {
        let mut labels = line.words().filter_map(|word| self.subject.label(word));
        labels.next().filter(|_| labels.next().is_none() && line.words().count() <= MOST_KEY_WORDS)
    }

    /// Returns whether `value` is a map of blocks, perhaps inside other maps.
    fn has_labels(&self, value: &Literal) -> bool {
        let is_block =
            |key: &str| self.subject.label(key).is_some() && !self.subject.variables.contains(key);
        matches!(value, Literal::Map(entries) if entries.iter().any(|it| is_block(&it.key) || self.has_labels(&it.value)))
    }

    fn map_of_blocks(&mut self, at: usize, part: Option<Part>, map: Literal) -> Result<(), Stop> {
        if part.is_none() && std::mem::replace(&mut self.has_plain_map, true) {
            return Err(Stop::new(
                at,
                "this is a second answer, and no heading says which is `in` and which is `out`",
            ));
        }
        (self.layout.has_begun, self.open) = (true, None);
        self.entries(at, part, map)
    }

    fn entries(&mut self, at: usize, part: Option<Part>, map: Literal) -> Result<(), Stop> {
        let entries = match map {
            Literal::Map(entries) => entries,
            empty if empty.items().is_empty() => Vec::new(),
            _ => return Err(Stop::new(at, "this is no map from labels")),
        };
        for Entry { key, at, value } in entries {
            let label = self.subject.label(&key);
            if self.has_labels(&value) && (label.is_none() || key == self.subject.function) {
                self.entries(at, self.subject.part(&key).or(part), value)?;
            } else {
                self.push(at, label.unwrap_or(&key), part, value, true);
            }
        }
        Ok(())
    }

    /// Adds the value of a block, or each of its fields if it has some such as `in` and `out`.
    fn push(
        &mut self,
        at: usize,
        block: &str,
        part: Option<Part>,
        value: Literal,
        is_bracketed: bool,
    ) {
        let subject = self.subject;
        let is_field =
            |it: &Entry| subject.part(&it.key).is_some() && !subject.variables.contains(&*it.key);
        let row = |at, part, value| Row { at, block: block.into(), part, value, is_bracketed };
        match value {
            Literal::Map(fields) if fields.iter().any(is_field) => {
                let part = |key: &str| subject.part(key).or(Some(Part::Other));
                self.layout
                    .rows
                    .extend(fields.into_iter().map(|it| row(it.at, part(&it.key), it.value)));
            }
            value => self.layout.rows.push(row(at, part, value)),
        }
    }
}

/// Returns the name in a line such as `entry:` or `Block b1`, for a block that the tool has added.
fn made_up_name<'a>(line: &Line<'a>) -> Option<&'a str> {
    let mut words =
        line.words().filter(|it| !["block", "bb", "in", "out"].contains(&&*it.to_lowercase()));
    words.next().filter(|_| words.next().is_none())
}
