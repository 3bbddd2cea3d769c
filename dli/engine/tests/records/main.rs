//! Definitions, loads, scans, checks and decks, on systems in memory.

mod add;
mod area;
mod capture;
mod check;
mod deck;
mod define;
mod exits;
mod fixtures;
mod index;
mod load;
mod migration;
mod online_change;
mod scan;
