use super::*;

#[test]
fn a_stale_handle_reaches_no_later_block() {
    let mut heap = Heap::new(u64::MAX);
    let stale = heap.alloc(1, false, 0).unwrap();
    heap.free(stale, 0).unwrap();
    for round in 0..100 {
        let fresh = heap.alloc(4, false, 0).unwrap();
        let distance = fresh.wrapping_sub(stale) as i64;
        assert!(heap.store(stale, 0, 1).is_none());
        assert!(heap.locate(stale, distance).is_none());
        let moved = heap.moved(stale, distance);
        assert!(heap.store(moved, 0, 1).is_none());
        assert!(heap.free(stale, 0).is_none());
        // Keeping some blocks makes the table grow.
        if round % 2 == 0 {
            heap.free(fresh, 0).unwrap();
        }
    }
}

#[test]
fn a_block_of_bools_ends_at_its_last_cell_and_has_no_words() {
    let mut heap = Heap::new(u64::MAX);
    let handle = heap.alloc(11, true, 0).unwrap();
    let inside = (-2..20).filter(|&index| heap.store_bool(handle, index, 1).is_some());
    assert!(inside.eq(0..11));
    assert!((-2..20).all(|index| heap.store(handle, index, 1).is_none()));
}

#[test]
fn blocks_keep_their_cells_as_the_table_grows() {
    let mut heap = Heap::instrumented(u64::MAX, Vec::new());
    let mut handles = Vec::new();
    for word in 0..1000 {
        handles.push(heap.alloc(2 + word % 9, false, word as u32).unwrap());
        heap.store(handles[word as usize], 1, word as u64).unwrap();
    }
    for (word, &handle) in (0..).zip(&handles) {
        assert_eq!([0, 1].map(|cell| heap.load(handle, cell)), [None, Some(word)]);
        let origin = heap.origin((handle >> 32) as u32).unwrap();
        assert_eq!([origin.number, origin.made_at], [word as u32; 2]);
    }
}

#[test]
fn a_reused_block_has_no_written_cell() {
    let mut heap = Heap::new(u64::MAX);
    let sizes = [1, 3, 4, 8, 2, 9, 24, 25, 64, 65, 300, 3000, 7];
    for (before, after) in sizes.iter().flat_map(|&before| sizes.map(|after| (before, after))) {
        for for_bools in [false, true] {
            let used = heap.alloc(before, false, 0).unwrap();
            (0..before as i32).rev().for_each(|cell| heap.store(used, cell, u64::MAX).unwrap());
            heap.free(used, 0).unwrap();
            let fresh = heap.alloc(after, for_bools, 0).unwrap();
            assert!((0..=after as u64).all(|cell| !heap.is_written(fresh + cell)));
            heap.free(fresh, 0).unwrap();
        }
    }
    assert!(heap.is_empty());
}

/// The model is a flag for each cell.
#[cfg(native)]
#[test]
fn a_block_knows_its_written_cells_in_any_order_of_stores_and_walks() {
    let (mut heap, mut state) = (Heap::new(u64::MAX), 1_u64);
    let mut below = |bound: i64| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as i64 % bound
    };
    for _ in 0..500 {
        let size = 1 + below(20);
        let (handle, mut model) = (heap.alloc(size, false, 0).unwrap(), vec![false; size as usize]);
        for _ in 0..2 * size {
            let walk = Walk { first: below(size + 2) - 1, step: below(7) - 3, count: below(6) };
            let cells: Vec<_> =
                (0..walk.count).map(|it| (walk.first + it * walk.step) as usize).collect();
            let is_written = |model: &[bool], cell: usize| model.get(cell) == Some(&true);
            let all = !cells.is_empty() && cells.iter().all(|&cell| is_written(&model, cell));
            assert_eq!(heap.table.entry(handle).has_words(walk), all, "{walk:?} {model:?}");
            if below(2) == 0 {
                let is_stored = heap.store(handle, walk.first as i32, 0).is_some();
                assert_eq!(
                    model.get_mut(walk.first as usize).map(|it| *it = true).is_some(),
                    is_stored
                );
            } else {
                heap.note_written(handle, walk);
                if cells.iter().all(|&cell| cell < model.len()) {
                    cells.iter().for_each(|&cell| model[cell] = true);
                }
            }
            for cell in -1..=size {
                assert_eq!(
                    heap.load(handle, cell as i32).is_some(),
                    is_written(&model, cell as usize)
                );
            }
            let prefix = model.iter().take_while(|&&it| it).count();
            assert_eq!(heap.table.entry(handle).written, prefix as u64);
        }
        heap.free(handle, 0).unwrap();
    }
}

#[test]
fn a_pointer_comes_back_from_any_distance() {
    let mut heap = Heap::instrumented(u64::MAX, Vec::new());
    let start = heap.alloc(1, false, 0).unwrap();
    for cells in [1 << 31, -1 - (1 << 31), 1 << 32, 3_000_000_000, i64::MAX, -i64::MAX] {
        let once = heap.moved(start, cells);
        let twice = heap.moved(once, cells);
        assert_eq!(heap.resolve(twice).unwrap().1, 2 * i128::from(cells));
        assert!(heap.store(once, 0, 1).is_none() && heap.store(twice, 0, 1).is_none());
        let back = heap.moved(twice, -cells);
        assert_eq!((back, heap.locate(back, -cells)), (once, Some(start)));
    }
}
