//! Pages, buffer pool, trees, log, locks, checkpoints and restart.
