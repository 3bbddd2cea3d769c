//! The limits of storage.
