//! sqlparser's grammar for PostgreSQL, with a bound on the time that a parse takes.

use std::any::TypeId;
use std::cell::Cell;

use datafusion::sql::sqlparser::ast::Expr;
use datafusion::sql::sqlparser::dialect::{Dialect, PostgreSqlDialect, Precedence};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};

const STOCK: PostgreSqlDialect = PostgreSqlDialect {};

/// How often the parser may begin an operand: so many times in any text, and so many more for each token.
const ATTEMPTS_MIN: usize = 10_000;
const ATTEMPTS_PER_TOKEN: usize = 10;

/// For one parse. The parser backtracks, so a mistake within nested casts doubles its work with each level.
#[derive(Debug)]
pub(super) struct Grammar {
    attempts_left: Cell<usize>,
}

impl Grammar {
    pub(super) fn for_tokens(count: usize) -> Self {
        Self { attempts_left: Cell::new(ATTEMPTS_MIN + count * ATTEMPTS_PER_TOKEN) }
    }
}

macro_rules! as_in_stock {
    ($($question:ident)*) => {
        $(fn $question(&self) -> bool {
            STOCK.$question()
        })*
    };
}

impl Dialect for Grammar {
    fn dialect(&self) -> TypeId {
        STOCK.dialect()
    }

    fn parse_prefix(&self, _: &mut Parser) -> Option<Result<Expr, ParserError>> {
        self.attempts_left.set(self.attempts_left.get().saturating_sub(1));
        (self.attempts_left.get() == 0).then_some(Err(ParserError::RecursionLimitExceeded))
    }

    /// The stock grammar parses each argument twice, in case it is a name. That too doubles with each level of calls.
    fn supports_named_fn_args_with_expr_name(&self) -> bool {
        false
    }

    fn is_identifier_start(&self, character: char) -> bool {
        STOCK.is_identifier_start(character)
    }

    fn is_identifier_part(&self, character: char) -> bool {
        STOCK.is_identifier_part(character)
    }

    fn is_reserved_for_identifier(&self, word: Keyword) -> bool {
        STOCK.is_reserved_for_identifier(word)
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Result<u8, ParserError>> {
        STOCK.get_next_precedence(parser)
    }

    fn prec_value(&self, precedence: Precedence) -> u8 {
        STOCK.prec_value(precedence)
    }

    as_in_stock! {
        allow_extract_custom allow_extract_single_quotes supports_array_typedef_with_brackets
        supports_bitwise_shift_operators supports_comma_separated_trim supports_empty_projections
        supports_explain_with_utility_options supports_factorial_operator supports_filter_during_aggregation
        supports_geometric_types supports_group_by_expr supports_insert_table_alias supports_interval_options
        supports_notnull_operator supports_select_wildcard_with_alias supports_xml_expressions
    }
}
