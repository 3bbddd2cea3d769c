//! The Arrow type for each type name that DataFusion does not know, or knows otherwise than PostgreSQL.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef, TimeUnit};
use datafusion::common::Result;
use datafusion::logical_expr::planner::TypePlanner;
use datafusion::sql::sqlparser::ast::{self, CharacterLength, ExactNumberInfo, TimezoneInfo};

use crate::query::syntax;
use crate::query::types::{DIGITS_MAX, INEXACT_SCALE, TIMESTAMP};

/// Metadata of a cast's target: a `numeric` without a scale.
pub(super) const ANY_SCALE: &str = "any_scale";

/// Metadata of a cast's target: the most characters.
pub(super) const LENGTH: &str = "length";

/// The zone of a cast's target that stands for the session's.
pub(super) const SESSION_ZONE: &str = "+00";

#[derive(Debug)]
pub(in crate::query) struct TypeNames;

impl TypePlanner for TypeNames {
    fn plan_type_field(&self, name: &ast::DataType) -> Result<Option<FieldRef>> {
        use ast::DataType as Sql;
        let field = |data_type| Field::new("", data_type, true);
        let with = |data_type, key: &str, value: String| {
            field(data_type).with_metadata(HashMap::from([(key.to_owned(), value)]))
        };
        let field = match name {
            Sql::Numeric(ExactNumberInfo::None)
            | Sql::Decimal(ExactNumberInfo::None)
            | Sql::Dec(ExactNumberInfo::None) => {
                with(DataType::Decimal128(DIGITS_MAX, INEXACT_SCALE), ANY_SCALE, String::new())
            }
            Sql::Varchar(length)
            | Sql::CharacterVarying(length)
            | Sql::Char(length)
            | Sql::Character(length) => match length {
                Some(CharacterLength::IntegerLength { length, .. }) => {
                    with(DataType::Utf8, LENGTH, length.to_string())
                }
                _ if matches!(name, Sql::Char(_) | Sql::Character(_)) => {
                    with(DataType::Utf8, LENGTH, "1".to_owned())
                }
                _ => field(DataType::Utf8),
            },
            Sql::Float(ExactNumberInfo::Precision(1..=24)) => field(DataType::Float32),
            Sql::Float(_) => field(DataType::Float64),
            Sql::Timestamp(_, TimezoneInfo::Tz | TimezoneInfo::WithTimeZone) => {
                field(DataType::Timestamp(TimeUnit::Microsecond, Some(SESSION_ZONE.into())))
            }
            Sql::Timestamp(..) => field(TIMESTAMP),
            Sql::Time(_, TimezoneInfo::None | TimezoneInfo::WithoutTimeZone) => {
                field(DataType::Time64(TimeUnit::Microsecond))
            }
            Sql::Uuid => field(DataType::Utf8),
            Sql::Custom(name, _) => match syntax::last_part(name).as_str() {
                "bpchar" | "name" | "text" | "varchar" | "xml" => field(DataType::Utf8),
                "int2" => field(DataType::Int16),
                "int4" => field(DataType::Int32),
                "int8" => field(DataType::Int64),
                _ => return Ok(None),
            },
            _ => return Ok(None),
        };
        Ok(Some(Arc::new(field)))
    }
}
