//! The expressions of `print`, `watch`, `why` and a breakpoint's condition.
//!
//! ```text
//! either  = both { "||" both }
//! both    = compare { "&&" compare }
//! compare = prefix [ ("==" | "!=" | "<" | "<=" | ">" | ">=") prefix ]
//! prefix  = ("*" | "!") prefix | atom { "[" either "]" }
//! atom    = variable | number | "true" | "false" | char | "ptr(" number "," number ")" | "(" either ")"
//! ```

use std::cmp::Ordering;

use flatbril_format::Slot;
use flatbril_interp::{Datum, FrameView, View};

use super::error::{DebugError, NameKind};
use crate::value::Value;
use crate::views::Function;

/// This bounds the depth of recursion, too.
const MOST_TOKENS: usize = 200;

const SYMBOLS: [&str; 15] =
    ["||", "&&", "==", "!=", "<=", ">=", "<", ">", "*", "!", "[", "]", "(", ")", ","];

/// An expression over the variables of one function.
pub(super) enum Expression {
    Literal(Datum),
    Variable(Slot),
    /// A pointer, and an index from there.
    Cell(Box<[Self; 2]>),
    Not(Box<Self>),
    /// It is true if the two are ordered in a way that the function accepts.
    Compare(Box<[Self; 2]>, fn(Option<Ordering>) -> bool),
    And(Box<[Self; 2]>),
    Or(Box<[Self; 2]>),
}

/// Why an expression has no value. A condition meets these often, so they are cheap to make.
#[derive(Clone, Copy)]
pub(super) enum Gap {
    Undefined(Slot),
    WrongType(&'static str, Datum),
    Cell(u64, i128),
}

impl Expression {
    pub(super) fn parse(text: &str, function: &Function<'_>) -> Result<Self, DebugError> {
        // A name from JSON may have any characters in it.
        if let Ok(slot) = slot_named(function, text.trim()) {
            return Ok(Self::Variable(slot));
        }
        let tokens = tokens(text);
        if let Some(&excess) = tokens.get(MOST_TOKENS) {
            return Err(DebugError::Syntax {
                expected: "a shorter expression",
                found: Some(excess.into()),
            });
        }
        let mut parser = Parser { tokens: &tokens, function };
        let expression = parser.either()?;
        match parser.tokens {
            [] => Ok(expression),
            _ => Err(parser.expected("a comparison such as `==`, or the end")),
        }
    }

    #[inline(always)]
    pub(super) fn value(
        &self,
        frame: &FrameView<'_, '_>,
        run: &View<'_, '_>,
    ) -> Result<Datum, Gap> {
        match *self {
            Self::Literal(value) => Ok(value),
            Self::Variable(slot) => frame.variable(slot).ok_or(Gap::Undefined(slot)),
            _ => self.compound_value(frame, run),
        }
    }

    fn compound_value(&self, frame: &FrameView<'_, '_>, run: &View<'_, '_>) -> Result<Datum, Gap> {
        let truth = |operand: &Self| match operand.value(frame, run)? {
            Datum::Bool(truth) => Ok(truth),
            other => Err(Gap::WrongType("a bool", other)),
        };
        Ok(Datum::Bool(match self {
            Self::Literal(_) | Self::Variable(_) => return self.value(frame, run),
            Self::Cell(parts) => {
                let (allocation, offset) = address(parts, frame, run)?;
                return run.cell(allocation, offset).ok_or(Gap::Cell(allocation, offset));
            }
            Self::Not(operand) => !truth(operand)?,
            Self::Compare(pair, accepts) => {
                accepts(order(pair[0].value(frame, run)?, pair[1].value(frame, run)?))
            }
            Self::And(pair) => truth(&pair[0])? && truth(&pair[1])?,
            Self::Or(pair) => truth(&pair[0])? || truth(&pair[1])?,
        }))
    }

    /// Returns the block and the offset that this expression, which must be a pointer, points to.
    pub(super) fn target(
        &self,
        frame: &FrameView<'_, '_>,
        run: &View<'_, '_>,
    ) -> Result<(u64, i128), Gap> {
        match self.value(frame, run)? {
            Datum::Pointer { allocation, offset } => Ok((allocation, offset)),
            other => Err(Gap::WrongType("a pointer", other)),
        }
    }
}

/// Returns the block and the offset of an [`Expression::Cell`].
pub(super) fn address(
    [pointer, index]: &[Expression; 2],
    frame: &FrameView<'_, '_>,
    run: &View<'_, '_>,
) -> Result<(u64, i128), Gap> {
    let (allocation, offset) = pointer.target(frame, run)?;
    match index.value(frame, run)? {
        Datum::Int(index) => Ok((allocation, offset + i128::from(index))),
        other => Err(Gap::WrongType("an int", other)),
    }
}

impl Gap {
    pub(super) fn error(self, frame: &FrameView<'_, '_>, run: &View<'_, '_>) -> DebugError {
        match self {
            Self::Undefined(slot) => {
                DebugError::Undefined(frame.function().variable_name(slot).into())
            }
            Self::WrongType(expected, found) => {
                DebugError::WrongType { expected, found: Value::new(found) }
            }
            Self::Cell(allocation, offset) => missing_cell(allocation, offset, run),
        }
    }
}

/// Says why a cell has no value.
pub(super) fn missing_cell(allocation: u64, offset: i128, run: &View<'_, '_>) -> DebugError {
    match run.block(allocation).map(|block| block.cells) {
        Some(cells) if (0..cells.into()).contains(&offset) => {
            DebugError::Unwritten { allocation, offset }
        }
        Some(cells) => DebugError::OutOfBounds { allocation, offset, cells },
        None if allocation < run.allocations() => DebugError::Freed(allocation),
        None => DebugError::NoBlock(allocation),
    }
}

#[inline]
fn order(a: Datum, b: Datum) -> Option<Ordering> {
    match (a, b) {
        (Datum::Int(a), Datum::Int(b)) => Some(a.cmp(&b)),
        (Datum::Float(a), Datum::Float(b)) => a.partial_cmp(&b),
        (Datum::Float(a), Datum::Int(b)) => a.partial_cmp(&(b as f64)),
        (Datum::Int(a), Datum::Float(b)) => (a as f64).partial_cmp(&b),
        (Datum::Bool(a), Datum::Bool(b)) => Some(a.cmp(&b)),
        (Datum::Char(a), Datum::Char(b)) => Some(a.cmp(&b)),
        (
            Datum::Pointer { allocation, offset },
            Datum::Pointer { allocation: other, offset: its },
        ) => (allocation == other).then(|| offset.cmp(&its)),
        _ => None,
    }
}

/// Returns the names of the variables of `function`, in the order of their slots.
pub(super) fn variable_names<'a>(function: &'a Function<'_>) -> impl Iterator<Item = &'a str> {
    (0..function.record.variable_count() as u32)
        .map(|slot| function.record.variable_name(Slot(slot)))
}

pub(super) fn slot_named(function: &Function<'_>, name: &str) -> Result<Slot, DebugError> {
    let slot = variable_names(function).position(|it| it == name).map(|it| Slot(it as u32));
    let kind = || NameKind::Variable(function.name().into());
    slot.ok_or_else(|| DebugError::unknown(kind(), name, variable_names(function)))
}

fn tokens(text: &str) -> Vec<&str> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let length = match SYMBOLS.iter().find(|&symbol| rest.starts_with(symbol)) {
            Some(symbol) => symbol.len(),
            None if first == '\'' => {
                let closing = rest.char_indices().skip(2).find(|&(_, it)| it == '\'');
                closing.map_or(rest.len(), |(at, _)| at + 1)
            }
            None => {
                let ends = |it: char| it.is_whitespace() || "|&=!<>*[](),".contains(it);
                rest.find(ends).unwrap_or(rest.len()).max(first.len_utf8())
            }
        };
        tokens.push(&rest[..length]);
        rest = rest[length..].trim_start();
    }
    tokens
}

fn literal(token: &str) -> Option<Datum> {
    if let Some(quoted) = token.strip_prefix('\'').and_then(|it| it.strip_suffix('\'')) {
        let escapes = [(r"\n", '\n'), (r"\t", '\t'), (r"\r", '\r'), (r"\0", '\0')];
        let escaped = escapes.iter().find(|it| it.0 == quoted).map(|it| it.1);
        return escaped.or_else(|| quoted.parse().ok()).map(Datum::Char);
    }
    let unsigned = token.trim_start_matches(['-', '+']);
    let is_number =
        unsigned == "Infinity" || unsigned.starts_with(|it: char| it == '.' || it.is_ascii_digit());
    let float = || token.parse().ok().filter(|_| is_number).map(Datum::Float);
    token.parse().map(Datum::Int).or(token.parse().map(Datum::Bool)).ok().or_else(float)
}

struct Parser<'a> {
    tokens: &'a [&'a str],
    function: &'a Function<'a>,
}

type Parsed = Result<Expression, DebugError>;

impl Parser<'_> {
    fn take(&mut self, token: &str) -> bool {
        let is_next = self.tokens.first().is_some_and(|&next| next == token);
        self.tokens = &self.tokens[usize::from(is_next)..];
        is_next
    }

    fn expected(&self, expected: &'static str) -> DebugError {
        DebugError::Syntax { expected, found: self.tokens.first().map(|&it| it.into()) }
    }

    /// Takes a token, which is given in backquotes as a message shows it.
    fn require(&mut self, quoted: &'static str) -> Result<(), DebugError> {
        if self.take(quoted.trim_matches('`')) { Ok(()) } else { Err(self.expected(quoted)) }
    }

    fn either(&mut self) -> Parsed {
        let left = self.both()?;
        Ok(if self.take("||") { Expression::Or([left, self.either()?].into()) } else { left })
    }

    fn both(&mut self) -> Parsed {
        let left = self.compare()?;
        Ok(if self.take("&&") { Expression::And([left, self.both()?].into()) } else { left })
    }

    fn compare(&mut self) -> Parsed {
        let left = self.prefix()?;
        let accepts: fn(Option<Ordering>) -> bool = match self.tokens.first().copied() {
            Some("==") => |order| order.is_some_and(Ordering::is_eq),
            Some("!=") => |order| order.is_none_or(Ordering::is_ne),
            Some("<") => |order| order.is_some_and(Ordering::is_lt),
            Some("<=") => |order| order.is_some_and(Ordering::is_le),
            Some(">") => |order| order.is_some_and(Ordering::is_gt),
            Some(">=") => |order| order.is_some_and(Ordering::is_ge),
            _ => return Ok(left),
        };
        self.tokens = &self.tokens[1..];
        Ok(Expression::Compare([left, self.prefix()?].into(), accepts))
    }

    fn prefix(&mut self) -> Parsed {
        if self.take("*") {
            return Ok(Expression::Cell(
                [self.prefix()?, Expression::Literal(Datum::Int(0))].into(),
            ));
        }
        if self.take("!") {
            return Ok(Expression::Not(self.prefix()?.into()));
        }
        let mut expression = self.atom()?;
        while self.take("[") {
            expression = Expression::Cell([expression, self.either()?].into());
            self.require("`]`")?;
        }
        Ok(expression)
    }

    fn atom(&mut self) -> Parsed {
        if self.take("(") {
            let inner = self.either()?;
            return self.require("`)`").map(|()| inner);
        }
        if let ["ptr", "(", allocation, ",", offset, ")", rest @ ..] = self.tokens
            && let (Ok(allocation), Ok(offset)) = (allocation.parse(), offset.parse::<i64>())
        {
            self.tokens = rest;
            return Ok(Expression::Literal(Datum::Pointer { allocation, offset: offset.into() }));
        }
        let is_word = |(token, _): &(&&str, _)| !SYMBOLS.contains(token) && **token != "=";
        let first = self.tokens.split_first().filter(is_word);
        let (token, rest) = first.ok_or_else(|| self.expected("a variable or a value"))?;
        self.tokens = rest;
        let variable = slot_named(self.function, token).map(Expression::Variable);
        variable.or_else(|error| literal(token).map(Expression::Literal).ok_or(error))
    }
}
