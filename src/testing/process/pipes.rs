//! Splitting a line of `sh` at its pipes.

/// A line of the form `[cd FOLDER &&] A | B | ...`.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Piped<'a> {
    /// The `cd FOLDER &&`, which every stage needs, or nothing.
    pub prefix: &'a str,
    pub stages: Vec<&'a str>,
}

/// Splits `line` at each `|` that is outside all quotes and brackets. Returns `None` if it has none,
/// or is more than one pipeline, since its parts might then mean something else when run apart.
pub(super) fn split(line: &str) -> Option<Piped<'_>> {
    let (bytes, mut piped) = (line.as_bytes(), Piped { prefix: "", stages: Vec::new() });
    // The bytes that will close the quotes and brackets that are open, the innermost last.
    let mut open = Vec::new();
    let (mut start, mut at) = (0, 0);
    while let Some(&byte) = bytes.get(at) {
        let (previous, next) = (bytes[..at].last().copied(), bytes.get(at + 1).copied());
        match (open.last().copied(), byte) {
            (Some(closer), _) if byte == closer => _ = open.pop(),
            (Some(b'\''), _) => {}
            (_, b'\\') => at += 1,
            (_, b'`') => open.push(byte),
            (Some(b'"'), b'(') if previous == Some(b'$') => open.push(b')'),
            (Some(b'"'), _) => {}
            (_, b'"' | b'\'') => open.push(byte),
            (_, b'(') => open.push(b')'),
            (_, b'{') => open.push(b'}'),
            (Some(_), _) => {}
            // These are the redirections `>|`, `>&` and `<&`.
            (None, b'|' | b'&') if matches!(previous, Some(b'>' | b'<')) => {}
            (None, b'|') if next != Some(b'|') => {
                piped.stages.push(line[start..at].trim());
                start = at + 1;
            }
            (None, b'&') if next == Some(b'&') && start == 0 && line.starts_with("cd ") => {
                at += 1;
                (piped.prefix, start) = (&line[..=at], at + 1);
            }
            (None, b'\n') if line[start..at].trim().is_empty() || line[at..].trim().is_empty() => {}
            (None, b'|' | b'&' | b';' | b'\n' | b')' | b'#') => return None,
            (None, _) => {}
        }
        at += 1;
    }
    piped.stages.push(line[start..].trim());
    let is_whole = open.is_empty() && piped.stages.iter().all(|stage| !stage.is_empty());
    (is_whole && piped.stages.len() > 1).then_some(piped)
}

#[cfg(test)]
mod tests {
    use super::split;

    #[test]
    fn only_pipes_at_the_top_level_split() {
        for stages in [
            &["a", "b -x", "c"][..],
            &["sed 's/a|b/\"/'", r#"b "|'" \| é"#],
            &["a $(b | c; d) `e | f`", "(g | h)", "{ i | j; }"],
            &[r#"a "$(b "|" c)" "(""#, "d 2>&1 >|f"],
        ] {
            for pipe in ["|", " |\n  "] {
                assert_eq!(split(&stages.join(pipe)).unwrap().stages, stages);
            }
        }
    }

    #[test]
    fn a_change_of_folder_belongs_to_every_stage() {
        let piped = split("cd 'my passes' && a | b\n").unwrap();
        assert_eq!((piped.prefix, piped.stages), ("cd 'my passes' &&", vec!["a", "b"]));
    }

    #[test]
    fn anything_but_one_pipeline_is_left_whole() {
        let lines = ["a", "a || b", "x=1; a | b", "a | b && c", "a & b | c", "a\nb | c", "a |"];
        for line in lines.into_iter().chain(["a # b | c", "a | 'b", "case x in a|b) c;; esac"]) {
            assert_eq!(split(line), None, "{line}");
        }
    }
}
