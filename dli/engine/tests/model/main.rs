//! The engine against deliberately plain models, on random definitions and calls.
//!
//! `ESPALIER_SEEDS=10000` runs more seeds, and `ESPALIER_FIRST_SEED=N ESPALIER_SEEDS=1` replays one.

mod call;
mod calls;
mod crashes;
mod hierarchy;
mod orders;
mod plain;
mod relationships;
mod scans;

use std::ops::Range;

fn seeds(default: u64) -> Range<u64> {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().expect("a number"));
    let first = setting("ESPALIER_FIRST_SEED", 0);
    first..first + setting("ESPALIER_SEEDS", default)
}
