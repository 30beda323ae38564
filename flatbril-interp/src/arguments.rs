//! Reading the command-line arguments of `@main`, in the spellings that `brili` takes.

use flatbril_format::{Constant, File, Function, Type};

use crate::{Error, Fault, Options, Value};

/// Finds `@main`, and returns it with a value for each parameter.
pub(crate) fn of_main<'file>(
    file: &File<'file>,
    args: &[&str],
    options: &Options,
) -> Result<(Function<'file>, Vec<Value>), Error> {
    let main = file.function(file.entry().ok_or_else(|| Fault::NoFunction("main".into()))?)?;
    if main.is_ambiguous() {
        return Err(Fault::AmbiguousFunction("main".into()).into());
    }
    let args = parse(&main, args, options)?;
    Ok((main, args))
}

/// Returns a value for each parameter of `main`. One whose type has no spelling stays undefined.
fn parse(main: &Function<'_>, args: &[&str], options: &Options) -> Result<Vec<Value>, Fault> {
    if args.len() != main.params().len() {
        return Err(Fault::MainArity { expected: main.params().len(), found: args.len() });
    }
    let values = main.params().zip(args).map(|((_, ty), &text)| {
        let Some(primitive) = ty.filter(|ty| ty.depth() == 0).and_then(Type::primitive_base) else {
            return Ok(Value::UNSET);
        };
        let value = match Type::of(primitive) {
            Type::INT => int(text.trim()).map(Value::from),
            Type::FLOAT => float(text.trim()).map(Value::from),
            Type::BOOL => text.parse::<bool>().ok().map(Value::from),
            Type::CHAR => {
                let escaped = escaped(text).filter(|_| options.escaped_chars);
                escaped.or_else(|| text.parse().ok()).map(Value::from)
            }
            _ => Some(Value::UNSET),
        };
        value.ok_or_else(|| Fault::MainArgument { expected: primitive, found: text.into() })
    });
    values.collect()
}

/// Reads one of the escapes of Bril text.
fn escaped(text: &str) -> Option<char> {
    Some(match text.strip_prefix('\\')? {
        "0" => '\0',
        "a" => '\x07',
        "b" => '\x08',
        "t" => '\t',
        "n" => '\n',
        "v" => '\x0b',
        "f" => '\x0c',
        "r" => '\r',
        _ => return None,
    })
}

/// Reads a number with a `0x`, `0o` or `0b` in front.
fn with_radix(text: &str) -> Option<i64> {
    let radix = match text.get(..2)? {
        "0x" | "0X" => 16,
        "0o" | "0O" => 8,
        "0b" | "0B" => 2,
        _ => return None,
    };
    let digits = Some(&text[2..]).filter(|digits| !digits.starts_with(['+', '-']))?;
    i64::from_str_radix(digits, radix).ok()
}

fn int(text: &str) -> Option<i64> {
    if text.is_empty() {
        return Some(0);
    }
    // Whole digits are read exactly, and never by way of a double.
    let zeros = |(_, fraction): &(&str, &str)| fraction.bytes().all(|digit| digit == b'0');
    let whole = text.split_once('.').filter(zeros).map_or(text, |(whole, _)| whole);
    let digits = whole.strip_prefix(['+', '-']).unwrap_or(whole);
    if !digits.is_empty() && digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return whole.parse().ok();
    }
    with_radix(text).or_else(|| {
        let number = float(text)?;
        match Constant::floor(number) {
            Constant::Int(value) if value as f64 == number => Some(value),
            _ => None,
        }
    })
}

fn float(text: &str) -> Option<f64> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let is_number =
        unsigned == "Infinity" || unsigned.starts_with(|c: char| c == '.' || c.is_ascii_digit());
    // `brili` reads the `0` of `0x10` alone, and takes the whole only if that is the same number.
    let zero = || with_radix(text).filter(|&value| value == 0).map(|_| 0.0);
    text.parse().ok().filter(|_| is_number).or_else(zero)
}

#[cfg(test)]
mod tests {
    use super::{float, int};

    #[test]
    fn ints_take_every_spelling_of_a_whole_number() {
        let cases = [("+5", 5), ("0x10", 16), ("0b11", 3), ("1e3", 1000), ("-3.0", -3), (".0", 0)];
        for (text, value) in cases {
            assert_eq!(int(text), Some(value), "{text}");
        }
        assert_eq!(int("9007199254740993.0"), Some(9_007_199_254_740_993));
        assert_eq!(int("-9223372036854775808"), Some(i64::MIN));
    }

    #[test]
    fn ints_refuse_fractions_and_overflow() {
        for text in ["1.5", "-9223372036854775809", "1e19", "-0x1", "0x-1", "Infinity", "five", "."]
        {
            assert_eq!(int(text), None, "{text}");
        }
    }

    #[test]
    fn floats_spell_infinity_one_way() {
        assert_eq!(float("-Infinity"), Some(f64::NEG_INFINITY));
        for text in ["inf", "NaN", "", "0x10", "1,5"] {
            assert_eq!(float(text), None, "{text}");
        }
    }
}
