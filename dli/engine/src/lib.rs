//! DL/I calls, position, organisations, indexes, load and unload.
