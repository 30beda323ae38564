//! Reading a flat file into functions with `Copy` names, and spelling those names again.

use std::borrow::Cow;

use flatbril_convert::Error;
use flatbril_convert::ast::{self, Op, Role};
use flatbril_format::File;
use foldhash::{HashMap, HashSet};

use crate::name::{MAIN, Name};

/// The text of the names that have been read. One text is one name in all files that it reads.
#[derive(Clone, Default)]
pub(crate) struct Symbols {
    texts: Vec<ast::Name>,
    numbers: HashMap<ast::Name, u32>,
}

impl Symbols {
    /// Returns the functions of `file`, with only what Bril text can hold.
    pub(crate) fn read(&mut self, file: &File<'_>) -> Result<Vec<ast::Function<Name>>, Error> {
        let mut functions =
            ast::read(file)?.map_names(|text, role| self.name(text, role)).functions;
        for function in &mut functions {
            function.params.iter_mut().for_each(|param| _ = param.ty.get_or_insert(ast::Type::ANY));
            function.code.retain(|line| !line.is_label() || line.defined_label().is_some());
            for line in &mut function.code {
                if line.is_label() {
                    *line = ast::Instruction::label(line.labels[0]);
                } else if line.op != Op::Const {
                    line.literal = None;
                }
            }
        }
        Ok(functions)
    }

    /// Returns the name for `text`, which is a stand-in if only JSON can spell that.
    fn name(&mut self, text: &ast::Name, role: Role) -> Name {
        if role == Role::Function && *text == MAIN.stem {
            return MAIN;
        }
        let number = *self.numbers.entry(text.clone()).or_insert_with(|| {
            self.texts.push(text.clone());
            self.texts.len() as u32 - 1
        });
        let may_start = |letter: char| letter.is_ascii_alphabetic() || "_%".contains(letter);
        let may_follow = |letter: char| may_start(letter) || matches!(letter, '0'..='9' | '.');
        let is_string = *text == text.as_str();
        let is_spellable = is_string && text.starts_with(may_start) && text.chars().all(may_follow);
        Name::new(if is_spellable || role == Role::Json { "" } else { "%name" }, number)
    }

    /// Returns the text of `name`, or of the name that it is a copy of.
    pub(crate) fn text(&self, name: Name) -> Cow<'_, str> {
        match name.stem {
            "" => self.texts[name.number as usize].as_str().into(),
            _ => Name { copy: 0, ..name }.to_string().into(),
        }
    }

    /// Returns `function` with text for its names. A name that was read keeps its text. One that an
    /// edit has made gets a suffix, if that is needed to tell it from another.
    pub(crate) fn spell(&self, function: &ast::Function<Name>) -> ast::Function<Cow<'_, str>> {
        let is_made = |name: Name, role| {
            matches!(role, Role::Variable | Role::Label) && (name.copy > 0 || !name.stem.is_empty())
        };
        let mut has_made_names = false;
        let spelled = function.map_names(|&name, role| {
            has_made_names |= is_made(name, role);
            self.text(name)
        });
        if !has_made_names {
            return spelled;
        }
        let mut taken = HashSet::default();
        function.map_names(|&name, role| {
            taken.extend((!is_made(name, role)).then(|| (role, self.text(name))));
        });
        let mut given: HashMap<(Role, Name), Cow<'_, str>> = HashMap::default();
        function.map_names(|&name, role| {
            if !is_made(name, role) {
                return self.text(name);
            }
            let free_text = || {
                let (mut text, mut suffix) = (self.text(name), 0);
                while !taken.insert((role, text.clone())) {
                    suffix += 1;
                    text = format!("{}.{suffix}", self.text(name)).into();
                }
                text
            };
            given.entry((role, name)).or_insert_with(free_text).clone()
        })
    }

    /// Returns `instr` as Bril text.
    pub(crate) fn line(&self, instr: &ast::Instruction<Name>) -> String {
        instr.map_names(|&name, _| self.text(name)).to_string()
    }
}
