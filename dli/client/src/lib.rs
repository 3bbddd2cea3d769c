//! What a DL/I program links: the Rust API and the C interface.
