//! Short names, given in the order of appearance.

use crate::program::{Function, MAIN, Name, Program};

/// Each is tried alone, in case the fault depends on a name. One name becomes the same new name in
/// every function, since the fault may depend on a clash.
pub const RENAMINGS: [fn(&mut Program); 3] = [
    |program| {
        rename(
            program.functions.iter_mut().flat_map(variables),
            letters("abcdefghijkmnpqrstuvwxyz"),
        )
    },
    |program| {
        rename(program.functions.iter_mut().flat_map(labels), |index| Name("l", index as u32 + 1))
    },
    |program| rename(program.functions.iter_mut().flat_map(functions), letters("fgh")),
];

/// Returns every place where `function` names a variable or a shadow variable.
pub fn variables(function: &mut Function) -> impl Iterator<Item = &mut Name> {
    let code = function.code.iter_mut();
    let named = code.flat_map(|it| it.args.iter_mut().chain(it.dest.as_mut().map(|it| &mut it.0)));
    function.params.iter_mut().map(|param| &mut param.0).chain(named)
}

pub fn labels(function: &mut Function) -> impl Iterator<Item = &mut Name> {
    function.code.iter_mut().flat_map(|instr| &mut instr.labels)
}

fn functions(function: &mut Function) -> impl Iterator<Item = &mut Name> {
    let callees = function.code.iter_mut().filter_map(|instr| instr.callee.as_mut());
    [&mut function.name].into_iter().chain(callees).filter(|name| **name != MAIN)
}

/// Returns names that go through `alphabet`, and then through it again with a number.
fn letters(alphabet: &'static str) -> impl Fn(usize) -> Name {
    move |index| Name(&alphabet[index % alphabet.len()..][..1], (index / alphabet.len()) as u32)
}

fn rename<'a>(places: impl Iterator<Item = &'a mut Name>, new_name: impl Fn(usize) -> Name) {
    let mut numbers = foldhash::HashMap::default();
    for place in places {
        let next = numbers.len();
        *place = new_name(*numbers.entry(*place).or_insert(next));
    }
}
