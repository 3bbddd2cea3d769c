//! The product as users meet it: the built binary, with real clients and independent checkers.

mod cluster;
mod define;
mod demo;
mod exchange;
mod harness;
mod limits;
mod manual;
mod messages;
mod model;
mod operations;
mod packaging;
mod planning;
mod programs;
mod records;
mod release;
mod serve;
mod wire;
