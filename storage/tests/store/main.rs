//! The store through its public interface.

mod archives;
mod crashes;
mod damage;
mod fixtures;
mod hercules;
mod limits;
mod locks;
mod model;
mod recovery;
mod space;
mod units;
