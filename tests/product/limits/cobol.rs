//! The limits of COBOL programs.
