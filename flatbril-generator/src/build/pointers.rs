//! Pointers as values: moved, chosen at run time and kept in memory.

use super::Builder;
use super::loops::Trips;
use super::memory::Pointer;
use crate::program::Op;

/// A pointer that steps through a block in either direction, and ends outside it.
pub(super) fn walk(b: &mut Builder) {
    let pointer = b.any_pointer();
    let (ty, cursor) = (pointer.element.pointer(), b.name("cursor"));
    let (skipped, stride) = b.choices.pick(&[(0, 1), (0, 1), (0, 2), (pointer.cells - 1, -1)]);
    let trips = if stride == 2 { (pointer.cells + 1) / 2 } else { pointer.cells };
    let (start, stride) = (b.offset(pointer, pointer.first + skipped), b.int(stride));
    b.write(cursor, ty, Op::Id, &[start]);
    b.count(Trips::Exactly(trips), true, |b, _| {
        b.touch(cursor, pointer.element);
        if b.choices.one_in(3) {
            b.frame.pointers.push(Pointer::new(cursor, pointer.element, 1));
            b.block(2);
        }
        b.write(cursor, ty, Op::PtrAdd, &[cursor, stride]);
    });
}

/// An alias that points elsewhere, even far outside the block, so its uses must come back.
pub(super) fn detour(b: &mut Builder) {
    let pointer = b.any_pointer();
    let distances = [1, 2, 3, 100, 1 << 16, 1 << 31, 1 << 32, 1 << 48];
    let far = b.choices.pick(&distances[..if b.features.overflow { distances.len() } else { 4 }]);
    let distance = far * b.choices.pick(&[1, -1]);
    let alias =
        Pointer { name: b.offset(pointer, distance), first: pointer.first - distance, ..pointer };
    // `brili` keeps offsets in doubles, so detours must not add up without limit.
    if alias.first.abs() < 1 << 50 {
        b.frame.pointers.push(alias);
    }
    let cell = b.cell(alias);
    b.touch(cell, alias.element);
}

/// A pointer whose target depends on a branch.
pub(super) fn either(b: &mut Builder) {
    let (element, cells) = (b.any_pointer().element, b.choices.between(1, 3));
    let targets = [b.array(element, cells), b.array(element, cells)];
    let (name, condition) = (b.name("p"), b.condition());
    b.diamond(condition, |b, sense| {
        b.write(name, element.pointer(), Op::Id, &[targets[usize::from(sense)]])
    });
    b.frame.pointers.push(Pointer::new(name, element, cells));
    b.touch(name, element);
}

/// A block of pointers, whose entries are replaced and followed.
pub(super) fn table(b: &mut Builder) {
    let (element, cells) = (b.scalar_type(), b.choices.between(1, 3));
    // Chosen before the table exists, so that they outlive it.
    let rows = [(); 3].map(|()| b.array(element, cells));
    b.scoped(|b| {
        let table = Pointer::new(b.name("table"), element.pointer(), b.choices.between(1, 3));
        let size = b.int(table.cells);
        b.write(table.name, table.element.pointer(), Op::Alloc, &[size]);
        b.frame.owned.push(table);
        for (index, row) in (0..table.cells).zip(rows) {
            let entry = b.offset(table, index);
            b.effect(Op::Store, &[entry, row]);
        }
        let trips = Trips::Exactly(b.choices.between(1, 3));
        b.count(trips, true, |b, _| {
            let entry = b.cell(table);
            let row = Pointer::new(b.scratch(table.element, Op::Load, &[entry]), element, cells);
            b.frame.pointers.push(row);
            if b.choices.one_in(2) {
                let (entry, replacement) = (b.cell(table), b.choices.pick(&rows));
                b.effect(Op::Store, &[entry, replacement]);
            }
            let cell = b.cell(row);
            b.touch(cell, element);
            b.statements(1);
        });
    });
}
