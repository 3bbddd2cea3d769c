//! The calls on a database PCB.

mod function;

pub use function::Function;
