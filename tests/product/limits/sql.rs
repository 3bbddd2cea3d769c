//! The limits of SQL and query workers.
