//! An open system with its listeners and sign-on.
