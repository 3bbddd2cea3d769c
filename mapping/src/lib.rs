//! Segments as typed tables, XML, CSV and Parquet.
