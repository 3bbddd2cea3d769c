//! CSV, Parquet, XML and the outputs of `model`, on the bookshop in `shop/`.

mod csv;
mod model;
mod parquet;
mod shop;
mod xml;
