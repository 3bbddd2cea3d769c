//! DL/I as programs see it. Most rules are scripts of calls; `script.rs` gives their notation.

mod concurrency;
mod hostile;
mod notation;
mod relationships;
mod rows;
mod script;
mod session;
mod short_ways;

macro_rules! scripts {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            script::run(stringify!($name));
        }
    )*};
}

scripts! {
    observed documented drills codes twins positioning randomized options segments organisations isolation
    indexes virtual_pairing physical_pairing unidirectional recursive concatenation dedb msdb haldb
}
