//! JOIN … USING. Its column comes first in `*`, and in a RIGHT or FULL join takes its value from whichever side
//! has a row. DataFusion leaves it in its place, and always reads the left side.

use datafusion::sql::sqlparser::ast::{
    BinaryOperator, ExceptSelectItem, Expr, JoinConstraint, JoinOperator, Select, SelectItem,
    SelectItemQualifiedWildcardKind, TableFactor, TableWithJoins, WildcardAdditionalOptions,
};

use super::hidden::visible_name;
use super::rows::{balanced, binary};
use crate::error::{Error, Result};
use crate::query::syntax;

/// A name that USING gives, and the expression that it stands for.
pub(super) type Merged = (String, Expr);

/// Turns USING into ON where it matters, and gives the names that no longer resolve by themselves.
pub(super) fn expand(select: &mut Select) -> Result<Vec<Merged>> {
    let (mut any, mut outer) = (false, false);
    visit_constraints(&mut select.from, &mut |constraint, keeps_right| {
        let merges = matches!(constraint, JoinConstraint::Using(_) | JoinConstraint::Natural);
        (any, outer) = (any || merges, outer || (merges && keeps_right));
    });
    let has_wildcard = select.projection.iter().any(|item| matches!(item, SelectItem::Wildcard(_)));
    let chain = match select.from.as_slice() {
        [only] if outer || (any && has_wildcard) => Chain::of(only.clone()),
        _ => None,
    };
    let Some(Chain { from, merged, tables }) = chain else {
        let refusal =
            Error::unsupported("this form of RIGHT or FULL JOIN with NATURAL or USING").with_hint("Use ON.");
        return if outer { Err(refusal) } else { Ok(Vec::new()) };
    };
    let named = |(name, _): &Merged| SelectItem::ExprWithAlias {
        expr: Expr::Identifier(syntax::ident(name)),
        alias: syntax::ident(name),
    };
    let everything: Vec<_> = merged.iter().map(named).chain(tables.iter().map(remainder)).collect();
    let items = select.projection.drain(..).flat_map(|item| match item {
        SelectItem::Wildcard(_) => everything.clone(),
        SelectItem::UnnamedExpr(Expr::Identifier(alias)) => {
            vec![SelectItem::ExprWithAlias { expr: Expr::Identifier(alias.clone()), alias }]
        }
        other => vec![other],
    });
    (select.projection, select.from) = (items.collect(), vec![from]);
    Ok(merged)
}

/// A join's constraint, and whether it keeps rows that only its right side has.
fn constraint(operator: &mut JoinOperator) -> Option<(&mut JoinConstraint, bool)> {
    use JoinOperator::{FullOuter, Inner, Join, Left, LeftOuter, Right, RightOuter};
    match operator {
        Join(constraint) | Inner(constraint) | Left(constraint) | LeftOuter(constraint) => {
            Some((constraint, false))
        }
        Right(constraint) | RightOuter(constraint) | FullOuter(constraint) => Some((constraint, true)),
        _ => None,
    }
}

fn visit_constraints(from: &mut [TableWithJoins], visit: &mut dyn FnMut(&JoinConstraint, bool)) {
    for TableWithJoins { relation, joins } in from {
        joins
            .iter_mut()
            .filter_map(|join| constraint(&mut join.join_operator))
            .for_each(|(own, outer)| visit(own, outer));
        for factor in [relation].into_iter().chain(joins.iter_mut().map(|join| &mut join.relation)) {
            if let TableFactor::NestedJoin { table_with_joins, .. } = factor {
                visit_constraints(std::slice::from_mut(table_with_joins), visit);
            }
        }
    }
}

/// `table.*` without the columns that were merged.
fn remainder((table, merged): &(String, Vec<String>)) -> SelectItem {
    let opt_except = merged.split_first().map(|(first, rest)| ExceptSelectItem {
        first_element: syntax::ident(first),
        additional_elements: rest.iter().map(|name| syntax::ident(name)).collect(),
    });
    let name = SelectItemQualifiedWildcardKind::ObjectName(vec![syntax::ident(table)].into());
    SelectItem::QualifiedWildcard(name, WildcardAdditionalOptions { opt_except, ..Default::default() })
}

struct Chain {
    from: TableWithJoins,
    merged: Vec<Merged>,
    /// Each table, with those of its columns that were merged.
    tables: Vec<(String, Vec<String>)>,
}

impl Chain {
    /// `None` if the syntax alone does not tell which table on the left has a column.
    fn of(mut from: TableWithJoins) -> Option<Self> {
        let name = |factor: &TableFactor| match factor {
            TableFactor::Derived { alias: Some(alias), .. } => Some(syntax::folded(&alias.name)),
            other => visible_name(other),
        };
        let (mut merged, mut tables) = (Vec::<Merged>::new(), vec![(name(&from.relation)?, Vec::new())]);
        for join in &mut from.joins {
            let (right, mut own) = (name(&join.relation)?, Vec::new());
            match constraint(&mut join.join_operator) {
                Some((JoinConstraint::Natural, _)) => return None,
                Some((constraint @ JoinConstraint::Using(_), keeps_right)) => {
                    if let JoinConstraint::Using(columns) = &constraint {
                        own.extend(columns.iter().map(syntax::last_part));
                    }
                    let (mut equalities, mut leading) = (Vec::new(), Vec::new());
                    for column in &own {
                        let (left, right) =
                            (left_side(column, &mut merged, &mut tables)?, syntax::column(&right, column));
                        equalities.push(binary(left.clone(), &BinaryOperator::Eq, right.clone()));
                        leading.push((
                            column.clone(),
                            if keeps_right { first_present(left, right) } else { left },
                        ));
                    }
                    merged.splice(..0, leading);
                    *constraint = JoinConstraint::On(balanced(equalities, &BinaryOperator::And)?);
                }
                _ => {}
            }
            tables.push((right, own));
        }
        Some(Self { from, merged, tables })
    }
}

/// One call for all sides, since DataFusion would copy an inner one for each level above it.
fn first_present(left: Expr, right: Expr) -> Expr {
    let mut sides = match &left {
        Expr::Function(earlier) => syntax::arguments(earlier).into_iter().cloned().collect(),
        _ => vec![left],
    };
    sides.push(right);
    syntax::call("coalesce", sides)
}

fn left_side(column: &str, merged: &mut Vec<Merged>, tables: &mut [(String, Vec<String>)]) -> Option<Expr> {
    if let Some(earlier) = merged.iter().position(|(name, _)| name == column) {
        return Some(merged.remove(earlier).1);
    }
    let [(table, taken)] = tables else { return None };
    taken.push(column.to_owned());
    Some(syntax::column(table, column))
}
