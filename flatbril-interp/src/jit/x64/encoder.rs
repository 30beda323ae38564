//! The bytes of x86-64 instructions, with labels and a pool of constants.

use flatbril_analysis::IdVec;

use super::registers::{R8, RBP, RSP, Reg};

flatbril_analysis::define_id! {
    pub(super) struct Label;
}

/// The operand that an instruction's ModRM byte describes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rm {
    Reg(Reg),
    /// `base + (index << shift) + offset`.
    Memory {
        base: Reg,
        index: Option<(Reg, u8)>,
        offset: i32,
    },
    /// The bytes at an address that fits in 32 bits.
    Absolute(i32),
    /// The bytes at a label. No immediate may follow such an operand.
    At(Label),
}

impl Rm {
    pub(crate) fn offset(base: Reg, offset: i32) -> Self {
        Self::Memory { base, index: None, offset }
    }

    /// Returns the base, and the index with its shift.
    fn registers(self) -> (Reg, Option<(Reg, u8)>) {
        match self {
            Self::Reg(base) => (base, None),
            Self::Memory { base, index, .. } => (base, index),
            Self::Absolute(_) | Self::At(_) => (0, None),
        }
    }
}

/// Returns the bits R, X and B of a prefix: the fourth bits of `reg`, the index and the base.
fn high_bits(reg: Reg, rm: Rm) -> u8 {
    let ((base, index), high) = (rm.registers(), |reg: Reg| reg >> 3 & 1);
    high(reg) << 2 | index.map_or(0, |it| high(it.0)) << 1 | high(base)
}

/// An opcode: its mandatory prefix or zero, whether it has REX.W, and its bytes.
#[derive(Clone, Copy)]
pub(super) struct Opcode(pub u8, pub bool, pub &'static [u8]);

/// A condition code. Flipping its lowest bit gives the opposite.
#[derive(Clone, Copy)]
pub(super) struct Cc(pub u8);

impl Cc {
    pub(crate) const BELOW: Self = Self(0x2);
    pub(crate) const ABOVE_OR_EQUAL: Self = Self(0x3);
    pub(crate) const EQUAL: Self = Self(0x4);
    pub(crate) const NOT_EQUAL: Self = Self(0x5);
    pub(crate) const ABOVE: Self = Self(0x7);
    pub(crate) const LESS: Self = Self(0xC);
    pub(crate) const GREATER_OR_EQUAL: Self = Self(0xD);
    pub(crate) const LESS_OR_EQUAL: Self = Self(0xE);
    pub(crate) const GREATER: Self = Self(0xF);

    pub(crate) fn negated_if(self, is_negated: bool) -> Self {
        Self(self.0 ^ u8::from(is_negated))
    }
}

/// A part of the code. They are joined in this order.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    /// The chain of blocks with this number.
    Hot(usize),
    Cold,
    /// Short pieces that a block of either kind jumps to.
    Stubs,
    Data,
}

impl Default for Section {
    fn default() -> Self {
        Self::Hot(0)
    }
}

#[derive(Default)]
struct Part {
    bytes: Vec<u8>,
    /// What its start must be a multiple of, if anything.
    alignment: usize,
    /// Where it starts, once the parts are joined.
    start: usize,
}

pub(super) type Position = (Section, usize);

#[derive(Default)]
pub(super) struct Encoder {
    pub section: Section,
    hot: Vec<Part>,
    others: [Part; 3],
    labels: IdVec<Label, Option<Position>>,
    /// Each 32-bit distance to a label: where it lies, and the label that it is counted from if that
    /// is not its own end.
    distances: Vec<(Position, Label, Option<Label>)>,
    constants: foldhash::HashMap<i64, Label>,
}

impl Encoder {
    fn part(&mut self, section: Section) -> &mut Part {
        match section {
            Section::Hot(chain) => {
                self.hot.resize_with(self.hot.len().max(chain + 1), Part::default);
                &mut self.hot[chain]
            }
            Section::Cold => &mut self.others[0],
            Section::Stubs => &mut self.others[1],
            Section::Data => &mut self.others[2],
        }
    }

    pub(crate) fn position(&mut self) -> Position {
        (self.section, self.part(self.section).bytes.len())
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) {
        self.part(self.section).bytes.extend_from_slice(bytes);
    }

    pub(crate) fn patch(&mut self, (section, at): Position, value: i32) {
        self.part(section).bytes[at..at + 4].copy_from_slice(&value.to_le_bytes());
    }

    pub(crate) fn new_label(&mut self) -> Label {
        self.labels.push(None)
    }

    pub(crate) fn bind(&mut self, label: Label) {
        self.labels[label] = Some(self.position());
    }

    /// Returns the label of what `fill` writes to another section.
    pub(crate) fn aside(&mut self, section: Section, fill: impl FnOnce(&mut Self)) -> Label {
        let (label, outer) = (self.new_label(), std::mem::replace(&mut self.section, section));
        self.bind(label);
        fill(self);
        self.section = outer;
        label
    }

    /// Returns a word of the pool that holds `bits`.
    pub(crate) fn constant(&mut self, bits: i64) -> Rm {
        let known = self.constants.get(&bits).copied();
        let label =
            known.unwrap_or_else(|| self.aside(Section::Data, |it| it.bytes(&bits.to_le_bytes())));
        Rm::At(*self.constants.entry(bits).or_insert(label))
    }

    /// Writes the distance to `label`, from `origin` or else from the end of that distance.
    pub(crate) fn distance(&mut self, label: Label, origin: Option<Label>) {
        let position = self.position();
        self.distances.push((position, label, origin));
        self.bytes(&[0; 4]);
    }

    /// Writes an instruction but for its immediate. `reg` is a register or an opcode extension.
    pub(crate) fn op(&mut self, Opcode(prefix, is_wide, opcode): Opcode, reg: Reg, rm: Rm) {
        let rex = u8::from(is_wide) << 3 | high_bits(reg, rm);
        let code = &mut self.part(self.section).bytes;
        code.extend((prefix != 0).then_some(prefix));
        // Without a REX prefix, a store of a byte would take `ah` for `spl`, and so on.
        code.extend((rex != 0 || opcode == [0x88]).then_some(0x40 | rex));
        code.extend_from_slice(opcode);
        self.operands(reg, rm);
    }

    /// Writes the AVX form of an SSE instruction, for 256 bits if it `is_long`. In that form the first
    /// `source` need not be `reg`.
    pub(crate) fn vex(
        &mut self,
        opcode: Opcode,
        is_long: bool,
        reg: Reg,
        source: Option<Reg>,
        rm: Rm,
    ) {
        let Opcode(prefix, is_wide, bytes) = opcode;
        let prefix = [0, 0x66, 0xF3, 0xF2].iter().take_while(|&&it| it != prefix).count() as u8;
        let last = (!source.unwrap_or(0) & 15) << 3 | u8::from(is_long) << 2 | prefix;
        // The opcode's bytes before the last name a map: 1 for `0F`, and 2 for `0F 38`.
        let (map, high) = (bytes.len() as u8 - 1, high_bits(reg, rm));
        match (map, is_wide, high & 3) {
            (1, false, 0) => self.bytes(&[0xC5, !high >> 2 << 7 | last]),
            _ => self.bytes(&[0xC4, !high << 5 | map, u8::from(is_wide) << 7 | last]),
        }
        self.bytes(&bytes[bytes.len() - 1..]);
        self.operands(reg, rm);
    }

    /// Writes the ModRM byte, and the SIB byte and the displacement if there are any.
    fn operands(&mut self, reg: Reg, rm: Rm) {
        let code = &mut self.part(self.section).bytes;
        let ((base, index), reg) = (rm.registers(), (reg & 7) << 3);
        let base = base & 7;
        match rm {
            Rm::Reg(_) => code.push(0xC0 | reg | base),
            Rm::Absolute(address) => {
                code.extend([reg | 4, 0x25]);
                code.extend_from_slice(&address.to_le_bytes());
            }
            Rm::At(label) => {
                code.push(reg | 5);
                self.distance(label, None);
            }
            Rm::Memory { offset, .. } => {
                let (mode, length) = match offset {
                    0 if base != RBP => (0x00, 0),
                    -128..128 => (0x40, 1),
                    _ => (0x80, 4),
                };
                match index {
                    None if base != RSP => code.push(mode | reg | base),
                    // `rsp` as the index means that there is none.
                    _ => {
                        let (index, shift) = index.unwrap_or((RSP, 0));
                        code.extend([mode | reg | 4, shift << 6 | (index & 7) << 3 | base]);
                    }
                }
                code.extend_from_slice(&offset.to_le_bytes()[..length]);
            }
        }
    }

    /// Sets a general register, and leaves the flags as they are.
    pub(crate) fn set(&mut self, reg: Reg, value: i64) {
        if let Ok(value) = u32::try_from(value) {
            self.bytes(&[0x41, 0xB8 | reg & 7][usize::from(reg < R8)..]);
            self.bytes(&value.to_le_bytes());
        } else {
            self.bytes(&[0x48 | reg >> 3, 0xB8 | reg & 7]);
            self.bytes(&value.to_le_bytes());
        }
    }

    /// Jumps to `label` if `cc` holds, or with none always.
    pub(crate) fn jump(&mut self, cc: Option<Cc>, label: Label) {
        let (section, here) = self.position();
        let behind = self.labels[label].filter(|it| it.0 == section);
        match (behind.and_then(|(_, to)| i8::try_from(to as i64 - here as i64 - 2).ok()), cc) {
            (Some(short), _) => {
                return self.bytes(&[cc.map_or(0xEB, |cc| 0x70 | cc.0), short as u8]);
            }
            (None, Some(cc)) => self.bytes(&[0x0F, 0x80 | cc.0]),
            (None, None) => self.bytes(&[0xE9]),
        }
        self.distance(label, None);
    }

    /// Pads with no-ops to a multiple of `bytes`.
    pub(crate) fn align(&mut self, bytes: usize) {
        const NOPS: [&[u8]; 8] = [
            &[0x90],
            &[0x66, 0x90],
            &[0x0F, 0x1F, 0x00],
            &[0x0F, 0x1F, 0x40, 0x00],
            &[0x0F, 0x1F, 0x44, 0x00, 0x00],
            &[0x66, 0x0F, 0x1F, 0x44, 0x00, 0x00],
            &[0x0F, 0x1F, 0x80, 0x00, 0x00, 0x00, 0x00],
            &[0x0F, 0x1F, 0x84, 0x00, 0x00, 0x00, 0x00, 0x00],
        ];
        let part = self.part(self.section);
        part.alignment = part.alignment.max(bytes);
        while let missing @ 1.. = self.position().1.wrapping_neg() % bytes {
            self.bytes(NOPS[missing.min(NOPS.len()) - 1]);
        }
    }

    /// Joins the sections, and fills in the distances.
    pub(crate) fn finish(mut self) -> Option<Vec<u8>> {
        let mut code = Vec::new();
        self.part(Section::Data).alignment = 8;
        for part in self.hot.iter_mut().chain(&mut self.others).filter(|it| !it.bytes.is_empty()) {
            part.start = code.len().next_multiple_of(part.alignment.max(1));
            code.resize(part.start, 0xCC);
            code.extend_from_slice(&part.bytes);
        }
        for (position, label, origin) in std::mem::take(&mut self.distances) {
            let at = self.address(position);
            let origin = match origin {
                Some(origin) => self.address(self.labels[origin]?),
                None => at + 4,
            };
            let distance = self.address(self.labels[label]?) as i64 - origin as i64;
            code[at..at + 4].copy_from_slice(&i32::try_from(distance).ok()?.to_le_bytes());
        }
        Some(code)
    }

    fn address(&mut self, (section, at): Position) -> usize {
        self.part(section).start + at
    }
}
