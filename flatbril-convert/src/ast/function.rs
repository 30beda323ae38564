//! Programs and their functions.

use super::extra::Extra;
use super::instruction::Instruction;
use super::name::{Name, Role};
use super::types::Type;

/// A whole program.
///
/// `N` is the type of its names. A tool that wants them `Copy` can put numbers of its own in their
/// place, with [`Program::map_names`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program<N = Name> {
    /// The functions, in source order.
    pub functions: Vec<Function<N>>,
    /// The imports, and the keys that Bril does not define.
    pub extra: Extra,
}

/// A function. It displays as Bril text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Function<N = Name> {
    /// The name, without the `@`.
    pub name: N,
    /// The parameters.
    pub params: Vec<Parameter<N>>,
    /// The return type.
    pub result: Option<Type<N>>,
    /// The instructions and labels.
    pub code: Vec<Instruction<N>>,
    /// Its position, and the keys that Bril does not define.
    pub extra: Extra,
}

/// A parameter of a function.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameter<N = Name> {
    /// The variable.
    pub name: N,
    /// Its type.
    pub ty: Option<Type<N>>,
    /// The keys that Bril does not define.
    pub extra: Extra,
}

impl<N> Program<N> {
    /// Returns the program of `functions`.
    pub fn new(functions: Vec<Function<N>>) -> Self {
        Self { functions, extra: Extra::default() }
    }

    /// Returns a copy in which `change` has replaced each name.
    pub fn map_names<M>(&self, mut change: impl FnMut(&N, Role) -> M) -> Program<M> {
        let functions = self.functions.iter().map(|it| it.map_names(&mut change)).collect();
        Program { functions, extra: self.extra.clone() }
    }
}

impl<N> Parameter<N> {
    /// Returns `name: ty`.
    pub fn new(name: N, ty: Type<N>) -> Self {
        Self { name, ty: Some(ty), extra: Extra::default() }
    }
}

impl<N> Function<N> {
    /// Returns a function with a name and a type for each of `params`.
    pub fn new(
        name: N,
        params: impl IntoIterator<Item = (N, Type<N>)>,
        result: Option<Type<N>>,
        code: Vec<Instruction<N>>,
    ) -> Self {
        let params = params.into_iter().map(|(name, ty)| Parameter::new(name, ty)).collect();
        Self { name, params, result, code, extra: Extra::default() }
    }

    /// Returns the basic blocks in order. A label starts one, and a terminator ends one.
    pub fn blocks(&self) -> impl Iterator<Item = &[Instruction<N>]> {
        self.code.chunk_by(share_block)
    }

    /// Does as [`Function::blocks`], for changing them.
    pub fn blocks_mut(&mut self) -> impl Iterator<Item = &mut [Instruction<N>]> {
        self.code.chunk_by_mut(share_block)
    }

    /// Returns every place that names a variable or a shadow variable, the parameters first.
    pub fn variables_mut(&mut self) -> impl Iterator<Item = &mut N> {
        let named = self.code.iter_mut().flat_map(|it| it.args.iter_mut().chain(&mut it.dest));
        self.params.iter_mut().map(|param| &mut param.name).chain(named)
    }

    /// Returns every place that defines or names a label.
    pub fn labels_mut(&mut self) -> impl Iterator<Item = &mut N> {
        self.code.iter_mut().flat_map(|instruction| &mut instruction.labels)
    }

    /// Returns a copy in which `change` has replaced each name.
    pub fn map_names<M>(&self, mut change: impl FnMut(&N, Role) -> M) -> Function<M> {
        let name = change(&self.name, Role::Function);
        let params = self.params.iter().map(|param| Parameter {
            name: change(&param.name, Role::Variable),
            ty: param.ty.as_ref().map(|ty| ty.map_json(|json| change(json, Role::Json))),
            extra: param.extra.clone(),
        });
        let params = params.collect();
        let result = self.result.as_ref().map(|ty| ty.map_json(|json| change(json, Role::Json)));
        let code = self.code.iter().map(|it| it.map_names(&mut change)).collect();
        Function { name, params, result, code, extra: self.extra.clone() }
    }
}

fn share_block<N>(one: &Instruction<N>, next: &Instruction<N>) -> bool {
    one.falls_through() && !next.is_label()
}
