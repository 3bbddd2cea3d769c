//! IMS and COBOL source compiled to checked definitions; code pages.
