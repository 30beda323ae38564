//! The values that programs print: JSON, Python's dicts and sets, and names with commas between.

/// Brackets nest no deeper than this.
const MAX_DEPTH: usize = 24;
/// What may stand between a key and its value. One that starts another comes after it.
const SEPARATORS: [&str; 5] = ["=>", "->", "→", ":", "="];

/// A printed value. Sets, lists and tuples are all lists.
#[derive(Debug, PartialEq)]
pub(crate) enum Literal {
    Word { text: String, is_quoted: bool },
    List(Vec<Literal>),
    Map(Vec<Entry>),
}

#[derive(Debug, PartialEq)]
pub(crate) struct Entry {
    pub key: String,
    /// Where in the text the key starts.
    pub at: usize,
    pub value: Literal,
}

/// Where in the text reading stopped, and why.
#[derive(Debug)]
pub(crate) struct Stop {
    pub at: usize,
    pub reason: String,
}

impl Stop {
    pub(crate) fn new(at: usize, reason: impl Into<String>) -> Self {
        Self { at, reason: reason.into() }
    }
}

impl Literal {
    /// Reads from `start` to the end of the line, or of a later one if a bracket is open. Returns
    /// the value and where it ends.
    pub(crate) fn read(text: &str, start: usize) -> Result<(Self, usize), Stop> {
        let mut parser = Parser { text, at: start };
        let value = match parser.sequence(None, 0)? {
            Self::List(items) => Self::of(items),
            map => map,
        };
        Ok((value, parser.at))
    }

    fn of(items: Vec<Self>) -> Self {
        <[_; 1]>::try_from(items).map_or_else(Self::List, |[only]| only)
    }

    /// Returns the items of a list, or else the value itself.
    pub(crate) fn items(&self) -> &[Self] {
        match self {
            Self::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// Returns the words at any depth, without the keys of maps.
    pub(crate) fn words(&self) -> Vec<&str> {
        match self {
            Self::Word { text, .. } => vec![text],
            Self::List(items) => items.iter().flat_map(Self::words).collect(),
            Self::Map(entries) => entries.iter().flat_map(|entry| entry.value.words()).collect(),
        }
    }

    /// Makes a map of a list of pairs, as `OrderedDict` and `sorted(d.items())` print one.
    pub(crate) fn paired(self, at: usize) -> Self {
        let is_pair = |item: &Self| matches!(item.items(), [Self::Word { .. }, _]);
        let entry = |pair| match pair {
            Self::List(pair) => match <[_; 2]>::try_from(pair) {
                Ok([Self::Word { text: key, .. }, value]) => Some(Entry { key, at, value }),
                _ => None,
            },
            _ => None,
        };
        match self {
            Self::List(items) if !items.is_empty() && items.iter().all(is_pair) => {
                Self::Map(items.into_iter().filter_map(entry).collect())
            }
            other => other,
        }
    }
}

/// Returns the length of the separator with which `text` starts, if it does.
pub(crate) fn separator(text: &str) -> Option<usize> {
    SEPARATORS.into_iter().find(|&it| text.starts_with(it)).map(str::len)
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn skip(&mut self, is_skipped: impl Fn(char) -> bool) {
        self.at = self.text.len() - self.rest().trim_start_matches(is_skipped).len();
    }

    /// Reads items up to the bracket `close`, or to the end of the line. In a map, an item with no
    /// key belongs to the key before it.
    fn sequence(&mut self, close: Option<char>, depth: usize) -> Result<Literal, Stop> {
        let (start, mut items, mut entries) = (self.at, Vec::new(), Vec::<Entry>::new());
        let is_space = |it: char| it.is_whitespace() && (it != '\n' || close.is_some());
        loop {
            self.skip(|it| is_space(it) || it == ',' || it == ';');
            match (self.rest().chars().next(), close) {
                (None | Some('\n'), None) => break,
                (None, Some(close)) => {
                    return Err(Stop::new(start, format!("`{close}` is missing")));
                }
                (next, _) if next == close => {
                    self.at += 1;
                    break;
                }
                _ => {}
            }
            let (at, item) = (self.at, self.item(depth)?);
            self.skip(is_space);
            let Some(length) = separator(self.rest()) else {
                items.push(item);
                continue;
            };
            let (Literal::Word { text: key, .. }, true) =
                (item, items.is_empty() || !entries.is_empty())
            else {
                return Err(Stop::new(at, "a key must be one name"));
            };
            self.at += length;
            if let Some(last) = entries.last_mut() {
                last.value = Literal::of(std::mem::take(&mut items));
            }
            entries.push(Entry { key, at, value: Literal::List(Vec::new()) });
        }
        let Some(last) = entries.last_mut() else { return Ok(Literal::List(items)) };
        last.value = Literal::of(items);
        Ok(Literal::Map(entries))
    }

    fn item(&mut self, depth: usize) -> Result<Literal, Stop> {
        if depth > MAX_DEPTH {
            return Err(Stop::new(self.at, "the brackets nest too deeply"));
        }
        let close = match self.rest().chars().next() {
            Some(quote @ ('"' | '\'')) => return self.quoted(quote),
            Some('{') => '}',
            Some('[') => ']',
            Some('(') => ')',
            _ => return self.word(depth),
        };
        self.at += 1;
        self.sequence(Some(close), depth + 1)
    }

    /// Reads a word, or a constructor such as `set()`, `Const(1)` or `defaultdict(…, {…})`.
    fn word(&mut self, depth: usize) -> Result<Literal, Stop> {
        let rest = self.rest();
        let ends = |&(at, it): &(usize, char)| {
            // Rust and C++ print paths, such as `Value::Int`.
            let is_in_path =
                it == ':' && (rest[at..].starts_with("::") || rest[..at].ends_with(':'));
            // A definition may be written as `x@top:2`.
            let is_in_place = it == ':'
                && rest[..at].contains('@')
                && rest[at + 1..].starts_with(|it: char| it.is_ascii_digit());
            it.is_whitespace()
                || ",;{}[]()".contains(it)
                || separator(&rest[at..]).is_some() && !is_in_path && !is_in_place
        };
        let text = &rest[..rest.char_indices().find(ends).map_or(rest.len(), |(at, _)| at)];
        if text.is_empty() {
            let next = rest.chars().next().unwrap_or_default();
            return Err(Stop::new(self.at, format!("`{next}` is out of place")));
        }
        self.at += text.len();
        if !self.rest().starts_with('(') {
            return Ok(Literal::Word { text: text.into(), is_quoted: false });
        }
        let arguments = self.item(depth)?;
        // JavaScript prints the size first, as in `Set(1) { 'x' }`.
        if matches!(text, "Set" | "Map") && self.rest().starts_with(" {") {
            self.at += 1;
            return self.item(depth);
        }
        Ok(match arguments {
            Literal::List(mut items) if text == "defaultdict" => {
                Literal::of(items.pop().into_iter().collect())
            }
            Literal::List(items) => Literal::of(items),
            fields => fields,
        })
    }

    fn quoted(&mut self, quote: char) -> Result<Literal, Stop> {
        let (rest, mut text) = (self.rest(), String::new());
        let mut chars = rest.char_indices().skip(1).take_while(|&(_, it)| it != '\n');
        while let Some((at, next)) = chars.next() {
            if next == quote {
                self.at += at + 1;
                // Only JSON's escapes are decoded in full.
                let text = serde_json::from_str(&rest[..=at]).unwrap_or(text);
                return Ok(Literal::Word { text, is_quoted: true });
            }
            text.extend(if next == '\\' { chars.next().map(|(_, it)| it) } else { Some(next) });
        }
        Err(Stop::new(self.at, format!("the closing {quote} is missing")))
    }
}
