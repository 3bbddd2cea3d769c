//! The limits of copybooks, XML, CSV and Parquet.
