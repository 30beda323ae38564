//! The program as numbered lines.
//!
//! Those are the lines of its source, if that is Bril text. A function that has no such text is
//! laid out as `flat2bril --text` would, below any source.

use flatbril_format::FunctionId;
use flatbril_interp::Site;

use crate::session::Session;
use crate::text::printable;
use crate::views::Function;

pub(super) struct Listing<'program> {
    functions: Vec<Function<'program>>,
    file_name: String,
    source: Vec<&'program str>,
    /// How many of the functions are in `source`. They come first.
    in_source: usize,
    /// The line of each function's heading.
    headings: Vec<u32>,
    lines: u32,
}

impl<'program> Listing<'program> {
    pub(super) fn new(session: &Session<'program>) -> Self {
        let (program, functions) = (session.program(), session.functions().to_vec());
        let text = program.source_text().unwrap_or_default();
        let source: Vec<_> = text.lines().flat_map(|line| line.split('\r')).collect();
        let in_source = if source.is_empty() { 0 } else { program.own_functions };
        let mut lines = source.len() as u32;
        let heading = |(id, function): (usize, &Function<'_>)| {
            if id < in_source {
                return function.position().map_or(1, |position| position.row);
            }
            let heading = lines + 1;
            lines += function.instructions().len() as u32 + 2;
            heading
        };
        let headings = functions.iter().enumerate().map(heading).collect();
        Self { functions, file_name: program.name(), source, in_source, headings, lines }
    }

    pub(super) fn functions(&self) -> &[Function<'program>] {
        &self.functions
    }

    pub(super) fn function(&self, id: FunctionId) -> &Function<'program> {
        &self.functions[id.index()]
    }

    pub(super) fn file_name(&self) -> &str {
        &self.file_name
    }

    pub(super) fn lines(&self) -> u32 {
        self.lines
    }

    pub(super) fn heading(&self, function: FunctionId) -> u32 {
        self.headings[function.index()]
    }

    /// Returns the line of an instruction, a label, or the brace at the end of a function.
    pub(super) fn line(&self, site: Site) -> u32 {
        let (function, heading) = (self.function(site.function), self.heading(site.function));
        if site.function.index() >= self.in_source {
            return heading + 1 + site.index;
        }
        let row = |index| function.instruction(index).position().map_or(heading, |it| it.row);
        let length = function.instructions().len();
        if (site.index as usize) < length {
            return row(site.index as usize);
        }
        let last = length.checked_sub(1).map_or(heading, row);
        let has_brace = |line: &&str| line.split('#').next().is_some_and(|code| code.contains('}'));
        last + self.source.iter().skip(last as usize - 1).position(has_brace).unwrap_or(0) as u32
    }

    /// Returns `file:line`, or `line N` if the line is in no file.
    pub(super) fn place(&self, site: Site) -> String {
        match self.line(site) {
            line if site.function.index() < self.in_source => format!("{}:{line}", self.file_name),
            line => format!("line {line}"),
        }
    }

    /// Returns the instruction or label at `site` as Bril text.
    pub(super) fn item(&self, site: Site) -> String {
        let function = self.function(site.function);
        match (site.index as usize) < function.instructions().len() {
            true => printable(&function.instruction(site.index as usize).to_string()),
            false => "}".into(),
        }
    }

    /// Returns the text of `line`, which counts from 1 and is in the listing.
    pub(super) fn text(&self, line: u32) -> String {
        if let Some(text) = self.source.get(line as usize - 1) {
            return printable(&text.replace('\t', "    "));
        }
        let function = &self.functions[self.headings.partition_point(|&it| it <= line) - 1];
        let id = function.record.id();
        let Some(index) = (line - self.heading(id)).checked_sub(1) else {
            return printable(&signature(function));
        };
        let is_indented =
            function.instructions().nth(index as usize).is_some_and(|it| it.op().is_some());
        format!(
            "{}{}",
            if is_indented { "  " } else { "" },
            self.item(Site { function: id, index })
        )
    }
}

fn signature(function: &Function<'_>) -> String {
    let typed = |ty: Option<String>| ty.map(|ty| format!(": {ty}")).unwrap_or_default();
    let params: Vec<_> =
        function.params().map(|(name, ty)| format!("{name}{}", typed(ty))).collect();
    let params = if params.is_empty() { String::new() } else { format!("({})", params.join(", ")) };
    format!("@{}{params}{} {{", function.name(), typed(function.return_type()))
}
