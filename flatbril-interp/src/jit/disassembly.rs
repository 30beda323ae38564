//! Machine code as lines of assembly.

use std::ops::Range;

use super::backend::Backend;

/// Returns each instruction of `code` with its place. What is left at the end is data.
#[cfg(all(feature = "disassembly", target_arch = "x86_64"))]
pub(super) fn instructions(code: &[u8], backend: Backend) -> Vec<(Range<usize>, String)> {
    use iced_x86::{Decoder, DecoderOptions, Formatter, IntelFormatter};

    let mut formatter = IntelFormatter::new();
    let options = formatter.options_mut();
    options.set_hex_prefix("0x");
    options.set_hex_suffix("");
    options.set_uppercase_hex(false);
    options.set_branch_leading_zeros(false);
    options.set_show_branch_size(false);
    options.set_space_after_operand_separator(true);
    let (mut lines, mut end) = (Vec::new(), code.len() as u64);
    for instruction in Decoder::new(64, code, DecoderOptions::NONE) {
        if instruction.next_ip() > end {
            break;
        }
        // Our own back end puts its constants and jump tables after all the instructions.
        if backend == Backend::X64 && instruction.is_ip_rel_memory_operand() {
            end = end.min(instruction.ip_rel_memory_address());
        }
        let mut text = String::new();
        formatter.format(&instruction, &mut text);
        lines.push((instruction.ip() as usize..instruction.next_ip() as usize, text));
    }
    lines
}

/// Returns each instruction of `code` with its place.
#[cfg(all(feature = "disassembly", target_arch = "aarch64"))]
pub(super) fn instructions(code: &[u8], _: Backend) -> Vec<(Range<usize>, String)> {
    use yaxpeax_arch::{Decoder, U8Reader};

    let decoder = yaxpeax_arm::armv8::a64::InstDecoder::default();
    let decode = |(index, word)| {
        let decoded = decoder.decode(&mut U8Reader::new(word));
        (4 * index..4 * index + 4, decoded.map_or("(data)".into(), |it| it.to_string()))
    };
    code.chunks_exact(4).enumerate().map(decode).collect()
}

/// Without a disassembler, all of the code is listed as data.
#[cfg(not(feature = "disassembly"))]
pub(super) fn instructions(_: &[u8], _: Backend) -> Vec<(Range<usize>, String)> {
    Vec::new()
}
