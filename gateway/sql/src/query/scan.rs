//! Reading segments as rows.
//!
//! A [`provider`] gives DataFusion a scan of a whole table. [`pushdown`] then moves what it can into the
//! scan's [`selection`], [`exec`] is the operator, and a [`reader`] fills its batches. The key path uses
//! readers directly.

pub(super) mod columns;
mod conditions;
pub(super) mod estimate;
pub(super) mod exec;
pub(super) mod portable;
pub(super) mod provider;
pub(super) mod pushdown;
pub(super) mod reader;
mod selection;

use std::fmt;

use espalier_engine::View;

use super::warnings::Warnings;
use crate::error::{Error, Result};

/// What all the scans of a statement share.
pub(super) struct Reading {
    /// Absent while a statement is only being described.
    pub view: Option<View>,
    pub warnings: Warnings,
    pub pushdown: bool,
}

impl Reading {
    pub(super) fn view(&self) -> Result<&View> {
        self.view.as_ref().ok_or_else(|| Error::internal("a statement was run while it was being described"))
    }
}

impl fmt::Debug for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reading").finish_non_exhaustive()
    }
}
