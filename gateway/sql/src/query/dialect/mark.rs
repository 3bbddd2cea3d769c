//! Marks: operators of our own that the rewrite leaves in a syntax tree, to be resolved once types are known.
//! No text can spell one, since the operators that the parser accepts are made of symbols.

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    /// The left operand is the number of a constant.
    Constant,
    /// The left operand may need PostgreSQL's rules.
    Refine,
    /// The left operand is an EXTRACT.
    Extract,
    /// `div(left, right)`.
    WholeQuotient,
    /// The left operand is a row's identity, and the result its XML document.
    Document,
}

impl Mark {
    const ALL: [Self; 5] = [Self::Constant, Self::Refine, Self::Extract, Self::WholeQuotient, Self::Document];

    pub(super) fn of(operator: &BinaryOperator) -> Option<Self> {
        let BinaryOperator::Custom(name) = operator else { return None };
        Self::ALL.into_iter().find(|mark| mark.name() == name)
    }

    pub(super) fn on(self, operand: Expr) -> Expr {
        self.between(operand, Expr::value(Value::Null))
    }

    pub(super) fn between(self, left: Expr, right: Expr) -> Expr {
        let op = BinaryOperator::Custom(self.name().to_owned());
        Expr::Nested(Box::new(Expr::BinaryOp { left: Box::new(left), op, right: Box::new(right) }))
    }

    fn name(self) -> &'static str {
        match self {
            Self::Constant => "constant",
            Self::Refine => "refine",
            Self::Extract => "extract",
            Self::WholeQuotient => "div",
            Self::Document => "document",
        }
    }
}
