//! What a lock allows, and which locks exclude each other.

/// How a key or a tree is locked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum LockMode {
    /// Others may lock it shared too.
    Shared,
    /// Nobody else may lock it.
    Exclusive,
}

/// A set of rights. Each constant includes those that it implies, so that an upgrade is a union.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(super) struct Rights(u8);

impl Rights {
    const READ_SOME: Self = Self(0b0001);
    const WRITE_SOME: Self = Self(0b0011);
    const READ_ALL: Self = Self(0b0101);
    pub(super) const WRITE_ALL: Self = Self(0b1111);

    /// For locking the thing itself.
    pub(super) fn whole(mode: LockMode) -> Self {
        if mode == LockMode::Shared { Self::READ_ALL } else { Self::WRITE_ALL }
    }

    /// On a tree, for locking some of its keys.
    pub(super) fn intention(mode: LockMode) -> Self {
        if mode == LockMode::Shared { Self::READ_SOME } else { Self::WRITE_SOME }
    }

    /// On a tree, for replacing the locks on its keys.
    pub(super) fn escalated(self) -> Self {
        if self.covers(Self::WRITE_SOME) { Self::WRITE_ALL } else { Self::READ_ALL }
    }

    /// The mode in which they lock the thing itself.
    pub(super) fn mode(self) -> Option<LockMode> {
        [LockMode::Exclusive, LockMode::Shared].into_iter().find(|&mode| self.covers(Self::whole(mode)))
    }

    pub(super) fn covers(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(super) fn conflicts(self, other: Self) -> bool {
        let excludes =
            |a: Self, b: Self| a == Self::WRITE_ALL || a.covers(Self::READ_ALL) && b.covers(Self::WRITE_SOME);
        excludes(self, other) || excludes(other, self)
    }
}
