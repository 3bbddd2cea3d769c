//! The limits of definitions and MFS source.
