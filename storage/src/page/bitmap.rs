//! A set of block numbers.

use std::ops::Range;

#[derive(Clone, Default)]
pub(crate) struct Bitmap {
    words: Vec<u64>,
    /// Every word before this one is full.
    full_words: usize,
}

impl Bitmap {
    pub(crate) fn from_bytes(bytes: &[u8]) -> Self {
        Self { words: bytes.chunks(8).map(crate::codec::little_endian).collect(), full_words: 0 }
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let used = self.words.iter().rposition(|&word| word != 0).map_or(0, |last| last + 1);
        self.words[..used].iter().flat_map(|word| word.to_le_bytes()).collect()
    }

    pub(crate) fn contains(&self, block: u32) -> bool {
        self.words.get(block as usize / 64).is_some_and(|word| word >> (block % 64) & 1 == 1)
    }

    pub(crate) fn count(&self) -> u64 {
        self.words.iter().map(|word| u64::from(word.count_ones())).sum()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = u32> {
        (0..self.words.len() as u32 * 64).filter(|&block| self.contains(block))
    }

    pub(crate) fn insert(&mut self, blocks: Range<u32>) {
        self.words.resize(self.words.len().max((blocks.end as usize).div_ceil(64)), 0);
        blocks.for_each(|block| self.words[block as usize / 64] |= 1 << (block % 64));
    }

    /// Removes blocks that are in the set.
    pub(crate) fn remove(&mut self, blocks: Range<u32>) {
        self.full_words = self.full_words.min(blocks.start as usize / 64);
        blocks.for_each(|block| self.words[block as usize / 64] &= !(1 << (block % 64)));
    }

    /// Adds the lowest run of `count` absent blocks, and returns its first.
    pub(crate) fn take_run(&mut self, count: u32) -> u32 {
        self.full_words += self.words[self.full_words..].iter().take_while(|&&word| word == u64::MAX).count();
        let mut first = self.full_words as u32 * 64;
        let mut next = first;
        while next < first + count {
            let rest = self.words.get(next as usize / 64).map_or(0, |word| word >> (next % 64));
            next += rest.trailing_ones().max(1);
            if rest & 1 == 1 {
                first = next;
            }
        }
        self.insert(first..first + count);
        first
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_run_that_fits_is_taken() {
        let mut map = Bitmap::default();
        assert_eq!(map.take_run(200), 0);
        map.remove(3..4);
        map.remove(62..66);
        assert_eq!([map.take_run(5), map.take_run(3), map.take_run(1), map.take_run(1)], [200, 62, 3, 65]);
        assert_eq!(Bitmap::from_bytes(&map.to_bytes()).count(), 205);
    }
}
