//! The rules of `brilck`: every instruction fits its signature, and every name is defined.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ptr;

use flatbril_format::{
    Form, Function, Instruction, LONG_STRING, Literal, Opcode, Operand, Primitive, Slot, Type,
    TypeName,
};
use foldhash::{HashMap, HashSet};

use super::problem::{Located, Problem, SOME_POINTER, SOME_VALUE};
use crate::brief;
use crate::memo::Memo;
use crate::program::Program;
use crate::text::brief_type;
use crate::tree::{Trees, has_null_value, javascript};

/// What an instruction can refer to, outside its function.
pub(super) struct Scope<'a> {
    /// The functions, by id.
    callees: Vec<Callee<'a>>,
    /// The names of the functions that are defined or imported.
    functions: HashSet<&'a str>,
    knows_phi: bool,
    /// Interns the types that Bril does not define, so that long ones compare by address.
    foreign_types: RefCell<HashSet<&'a str>>,
    /// Caches the interned copy of each long string.
    copies: Memo<'a, &'a str>,
}

struct Callee<'a> {
    name: &'a str,
    /// Of two functions with one name, the later is the one that calls are checked against.
    definition: Option<&'a Function<'a>>,
    is_imported: bool,
}

impl<'a> Scope<'a> {
    /// Returns the scope of `brilck`, which knows neither imports nor `phi`.
    pub(crate) fn of_brilck(program: &'a Program<'a>) -> Self {
        Self { knows_phi: false, ..Self::new(program, HashSet::default()) }
    }

    pub(crate) fn new(program: &'a Program<'a>, imported: HashSet<&'a str>) -> Self {
        let defined: HashMap<_, _> = program.functions().iter().map(|it| (it.name(), it)).collect();
        let callees = program.names.iter().map(|&name| Callee {
            name,
            definition: defined.get(name).copied(),
            is_imported: imported.contains(name),
        });
        let (foreign_types, copies) = Default::default();
        let functions = defined.keys().chain(&imported).copied().collect();
        Self { callees: callees.collect(), functions, knows_phi: true, foreign_types, copies }
    }

    /// Returns whether the program defines or imports a function of this name.
    pub(crate) fn has_function(&self, name: &str) -> bool {
        self.functions.contains(name)
    }

    /// Returns `ty` of `function` in the form that [`compatible`] takes.
    fn type_name(&self, function: &Function<'a>, ty: Type) -> TypeName<'a> {
        let mut name = function.type_name(ty);
        if let Err(Cow::Borrowed(json)) = name.base {
            let first_copy = |_: &str| {
                let mut known = self.foreign_types.borrow_mut();
                known.insert(json);
                known.get(json).copied().unwrap_or(json)
            };
            name.base = Err(self.copies.get(&json.into(), first_copy).into());
        }
        name
    }

    fn declared(&self, function: &Function<'a>, ty: Option<Type>) -> Wanted<'a> {
        ty.map_or(Wanted::Anything, |ty| Wanted::Exactly(self.type_name(function, ty)))
    }
}

/// What a signature asks of an argument or a result.
enum Wanted<'a> {
    Exactly(TypeName<'a>),
    /// The instruction's one type variable, under this many pointers.
    Generic(u8),
    Anything,
}

impl Wanted<'_> {
    fn of(operand: Operand) -> Self {
        match operand {
            Operand::Is(primitive) => Self::Exactly(TypeName { depth: 0, base: Ok(primitive) }),
            Operand::Generic => Self::Generic(0),
            Operand::Pointer => Self::Generic(1),
        }
    }
}

/// `any` stands for every primitive type, but not for a pointer.
fn compatible(found: &TypeName<'_>, depth: usize, wanted: &TypeName<'_>) -> bool {
    let is_same = match (&found.base, &wanted.base) {
        (Err(found), Err(wanted)) if found.len() > LONG_STRING => ptr::eq(&**found, &**wanted),
        (found, wanted) => found == wanted,
    };
    usize::from(found.depth) == depth + usize::from(wanted.depth)
        && (is_same || [&found.base, &wanted.base].contains(&&Ok(Primitive::Any)))
}

/// Returns `ty`, unless it is `""` or `false`, which `brilck` takes for no type where it tests for
/// one as a condition.
fn truthy(function: &Function<'_>, ty: Option<Type>) -> Option<Type> {
    let is_falsy = |ty: Type| {
        ty.depth() == 0
            && ty.foreign_base().is_some_and(|it| javascript::is_falsy(function.text(it)))
    };
    ty.filter(|&ty| !is_falsy(ty))
}

/// Returns the return type of `function`, if it has one for `brilck`.
pub(super) fn return_type(function: &Function<'_>) -> Option<Type> {
    truthy(function, function.return_type())
}

struct Checker<'a> {
    function: &'a Function<'a>,
    scope: &'a Scope<'a>,
    /// For each variable that is assigned, the first type that it is given.
    variables: Vec<Option<Option<Type>>>,
    /// For each label, whether an entry that has no `dest` defines it.
    labels: Vec<bool>,
    trees: Trees<'a>,
    problems: Vec<Located>,
    undefined: HashSet<Slot>,
    /// Literals without the white space in front.
    trimmed: Memo<'a, &'a str>,
    /// The index of the instruction that is being checked.
    at: Option<usize>,
    /// The function that it calls.
    callee: Option<&'a str>,
    /// The binding of its type variable.
    generic: Option<TypeName<'a>>,
}

/// Returns the errors of `function` in the order of `brilck`, and the variables that they report as
/// undefined.
pub(super) fn check<'a>(
    function: &'a Function<'a>,
    scope: &'a Scope<'a>,
) -> (Vec<Located>, HashSet<Slot>) {
    let mut checker = Checker {
        function,
        scope,
        variables: vec![None; function.variable_count()],
        labels: vec![false; function.label_count()],
        trees: Trees::default(),
        problems: Vec::new(),
        undefined: HashSet::default(),
        trimmed: Memo::default(),
        at: None,
        callee: None,
        generic: None,
    };
    checker.params();
    checker.declarations();
    for (index, instruction) in function.instructions().enumerate() {
        (checker.at, checker.callee, checker.generic) = (Some(index), None, None);
        checker.instruction(instruction);
    }
    checker.at = None;
    checker.return_type();
    (checker.problems, checker.undefined)
}

impl<'a> Checker<'a> {
    fn params(&mut self) {
        for (slot, ty) in self.function.params() {
            if ty.is_none() {
                self.report(Problem::UntypedVariable(self.name(slot), None));
            }
            self.declare(slot, ty);
        }
    }

    fn return_type(&mut self) {
        let Some(ty) = return_type(self.function) else { return };
        if !self.function.instructions().any(|it| it.opcode() == Some(Opcode::Ret)) {
            self.report(Problem::NoReturn(self.text(ty)));
        }
        if self.function.name() == "main" {
            self.report(Problem::MainReturns(self.text(ty)));
        }
    }

    fn declarations(&mut self) {
        let function = self.function;
        for (index, instruction) in function.instructions().enumerate() {
            self.at = Some(index);
            if let Some(dest) = instruction.dest() {
                self.declare(dest, instruction.ty());
            } else if let Some(label) = instruction.label() {
                let extra = self.trees.extra_of(function, &instruction);
                let has_dest = extra.get("dest").is_some_and(|dest| !dest.is_null());
                if !has_dest && std::mem::replace(&mut self.labels[label.index()], true) {
                    self.report(Problem::DuplicateLabel(brief(function.label_name(label)).into()));
                }
            }
        }
    }

    fn declare(&mut self, slot: Slot, ty: Option<Type>) {
        match self.variables[slot.index()].flatten() {
            None => self.variables[slot.index()] = Some(truthy(self.function, ty)),
            Some(first) if Some(first) == ty => {}
            Some(first) => self.report(Problem::TypeConflict {
                variable: self.name(slot),
                first: self.text(first),
                found: ty.map(|ty| self.text(ty)),
            }),
        }
    }

    fn instruction(&mut self, instruction: Instruction<'a>) {
        let Some(opcode) = instruction.opcode() else { return };
        match opcode.form() {
            Form::Const => self.constant(instruction),
            Form::Print => self.result(instruction, None),
            Form::Call => self.call(instruction),
            Form::Ret => self.ret(instruction),
            Form::Phi if self.scope.knows_phi => self.phi(instruction),
            Form::Fixed(shape) => {
                self.result(instruction, shape.result.map(Wanted::of));
                self.arguments(instruction, shape.args.iter().copied().map(Wanted::of));
                self.labels(instruction, shape.labels);
            }
            Form::Phi | Form::Unknown => self.report(Problem::UnknownOpcode(self.operation())),
        }
    }

    fn constant(&mut self, instruction: Instruction<'a>) {
        let Some(ty) = instruction.ty() else { return self.report(Problem::UntypedConstant) };
        let json = |text| {
            self.trimmed
                .get(&self.function.text(text).into(), |_| self.function.text(text).trim_start())
        };
        let fits = match (ty.primitive_base().filter(|_| ty.depth() == 0), instruction.literal()) {
            (None, _) => return self.report(Problem::ConstantType(self.text(ty))),
            (Some(Primitive::Any), _)
            | (
                Some(Primitive::Int | Primitive::Float),
                Some(Literal::Int(_) | Literal::Float(_)),
            )
            | (Some(Primitive::Bool), Some(Literal::Bool(_)))
            | (Some(Primitive::Char), Some(Literal::Char(_))) => true,
            (Some(Primitive::Int | Primitive::Float), Some(Literal::Json(text))) => {
                json(text).starts_with(|first| matches!(first, '-' | '0'..='9'))
            }
            (Some(Primitive::Char), Some(Literal::Json(text))) => json(text).starts_with('"'),
            _ => false,
        };
        if !fits {
            let is_null = has_null_value(self.function, &instruction, &self.trees);
            let problem = if is_null { Problem::NullConstant } else { Problem::ConstantValue };
            self.report(problem(self.text(ty)));
        }
    }

    fn call(&mut self, instruction: Instruction<'a>) {
        if !self.count("function", 1, instruction.funcs().len()) {
            return;
        }
        let scope = self.scope;
        let id = self.function.callee(instruction.funcs().at(0));
        let Callee { name, definition, is_imported } = scope.callees[id.index()];
        self.callee = Some(name);
        if let Some(callee) = definition {
            let result = return_type(callee).map(|ty| scope.declared(callee, Some(ty)));
            self.result(instruction, result);
            self.arguments(instruction, callee.params().map(|(_, ty)| scope.declared(callee, ty)));
        } else if is_imported {
            self.arguments(instruction, instruction.args().iter().map(|_| Wanted::Anything));
        } else {
            return self.report(Problem::UndefinedFunction(brief(name).into()));
        }
        self.labels(instruction, 0);
    }

    fn ret(&mut self, instruction: Instruction<'a>) {
        let (ty, found) = (return_type(self.function), instruction.args().len());
        if found != usize::from(ty.is_some()) {
            self.report(Problem::ReturnCount { expected: ty.map(|ty| self.text(ty)), found });
        } else if ty.is_some() {
            self.result(instruction, None);
            self.arguments(instruction, [self.scope.declared(self.function, ty)].into_iter());
            self.labels(instruction, 0);
        }
    }

    /// A `phi` may name variables and labels that do not exist. SSA construction emits such names.
    fn phi(&mut self, instruction: Instruction<'a>) {
        self.result(instruction, Some(Wanted::Generic(0)));
        self.count("label", instruction.args().len(), instruction.labels().len());
        for (index, slot) in instruction.args().iter().enumerate() {
            if self.variables[slot.index()].is_some() {
                self.argument(index, slot, &Wanted::Generic(0));
            }
        }
    }

    fn result(&mut self, instruction: Instruction<'a>, wanted: Option<Wanted<'a>>) {
        let fits = match (instruction.ty(), &wanted) {
            (Some(ty), Some(wanted)) => self.unify(ty, wanted),
            (ty, wanted) => ty.is_none() && wanted.is_none(),
        };
        if !fits {
            self.report(Problem::ResultType {
                operation: self.operation(),
                expected: wanted.map(|wanted| self.describe(&wanted)),
                found: instruction.ty().map(|ty| self.text(ty)),
            });
        }
    }

    fn arguments(
        &mut self,
        instruction: Instruction<'a>,
        wanted: impl ExactSizeIterator<Item = Wanted<'a>>,
    ) {
        if self.count("argument", wanted.len(), instruction.args().len()) {
            for (index, (slot, wanted)) in instruction.args().iter().zip(wanted).enumerate() {
                self.argument(index, slot, &wanted);
            }
        }
    }

    fn argument(&mut self, index: usize, slot: Slot, wanted: &Wanted<'a>) {
        let declared = self.variables[slot.index()];
        let problem = match declared {
            Some(Some(ty)) if self.unify(ty, wanted) => return,
            Some(Some(ty)) => Problem::ArgumentType {
                operation: self.operation(),
                variable: self.name(slot),
                index,
                expected: self.describe(wanted),
                found: self.text(ty),
            },
            Some(None) => Problem::UntypedVariable(self.name(slot), Some(index)),
            None => {
                self.undefined.insert(slot);
                Problem::UndefinedVariable(self.name(slot), index)
            }
        };
        self.report(problem);
    }

    fn labels(&mut self, instruction: Instruction<'a>, expected: usize) {
        if self.count("label", expected, instruction.labels().len()) {
            let function = self.function;
            for label in instruction.labels().iter() {
                let problem = match function.target(label) {
                    _ if self.labels[label.index()] => continue,
                    Some(_) => Problem::LabelWithDest,
                    None => Problem::UndefinedLabel,
                };
                self.report(problem(brief(function.label_name(label)).into()));
            }
        }
    }

    /// Returns whether the number of operands is right, and reports it if not.
    fn count(&mut self, kind: &'static str, expected: usize, found: usize) -> bool {
        if expected != found {
            self.report(Problem::OperandCount {
                operation: self.operation(),
                kind,
                expected,
                found,
            });
        }
        expected == found
    }

    /// Returns whether `ty` is what is `wanted`, which may bind the type variable.
    fn unify(&mut self, ty: Type, wanted: &Wanted<'a>) -> bool {
        let found = self.scope.type_name(self.function, ty);
        match (wanted, &self.generic) {
            (Wanted::Anything, _) => true,
            (Wanted::Exactly(wanted), _) => compatible(&found, 0, wanted),
            (&Wanted::Generic(depth), Some(generic)) => compatible(&found, depth.into(), generic),
            (Wanted::Generic(0), None) if truthy(self.function, Some(ty)).is_none() => true,
            (&Wanted::Generic(depth), None) => {
                self.generic =
                    found.depth.checked_sub(depth).map(|depth| TypeName { depth, ..found });
                self.generic.is_some()
            }
        }
    }

    fn describe(&self, wanted: &Wanted<'a>) -> String {
        match (wanted, &self.generic) {
            (Wanted::Exactly(ty), _) | (Wanted::Generic(0), Some(ty)) => brief_type(ty),
            (Wanted::Anything | Wanted::Generic(0), _) => SOME_VALUE.to_owned(),
            (Wanted::Generic(_), Some(pointee)) => format!("ptr<{}>", brief_type(pointee)),
            (Wanted::Generic(_), None) => SOME_POINTER.to_owned(),
        }
    }

    fn operation(&self) -> String {
        let opcode = || self.at.and_then(|index| self.function.op_name(index)).unwrap_or_default();
        self.callee.map_or_else(|| brief(opcode()).into(), |name| format!("@{}", brief(name)))
    }

    fn name(&self, slot: Slot) -> String {
        brief(self.function.variable_name(slot)).into()
    }

    fn text(&self, ty: Type) -> String {
        brief_type(&self.function.type_name(ty))
    }

    fn report(&mut self, problem: Problem) {
        self.problems.push((self.at, problem));
    }
}
