//! The forms in which an answer may be printed.

use flatbril::testing::analysis::Analysis::{
    ConstantsIn, ConstantsOut, Loops, ReachingIn, ReachingOut,
};
use serde_json::Value;

use super::*;

/// How a tool prints: a heading, a row for each block, and an ending. In a row, `$b` is the block,
/// `$i` and `$o` its values at the two ends, and `$v` the value that is asked for.
type Layout = [&'static str; 3];

const TWO_ENDS: [Layout; 10] = [
    ["", "$b:\n  in:  $i\n  out: $o\n", ""],
    [
        "Live variables (it's a test\n====\nFunction: main\n",
        "Block $b\n  IN : $i\n  OUT: $o\n\n",
        "",
    ],
    [
        "functions\n  main\n",
        "    $b\n      in: $i\n      out: $o\n",
        "    b9\n      in: []\n      out: []\n",
    ],
    ["@main:\r\n", ".$b:\r\nin: $i\r\nout: $o\r\n", ""],
    ["", "[Block: $b]\n\tgen: 3 of them\n\tlive in = $i\n\tkill: 4\n\tlive out = $o\n", ""],
    ["", "=== $b ===\n  in:\n    $i\n  out:\n    $o\n", ""],
    ["", "IN[$b] = $i\nOUT[$b] = $o\n", ""],
    ["", "$b: {'in': {$i}, 'out': {$o}}\n", ""],
    ["{'main': {\n", "'$b': {'live_in': {$i},\n 'live_out': {$o}},\n", "}}"],
    ["\u{FEFF}Result:\n", "$b -> $v\n", "\n"],
];

const ONE_VALUE: [Layout; 7] = [
    ["", "$b: $v\n", ""],
    ["Dominators of @main:\n-----\n", "  $b: {$v}\n", ""],
    ["main {", "'$b': {$v}, ", "}"],
    ["defaultdict(<class 'set'>, {", "'$b': frozenset({$v}), ", "})"],
    ["OrderedDict([", "('$b', [$v]), ", "])"],
    ["", "$b [$v]\n", ""],
    ["", "$b:\n  $v\n", ""],
];

/// How a tool spells the value of one block.
type Spelling = fn(&Value) -> String;

fn joined(words: impl Iterator<Item = String>, empty: &str) -> String {
    Some(words.collect::<Vec<_>>().join(", ")).filter(|it| !it.is_empty()).unwrap_or(empty.into())
}

fn names(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().flat_map(Value::as_str)
}

fn entries(map: &Value) -> impl Iterator<Item = (&String, &Value)> {
    map.as_object().into_iter().flatten()
}

const BARE: Spelling = |list| joined(names(list).map(Into::into), "∅");
const QUOTED: Spelling = |list| joined(names(list).map(|it| format!("'{it}'")), "");

fn print(
    analysis: Analysis,
    quirks: &[Quirk],
    layout: Layout,
    spell: Spelling,
    json: &str,
) -> String {
    let ends = match analysis {
        LiveIn | LiveOut => [LiveIn, LiveOut],
        ReachingIn | ReachingOut => [ReachingIn, ReachingOut],
        ConstantsIn | ConstantsOut => [ConstantsIn, ConstantsOut],
        _ => [analysis; 2],
    };
    let answers = [ends[0], ends[1], analysis]
        .map(|it| tool::answer(it, quirks, json).parse::<Value>().unwrap());
    let row = |(block, _): (&String, _)| {
        let [start, end, own] = answers.each_ref().map(|it| spell(&it[block]));
        layout[1].replace("$b", block).replace("$i", &start).replace("$o", &end).replace("$v", &own)
    };
    format!("{}{}{}", layout[0], entries(&answers[2]).map(row).collect::<String>(), layout[2])
}

/// Asserts that a right answer passes in this form, and that a wrong one is read and found wrong.
#[track_caller]
fn is_read(analysis: Analysis, layout: Layout, spell: Spelling) {
    let fuzz = |quirks: &[Quirk], runs| {
        let tool = |json: &str| print(analysis, quirks, layout, spell, json);
        let report = Tester::new(&tool).jobs(1).fuzz_analysis(analysis, &options(1).runs(runs));
        report.unwrap_or_else(|error| panic!("{analysis:?} as {layout:?}: {error}"))
    };
    let right = fuzz(&[AddsEntry], 12);
    assert!(
        right.bugs.is_empty() && right.notes.is_empty(),
        "{layout:?}: {:?} {}",
        right.notes,
        right.bugs[0]
    );
    let bug = fuzz(&[NoFallThrough], 200).bugs.remove(0);
    assert!(
        matches!(bug.failure.flaw, Flaw::Differs(_) | Flaw::Contradicted(_)),
        "{layout:?}: {bug}"
    );
}

#[test]
fn lists_are_read_in_each_layout() {
    for layout in TWO_ENDS {
        is_read(LiveIn, layout, BARE);
        is_read(LiveOut, layout, QUOTED);
    }
    for layout in ONE_VALUE {
        is_read(Tree, layout, BARE);
        is_read(LiveIn, layout, QUOTED);
    }
    is_read(Dominators, ["", "$b\n  dominators: $v\n  frontier: alpha\n", ""], BARE);
    is_read(Frontiers, ["Dominators:\nalpha: alpha\nFrontiers:\n", "$b: $v\n", ""], |it| {
        BARE(it).replace(',', "")
    });
    is_read(LiveOut, ["In:\nalpha: c1\nOut:\n", "$b: $o\n", ""], BARE);
    is_read(LiveIn, ["out: {'alpha': set()}\nin: {", "'$b': Set(1) { $i },", "}"], QUOTED);
}

#[test]
fn definitions_and_constants_are_read_in_each_spelling() {
    fn pairs(map: &Value, spell: fn(&str, &str) -> String) -> String {
        joined(
            entries(map).flat_map(|(name, list)| names(list).map(move |it| spell(name, it))),
            "∅",
        )
    }
    let definitions: [Spelling; 5] = [
        |map| {
            let word = |(name, list): (&String, &Value)| match names(list).count() {
                1 => name.clone(),
                _ => joined(names(list).map(|it| format!("{name}@{it}:0")), ""),
            };
            joined(entries(map).map(word), "∅")
        },
        |map| joined(entries(map).map(|(name, list)| format!("{name}: {}", BARE(list))), "∅"),
        |map| format!("{{{}}}", pairs(map, |name, place| format!("('{place}', 3, '{name}')"))),
        |map| pairs(map, |name, place| format!("{name}@{place}")),
        |map| pairs(map, |name, place| format!("{place}.{name}")),
    ];
    definitions.into_iter().for_each(|spell| is_read(ReachingIn, TWO_ENDS[0], spell));
    let constants: [Spelling; 3] = [
        |map| {
            joined(
                entries(map).map(|(name, it)| {
                    format!("{name}: {it}").replace('"', "").replace("true", "True")
                }),
                "∅",
            )
        },
        |map| map.to_string().replace("\"?\"", "None").replace('"', "'"),
        |map| {
            joined(
                entries(map)
                    .map(|(name, it)| format!("{name}=Value::Const({it})").replace("\"?\"", "T")),
                "",
            )
        },
    ];
    constants.into_iter().for_each(|spell| is_read(ConstantsOut, TWO_ENDS[0], spell));
}

#[test]
fn a_tool_may_print_no_rows_for_a_function_with_no_loop() {
    for heading in ["", "Loops of main\n"] {
        let tool =
            |json: &str| print(Loops, &[OmitsEmptyLists], [heading, "$b: $v\n", ""], BARE, json);
        assert_eq!(
            Tester::new(&tool).fuzz_analysis(Loops, &options(0).runs(30)).unwrap().passed,
            30
        );
    }
}

#[test]
fn names_of_the_program_may_be_words_of_the_forms() {
    let source = "@main(in: bool, none: int) { .main: br in .out .in; .in: out: int = id none; print out; .out: print none; }";
    let program = Program::from_source(source).unwrap();
    for (analysis, layout) in
        [(LiveIn, TWO_ENDS[0]), (LiveOut, TWO_ENDS[0]), (Dominators, ONE_VALUE[0])]
    {
        let tool = |json: &str| print(analysis, &[], layout, BARE, json);
        let report = Tester::new(&tool).reduce_analysis(analysis, &program).unwrap();
        assert_eq!(report.passed, 1, "{}", report.bugs[0]);
    }
    for analysis in [ReachingOut, ConstantsOut, Dominators, LiveIn] {
        let tool = |json: &str| tool::answer(analysis, &[], json);
        assert_eq!(Tester::new(&tool).reduce_analysis(analysis, &program).unwrap().passed, 1);
    }
}

#[test]
fn what_cannot_be_read_is_shown_with_its_line_and_the_forms() {
    let deep = format!("alpha: {}", "[".repeat(100_000));
    let cases = [
        (
            LiveIn,
            "Live\nalpha: n1 used.\n",
            "line 2, because `used.` is no variable of the function: alpha: n1 used.",
        ),
        (
            LiveIn,
            "alpha: n1\nthat took 3 rounds\n",
            "line 2, because the line names no block: that took 3 rounds",
        ),
        (LiveIn, "{\n\"alpha\": [\"n1\"],\n", "line 1, because `}` is missing"),
        (LiveIn, "{'alpha': ['n1']}\n{'alpha': []}", "line 2, because this is a second answer"),
        (LiveIn, "alpha:\n  out: n1\n", "it has `out` for the blocks, and no `in`"),
        (
            LiveIn,
            "0: n1\n1: n2\n",
            "no line gives a value for a label of the function. The first is: 0: n1",
        ),
        (Tree, "alpha\n  beta\n    gamma\n", "line 3, because the line is not indented"),
        (Tree, &deep, "the brackets nest too deeply"),
        (Tree, "alpha: \u{1b}[2J)", "is out of place"),
        (ReachingIn, "alpha: n1 n2 3", "`3` is no variable"),
        (ConstantsIn, "alpha: n1", "is not a map from variables to values"),
        (ConstantsIn, "", "it prints nothing"),
    ];
    for (analysis, printed, words) in cases {
        let error = Tester::new(&|_: &str| printed.to_owned()).fuzz_analysis(analysis, &options(0));
        let Err(TestError::NoAnswer { explanation: text, .. }) = error else { panic!("{words}") };
        assert!(
            text.contains(words) && text.contains("these forms are read"),
            "no {words} in {text}"
        );
        assert!(!text.contains('\u{1b}') && text.len() < 5000, "{text}");
    }
}

#[test]
fn no_mixture_of_the_forms_makes_the_reader_panic() {
    let pieces = "alpha|beta|n1|n2|in|out|main|:|: |=|->|→|,| |  |\n|\n|\n  |{|}|[|]|(|)|'|\"|\\|∅|1|?|.|@|::|set|é";
    let pieces: Vec<_> = pieces.split('|').collect();
    let (state, mut failed) = (Mutex::new(1_u64), 0);
    let program = Program::from_source("@main(n1: int) { .alpha: n2: int = id n1; }").unwrap();
    for round in 0..400 {
        let analysis = [LiveIn, Tree, ReachingOut, ConstantsOut][round % 4];
        let tool = |_: &str| {
            let mut state = state.lock().unwrap();
            let mut piece = || {
                *state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
                pieces[(*state >> 33) as usize % pieces.len()]
            };
            (0..round % 23).map(|_| piece()).collect::<String>()
        };
        match Tester::new(&tool).jobs(1).reduce_analysis(analysis, &program) {
            Ok(report) => failed += report.failed,
            Err(error) => failed += u64::from(matches!(error, TestError::NoAnswer { .. })),
        }
    }
    assert!(failed > 200, "{failed}");
}
