//! Functions that are rich in constants, and whose arguments steer them along many paths.

use super::random::Random;
use crate::graphs::{Block, Cfg};

const INTS: [&str; 4] = ["n1", "n2", "n3", "n4"];
/// The bool parameters on which branches turn. The runs try every combination of them.
const SWITCHES: [&str; 6] = ["s1", "s2", "s3", "s4", "s5", "s6"];
/// Small, so that different paths often agree, and with negative ones to divide.
const VALUES: [i64; 8] = [0, 1, 1, 2, 2, 3, -1, -7];
/// These make sums and products wrap around.
const LARGE_VALUES: [i64; 2] = [i64::MAX, 1 << 62];

/// Returns the text of a `@main` that has the blocks and edges of `shape`, and new instructions.
pub(crate) fn fill(shape: &Cfg<'_>, seed: u64, may_overflow: bool) -> String {
    let mut random = Random(seed);
    let ints = &INTS[..2 + random.below(3)];
    let (parameters, locals) = ints.split_at(random.below(3));
    let is_large = may_overflow && random.one_in(8);
    let mut filler = Filler { random, ints, is_large, branches: 0 };
    let mut body = String::new();
    for block in shape.blocks() {
        body += &format!(".{}:\n", block.name());
        if block.number() == 0 {
            body.extend(locals.iter().map(|name| filler.constant(name)));
            body += &format!("c1: bool = const {};\n", filler.random.one_in(2));
        }
        body += &filler.block(block);
    }
    let switches = SWITCHES.iter().take(filler.branches).map(|name| format!("{name}: bool"));
    let parameters: Vec<_> =
        parameters.iter().map(|name| format!("{name}: int")).chain(switches).collect();
    format!("@main({}) {{\n{body}}}\n", parameters.join(", "))
}

struct Filler {
    random: Random,
    ints: &'static [&'static str],
    is_large: bool,
    /// How many branches so far turn on a switch.
    branches: usize,
}

impl Filler {
    /// Returns the instructions for `block`, which is empty or falls through if it was or did.
    fn block(&mut self, block: Block<'_>) -> String {
        let Some(last) = block.instructions().last() else { return String::new() };
        let ends = matches!(last.op(), Some("jmp" | "br" | "ret"));
        let length = usize::from(!ends) + self.random.below(3);
        let code: String = (0..length).map(|_| self.instruction()).collect();
        let labels: String = last.labels().map(|label| format!(" .{label}")).collect();
        match last.op() {
            Some("br") if self.random.one_in(4) => format!("{code}br c1{labels};\n"),
            Some("br") => {
                let switch = SWITCHES[self.branches % SWITCHES.len()];
                self.branches += 1;
                // In a loop, a switch that flips lets one run take both edges.
                let flips = block.innermost_loop().is_some() && !self.random.one_in(3);
                let flip =
                    if flips { format!("{switch}: bool = not {switch};\n") } else { String::new() };
                format!("{code}{flip}br {switch}{labels};\n")
            }
            _ if ends => format!("{code}{last}\n"),
            _ => code,
        }
    }

    fn instruction(&mut self) -> String {
        let [dest, left, right] = [(); 3].map(|()| self.random.pick(self.ints));
        let arithmetic = self.random.pick(&["add", "sub", "mul", "div"]);
        let comparison = self.random.pick(&["lt", "le", "eq", "ge", "gt"]);
        let logic = self.random.pick(&["and", "or"]);
        match self.random.below(14) {
            0..4 => self.constant(dest),
            4 => format!("{dest}: int = id {left};\n"),
            5..9 => format!("{dest}: int = {arithmetic} {left} {right};\n"),
            9 | 10 => format!("c1: bool = {comparison} {left} {right};\n"),
            11 => format!("c2: bool = {comparison} {left} {right};\nc1: bool = {logic} c1 c2;\n"),
            12 => "c1: bool = not c1;\n".into(),
            _ => format!("print {left};\n"),
        }
    }

    fn constant(&mut self, dest: &str) -> String {
        let is_large = self.is_large && self.random.one_in(3);
        let value = self.random.pick(if is_large { &LARGE_VALUES } else { &VALUES });
        format!("{dest}: int = const {value};\n")
    }
}
