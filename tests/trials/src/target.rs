//! A fuzz target, and its quick form as a test.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use crate::mutation::mutated;

/// A parser to try on any bytes. It may refuse them, but must not panic, hang or take unbounded memory.
pub struct Target {
    name: &'static str,
    seeds: Vec<Vec<u8>>,
    rounds: u64,
}

impl Target {
    /// The inputs that once found a fault are in `inputs/<name>` of this package.
    pub fn new(name: &'static str) -> Target {
        Target { name, seeds: Vec::new(), rounds: 1000 }
    }

    /// Adds valid inputs, from which the others are made.
    pub fn seeds(mut self, seeds: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Target {
        self.seeds.extend(seeds.into_iter().map(|seed| seed.as_ref().to_vec()));
        self
    }

    /// How many mutations the quick form tries, in place of 1,000.
    pub fn rounds(self, rounds: u64) -> Target {
        Target { rounds, ..self }
    }

    /// Gives `parser` the seeds, the kept inputs and then mutations, the same ones each time. Under `tests/fuzz`,
    /// libFuzzer chooses the mutations.
    pub fn run(self, mut parser: impl FnMut(&[u8])) {
        assert!(!self.seeds.is_empty(), "{} has no seeds", self.name);
        #[cfg(feature = "libfuzzer")]
        if let Some(folder) = std::env::var_os("ESPALIER_FUZZ_FOLDER") {
            let inputs = self.seeds.iter().cloned().chain(self.kept().map(|path| fs::read(path).unwrap()));
            return crate::guided::run(&Path::new(&folder).join(self.name), inputs, &mut parser);
        }
        self.seeds.iter().for_each(|seed| self.attempt(&mut parser, seed, "a seed"));
        for path in self.kept() {
            self.attempt(&mut parser, &fs::read(&path).unwrap(), &path.to_string_lossy());
        }
        for round in 0..self.rounds {
            let input = mutated(&mut fastrand::Rng::with_seed(round), &self.seeds);
            self.attempt(&mut parser, &input, &format!("round {round}"));
        }
    }

    fn kept(&self) -> impl Iterator<Item = PathBuf> + use<> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("inputs").join(self.name);
        let entries = folder.exists().then(|| fs::read_dir(folder).unwrap());
        entries.into_iter().flatten().map(|entry| entry.unwrap().path())
    }

    fn attempt(&self, parser: &mut impl FnMut(&[u8]), input: &[u8], origin: &str) {
        if catch_unwind(AssertUnwindSafe(|| parser(input))).is_err() {
            let saved = std::env::temp_dir().join(format!("espalier-fuzz-{}", self.name));
            fs::write(&saved, input).unwrap();
            panic!("{} failed on {origin}; the input is in {}", self.name, saved.display());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[should_panic(expected = "example failed on round")]
    fn the_quick_form_finds_an_unchecked_length() {
        Target::new("example").seeds([b"\x03abc"]).run(|bytes| {
            if let [length, rest @ ..] = bytes {
                std::hint::black_box(&rest[..usize::from(*length)]);
            }
        });
    }
}
