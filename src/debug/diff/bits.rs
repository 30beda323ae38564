//! A set of step numbers, at one bit a step.

use std::ops::Range;

#[derive(Default)]
pub(super) struct Bits(Vec<u64>);

impl Bits {
    #[inline]
    pub(super) fn insert(&mut self, step: u64) {
        let word = (step / 64) as usize;
        if word >= self.0.len() {
            self.0.resize(word + 1, 0);
        }
        self.0[word] |= 1 << (step % 64);
    }

    pub(super) fn insert_all(&mut self, steps: Range<u64>) {
        steps.for_each(|step| self.insert(step));
    }

    #[inline]
    pub(super) fn contains(&self, step: u64) -> bool {
        self.0.get((step / 64) as usize).is_some_and(|word| word >> (step % 64) & 1 != 0)
    }

    /// Returns the greatest member that is less than `step`.
    #[inline]
    pub(super) fn last_below(&self, step: u64) -> Option<u64> {
        let word = (step / 64) as usize;
        let own = self.0.get(word).map_or(0, |bits| bits & ((1 << (step % 64)) - 1));
        let (word, bits) = match own {
            0 => {
                let word = self.0[..word.min(self.0.len())].iter().rposition(|&bits| bits != 0)?;
                (word, self.0[word])
            }
            _ => (word, own),
        };
        Some(word as u64 * 64 + u64::from(bits.ilog2()))
    }

    pub(super) fn count_below(&self, step: u64) -> u64 {
        let whole =
            self.0.iter().take((step / 64) as usize).map(|bits| u64::from(bits.count_ones()));
        whole.sum::<u64>() + (step - step % 64..step).filter(|&it| self.contains(it)).count() as u64
    }

    /// Returns the member that has `rank` members below it.
    pub(super) fn nth(&self, mut rank: u64) -> Option<u64> {
        let word = self.0.iter().position(|bits| {
            rank.checked_sub(bits.count_ones().into()).map(|left| rank = left).is_none()
        })?;
        (word as u64 * 64..).filter(|&step| self.contains(step)).nth(rank as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::Bits;

    #[test]
    fn members_are_found_across_words() {
        let (members, mut bits) = ([1, 63, 64, 300], Bits::default());
        members.into_iter().for_each(|step| bits.insert(step));
        for step in 0..500 {
            assert_eq!(bits.last_below(step), members.into_iter().rfind(|&it| it < step));
            assert_eq!(bits.contains(step), members.contains(&step));
            assert_eq!(
                bits.nth(bits.count_below(step)),
                members.into_iter().find(|&it| it >= step)
            );
        }
    }
}
