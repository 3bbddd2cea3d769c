//! Segments as tables, on a system in memory.

mod arrays;
mod cases;
mod changes;
mod fixture;
mod gnucobol;
mod limits;
mod names;
mod pushdown;
mod relationships;
mod samples;
mod values;
