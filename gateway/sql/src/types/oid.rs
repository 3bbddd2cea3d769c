//! A type by its object identifier: its names, its size and its arrays.

use std::sync::LazyLock;

use datafusion::arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use postgres_types::Kind;

/// A PostgreSQL data type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Type(pub(crate) u32);

/// The type modifier of a column that has no stated length or precision.
pub(crate) const NO_MODIFIER: i32 = -1;

/// PostgreSQL adds the size of a value's header to every length and precision.
const MODIFIER_BIAS: i32 = 4;

/// Objects below this identifier are built into PostgreSQL, and never change.
pub(crate) const BUILT_IN_OIDS: u32 = 10_000;

static BUILT_IN: LazyLock<Vec<postgres_types::Type>> =
    LazyLock::new(|| (1..BUILT_IN_OIDS).filter_map(postgres_types::Type::from_oid).collect());

/// Types that SQL spells otherwise than the catalog does. The first spelling is the one to print.
const SPELLINGS: &[(Type, &[&str])] = &[
    (Type::BOOL, &["boolean"]),
    (Type::CHAR, &["\"char\""]),
    (Type::INT2, &["smallint"]),
    (Type::INT4, &["integer", "int"]),
    (Type::INT8, &["bigint"]),
    (Type::FLOAT4, &["real"]),
    (Type::FLOAT8, &["double precision", "float"]),
    (Type::NUMERIC, &["numeric", "decimal", "dec"]),
    (Type::BPCHAR, &["character", "char"]),
    (Type::VARCHAR, &["character varying", "char varying"]),
    (Type::TIME, &["time without time zone"]),
    (Type(1266), &["time with time zone"]),
    (Type::TIMESTAMP, &["timestamp without time zone"]),
    (Type::TIMESTAMPTZ, &["timestamp with time zone"]),
    (Type(1562), &["bit varying"]),
];

impl Type {
    pub(crate) const BOOL: Self = Self(16);
    pub(crate) const BYTEA: Self = Self(17);
    pub(crate) const CHAR: Self = Self(18);
    pub(crate) const NAME: Self = Self(19);
    pub(crate) const INT8: Self = Self(20);
    pub(crate) const INT2: Self = Self(21);
    pub(crate) const INT2_VECTOR: Self = Self(22);
    pub(crate) const INT4: Self = Self(23);
    pub(crate) const REGPROC: Self = Self(24);
    pub(crate) const TEXT: Self = Self(25);
    pub(crate) const OID: Self = Self(26);
    pub(crate) const OID_VECTOR: Self = Self(30);
    pub(crate) const JSON: Self = Self(114);
    pub(crate) const XML: Self = Self(142);
    pub(crate) const FLOAT4: Self = Self(700);
    pub(crate) const FLOAT8: Self = Self(701);
    pub(crate) const UNKNOWN: Self = Self(705);
    pub(crate) const NAME_ARRAY: Self = Self(1003);
    pub(crate) const TEXT_ARRAY: Self = Self(1009);
    pub(crate) const BPCHAR: Self = Self(1042);
    pub(crate) const VARCHAR: Self = Self(1043);
    pub(crate) const DATE: Self = Self(1082);
    pub(crate) const TIME: Self = Self(1083);
    pub(crate) const TIMESTAMP: Self = Self(1114);
    pub(crate) const TIMESTAMPTZ: Self = Self(1184);
    pub(crate) const INTERVAL: Self = Self(1186);
    pub(crate) const NUMERIC: Self = Self(1700);
    pub(crate) const REGPROCEDURE: Self = Self(2202);
    pub(crate) const REGCLASS: Self = Self(2205);
    pub(crate) const REGTYPE: Self = Self(2206);
    pub(crate) const RECORD: Self = Self(2249);
    pub(crate) const ANY: Self = Self(2276);
    pub(crate) const VOID: Self = Self(2278);
    pub(crate) const UUID: Self = Self(2950);
    pub(crate) const JSONB: Self = Self(3802);
    pub(crate) const REGNAMESPACE: Self = Self(4089);
    pub(crate) const REGROLE: Self = Self(4096);

    /// The type that SQL text such as `pg_catalog.int2[]` or `varchar(10)` names.
    pub(crate) fn named(text: &str) -> Option<Self> {
        let text = text.trim().to_ascii_lowercase();
        if let Some(element) = text.strip_suffix("[]") {
            return Self::named(element.trim_end_matches("[]")).map(Self::array);
        }
        let bare = match (text.split_once('('), text.rsplit_once(')')) {
            (Some((before, _)), Some((_, after))) => format!("{}{after}", before.trim_end()),
            _ => text,
        };
        let bare = bare.trim_start_matches("pg_catalog.").trim_start_matches("\"pg_catalog\".");
        let spelled = SPELLINGS.iter().find(|(_, names)| names.contains(&bare)).map(|(found, _)| *found);
        let listed = || BUILT_IN.iter().find(|known| known.name() == bare.trim_matches('"'));
        spelled.or_else(|| listed().map(|known| Self(known.oid())))
    }

    /// The type of an Arrow column. `text` says which of the string types its strings are.
    pub(crate) fn of_arrow(data_type: &DataType, text: Self) -> Self {
        match data_type {
            DataType::Boolean => Self::BOOL,
            DataType::Int16 => Self::INT2,
            DataType::Int32 => Self::INT4,
            DataType::Int64 => Self::INT8,
            DataType::Float32 => Self::FLOAT4,
            DataType::Float64 => Self::FLOAT8,
            DataType::Decimal128(..) => Self::NUMERIC,
            DataType::Binary => Self::BYTEA,
            DataType::Date32 => Self::DATE,
            DataType::Time64(_) => Self::TIME,
            DataType::Timestamp(_, None) => Self::TIMESTAMP,
            DataType::Timestamp(_, Some(_)) => Self::TIMESTAMPTZ,
            DataType::Interval(_) => Self::INTERVAL,
            DataType::List(element) => Self::of_arrow(element.data_type(), text).array(),
            _ => text,
        }
    }

    /// The Arrow type of a parameter declared so. None leaves the type to the parameter's use.
    pub(crate) fn arrow(self, time_zone: &str) -> Option<DataType> {
        Some(match self {
            Self::BOOL => DataType::Boolean,
            Self::INT2 => DataType::Int16,
            Self::INT4 => DataType::Int32,
            Self::INT8 | Self::OID => DataType::Int64,
            Self::FLOAT4 => DataType::Float32,
            Self::FLOAT8 => DataType::Float64,
            Self::NUMERIC => DataType::Decimal128(38, 0),
            Self::TEXT | Self::VARCHAR | Self::BPCHAR | Self::NAME => DataType::Utf8,
            Self::BYTEA => DataType::Binary,
            Self::DATE => DataType::Date32,
            Self::TIME => DataType::Time64(TimeUnit::Microsecond),
            Self::TIMESTAMP => DataType::Timestamp(TimeUnit::Microsecond, None),
            Self::TIMESTAMPTZ => DataType::Timestamp(TimeUnit::Microsecond, Some(time_zone.into())),
            Self::INTERVAL => DataType::Interval(IntervalUnit::MonthDayNano),
            _ => DataType::new_list(self.element()?.arrow(time_zone)?, true),
        })
    }

    /// The name as `format_type` gives it, such as `numeric(9,2)`.
    pub(crate) fn name(self, modifier: i32) -> String {
        if let Some(element) = self.element().filter(|_| !self.is_vector()) {
            return format!("{}[]", element.name(modifier));
        }
        let known = postgres_types::Type::from_oid(self.0);
        let spelled = SPELLINGS.iter().find(|(found, _)| *found == self).map(|(_, names)| names[0]);
        let name = spelled.or(known.as_ref().map(postgres_types::Type::name)).unwrap_or("???");
        match (self, modifier.saturating_sub(MODIFIER_BIAS)) {
            (Self::NUMERIC, size @ 0..) => format!("{name}({},{})", size >> 16, size & 0xFFFF),
            (Self::VARCHAR | Self::BPCHAR, size @ 0..) => format!("{name}({size})"),
            _ => name.to_owned(),
        }
    }

    /// The type of the elements, if this is an array or a vector.
    pub(crate) fn element(self) -> Option<Self> {
        match postgres_types::Type::from_oid(self.0)?.kind() {
            Kind::Array(element) => Some(Self(element.oid())),
            _ => None,
        }
    }

    /// The type of an array of these. An array of arrays has the type of its rows.
    pub(crate) fn array(self) -> Self {
        if self.element().is_some() && !self.is_vector() {
            return self;
        }
        let mut known = BUILT_IN.iter().map(|known| Self(known.oid()));
        known.find(|array| !array.is_vector() && array.element() == Some(self)).unwrap_or(Self::TEXT_ARRAY)
    }

    /// The bytes in a value, or -1 if that varies.
    pub(crate) fn size(self) -> i16 {
        match self {
            Self::BOOL | Self::CHAR => 1,
            Self::INT2 => 2,
            Self::INT4 | Self::OID | Self::FLOAT4 | Self::DATE => 4,
            Self::INT8 | Self::FLOAT8 | Self::TIME | Self::TIMESTAMP | Self::TIMESTAMPTZ => 8,
            Self::INTERVAL => 16,
            Self::NAME => 64,
            _ if self.is_alias() => 4,
            _ => -1,
        }
    }

    /// Whether this is one of the catalog's arrays that count from 0 and print without braces.
    pub(crate) fn is_vector(self) -> bool {
        matches!(self, Self::INT2_VECTOR | Self::OID_VECTOR)
    }

    /// Whether this is an object identifier that reads and prints as the object's name.
    pub(crate) fn is_alias(self) -> bool {
        [Self::REGPROC, Self::REGPROCEDURE, Self::REGCLASS, Self::REGTYPE, Self::REGNAMESPACE, Self::REGROLE]
            .contains(&self)
    }

    pub(crate) fn is_identifier(self) -> bool {
        self == Self::OID || self.is_alias()
    }

    pub(crate) fn is_integer(self) -> bool {
        matches!(self, Self::INT2 | Self::INT4 | Self::INT8) || self.is_identifier()
    }

    pub(crate) fn is_float(self) -> bool {
        matches!(self, Self::FLOAT4 | Self::FLOAT8)
    }

    pub(crate) fn is_text(self) -> bool {
        matches!(self, Self::TEXT | Self::VARCHAR | Self::BPCHAR | Self::NAME | Self::CHAR | Self::UNKNOWN)
    }
}

/// The type modifier of `numeric(precision, scale)`.
pub(crate) fn numeric_modifier(precision: u8, scale: u8) -> i32 {
    (i32::from(precision) << 16 | i32::from(scale)) + MODIFIER_BIAS
}

/// The type modifier of `varchar(length)`.
pub(crate) fn length_modifier(length: usize) -> i32 {
    i32::try_from(length).map_or(NO_MODIFIER, |length| length.saturating_add(MODIFIER_BIAS))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_read_and_printed_as_postgresql_does() {
        assert_eq!(Type::named("pg_catalog.int2[]"), Some(Type(1005)));
        assert_eq!(Type::named("TIMESTAMP(3) WITH TIME ZONE"), Some(Type::TIMESTAMPTZ));
        assert_eq!(Type::named("\"char\""), Some(Type::CHAR));
        assert_eq!(Type::named("char(3)"), Some(Type::BPCHAR));
        assert_eq!(Type::named("hstore"), None);
        assert_eq!(Type::NUMERIC.array().name(numeric_modifier(9, 2)), "numeric(9,2)[]");
        assert_eq!(Type::VARCHAR.name(length_modifier(20)), "character varying(20)");
        assert_eq!(Type::INT2_VECTOR.name(NO_MODIFIER), "int2vector");
    }
}
