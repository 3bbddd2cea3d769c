//! One order over the changes in memory, the spilled runs and the tree beneath them.

use std::sync::Arc;

use smallvec::SmallVec;

use super::pending::Pending;
use super::run::{Run, untag};
use crate::error::Result;
use crate::tree::{Entry, Target, Tree, Walk};

#[derive(Clone)]
enum Layer {
    Pending(Pending, Option<Entry>),
    Run(Walk),
    Base(Walk),
}

impl Layer {
    fn key(&self) -> Option<&[u8]> {
        match self {
            Self::Pending(_, current) => current.as_ref().map(Entry::key),
            Self::Run(walk) | Self::Base(walk) => walk.is_valid().then(|| walk.key()),
        }
    }

    fn value(&self) -> Option<&[u8]> {
        match self {
            Self::Pending(_, current) => current.as_ref()?.value(),
            Self::Run(walk) => untag(walk.value()),
            Self::Base(walk) => Some(walk.value()),
        }
    }

    fn seek(&mut self, target: Target) -> Result<()> {
        match self {
            Self::Pending(pending, current) => *current = pending.find(target).cloned(),
            Self::Run(walk) | Self::Base(walk) => _ = walk.seek(target)?,
        }
        Ok(())
    }

    fn step(&mut self, forward: bool) -> Result<()> {
        match self {
            Self::Pending(pending, current) => {
                *current =
                    current.as_ref().and_then(|entry| pending.find(beyond(entry.key(), forward))).cloned();
            }
            Self::Run(walk) | Self::Base(walk) => {
                if forward { walk.advance(1) } else { walk.retreat() }?;
            }
        }
        Ok(())
    }
}

fn beyond(key: &[u8], forward: bool) -> Target<'_> {
    if forward { Target::After(key) } else { Target::Before(key) }
}

/// Stops at every key that any layer has, deleted ones too, and shows what the newest layer says of it.
#[derive(Clone)]
pub(crate) struct Merge {
    /// Newest first.
    layers: Vec<Layer>,
    current: Option<usize>,
    /// Whether the other layers stand at or after the current key, rather than at or before it.
    forward: bool,
}

impl Merge {
    pub(super) fn new(pending: Pending, runs: &[Run], base: Option<&Arc<Tree>>) -> Self {
        let runs = runs.iter().rev().map(|run| Layer::Run(Walk::new(run.tree.clone())));
        let base = base.map(|tree| Layer::Base(Walk::new(tree.clone())));
        let layers = [Layer::Pending(pending, None)].into_iter().chain(runs).chain(base).collect();
        Self { layers, current: None, forward: true }
    }

    pub(crate) fn key(&self) -> Option<&[u8]> {
        self.layers[self.current?].key()
    }

    /// `None` for a deleted key.
    pub(crate) fn value(&self) -> Option<&[u8]> {
        self.layers[self.current?].value()
    }

    pub(crate) fn seek(&mut self, target: Target) -> Result<()> {
        (self.current, self.forward) = (None, target.is_forward());
        self.layers.iter_mut().try_for_each(|layer| layer.seek(target))?;
        self.choose();
        Ok(())
    }

    pub(crate) fn step(&mut self, forward: bool) -> Result<()> {
        let Some(current) = self.current.take() else { return Ok(()) };
        let (newer, older) = self.layers.split_at_mut(current + 1);
        let key = newer[current].key();
        if forward != self.forward {
            let key = SmallVec::<[u8; 96]>::from_slice(key.unwrap_or_default());
            return self.seek(beyond(&key, forward));
        }
        older.iter_mut().filter(|layer| layer.key() == key).try_for_each(|layer| layer.step(forward))?;
        newer[current].step(forward)?;
        self.choose();
        Ok(())
    }

    /// Steps on past deleted keys, and tells whether it is on an entry.
    pub(crate) fn skip_deleted(&mut self) -> Result<bool> {
        while self.current.is_some() && self.value().is_none() {
            self.step(self.forward)?;
        }
        Ok(self.current.is_some())
    }

    /// Gives every key in order.
    pub(super) fn for_each(mut self, each: &mut dyn FnMut(&Entry) -> Result<()>) -> Result<()> {
        self.seek(Target::AtOrAfter(&[]))?;
        while let Some(key) = self.key() {
            each(&Entry::new(key, self.value()))?;
            self.step(true)?;
        }
        Ok(())
    }

    fn choose(&mut self) {
        let keys = self.layers.iter().enumerate().filter_map(|(index, layer)| Some((index, layer.key()?)));
        // `min_by` keeps the first of equals, which is the newest.
        let nearest = keys.min_by(|a, b| if self.forward { a.1.cmp(b.1) } else { b.1.cmp(a.1) });
        self.current = nearest.map(|(index, _)| index);
    }
}
