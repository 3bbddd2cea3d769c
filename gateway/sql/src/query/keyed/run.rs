//! Runs a compiled statement on the session's own thread.

use std::borrow::Cow;
use std::sync::Arc;

use datafusion::common::ScalarValue;
use espalier_engine::{Program, RowId, View};
use espalier_mapping::Value;
use espalier_mapping::table::{Occurrence, Predicate, Search, Test};

use super::formula::{self, Formula, NO_ROW, Row};
use super::{Action, Held, Keyed};
use crate::error::Result;
use crate::query::change::calls::{self, eagerly};
use crate::query::context::Scope;
use crate::query::outcome::{Outcome, Rows};
use crate::query::scan::reader::{self, Reader};
use crate::query::statement::Verb;
use crate::query::value;
use crate::query::warnings::Warnings;

type Found = (RowId, Occurrence);

impl Keyed {
    /// `None` if the statement must take the general road after all. Nothing has changed then.
    pub(in crate::query) async fn run(
        &self,
        scope: Scope<'_>,
        program: &mut Program,
        snapshot: Option<&View>,
    ) -> Result<Option<Outcome>> {
        let warnings = Warnings::new(scope.session.settings.invalid_data);
        match &self.action {
            Action::Select { limit } => {
                let (Some(predicates), Some(limit), Some(columns)) =
                    (self.predicates(scope, &warnings), row_limit(limit, scope), &self.result)
                else {
                    return Ok(None);
                };
                let view = snapshot.map_or_else(|| Cow::Owned(program.view()), Cow::Borrowed);
                let rows = match columns.look_up(&view, &predicates, limit, &warnings)? {
                    Some(batch) => Rows::ready(batch),
                    None => {
                        let search = Arc::new(self.table.search(&predicates));
                        let scan = view.scan(&columns.complete(search.request()))?;
                        let batch_rows = scope.session.settings.batch_rows();
                        Rows::of_scan(Reader::new(scan, search, columns, batch_rows, limit, warnings.clone()))
                    }
                };
                Ok(Some(Outcome { verb: Verb::Select, changed: None, rows: Some(rows), warnings }))
            }
            Action::Insert { rows, skips } => {
                let Some(rows) =
                    rows.iter().map(|row| values(row, scope, NO_ROW)).collect::<Option<Vec<_>>>()
                else {
                    return Ok(None);
                };
                let inserted = self.insert(&rows, *skips, program).await?;
                let rows = self.returning(&inserted, program, &warnings)?;
                Ok(Some(Outcome { verb: Verb::Insert, changed: Some(inserted.len() as u64), rows, warnings }))
            }
            Action::Hold(held) => self.hold(held, scope, program, warnings).await,
        }
    }

    fn predicates(&self, scope: Scope<'_>, warnings: &Warnings) -> Option<Vec<Predicate>> {
        let table = &self.table;
        let predicates = self.terms.iter().map(|(column, operator, formula)| {
            let operand = formula::comparand(
                formula.evaluate(scope, NO_ROW)?,
                &table.columns[*column].sql_type.arrow(),
            )?;
            let test = Test::Compare(*operator, value::of_scalar(&operand).ok()?);
            let silent = !warnings.is_strict() || table.primary_key.contains(column);
            (silent && table.can_search(table.reference(*column), &test))
                .then(|| Predicate { column: table.reference(*column), test })
        });
        predicates.collect()
    }

    async fn insert(
        &self,
        rows: &[Vec<(usize, Value)>],
        skips: Option<bool>,
        program: &mut Program,
    ) -> Result<Vec<RowId>> {
        let mut inserted = Vec::with_capacity(rows.len());
        for row in rows {
            match eagerly(program, |program| self.table.insert(program, row)).await {
                Ok(row) => inserted.push(row),
                Err(error) if skips.is_some_and(|any_key| calls::is_conflict(&error, any_key)) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(inserted)
    }

    async fn hold(
        &self,
        held: &Held,
        scope: Scope<'_>,
        program: &mut Program,
        warnings: Warnings,
    ) -> Result<Option<Outcome>> {
        let Some(predicates) = self.predicates(scope, &warnings) else { return Ok(None) };
        let (mut found, search) = self.find(&program.view(), &predicates)?;
        if found.len() > 1 {
            return Ok(None);
        }
        let current = match found.pop() {
            Some(found) => self.hold_again(found, search.as_deref(), program).await?,
            None => None,
        };
        let (ids, current) =
            (current.as_ref().map(|(id, _)| std::slice::from_ref(id)).unwrap_or_default(), current.as_ref());
        if let Held::Update(settings) = held {
            // Without a row the formulas are still tried, since the general road refuses a wrong one in any case.
            let blank =
                |column: usize| ScalarValue::new_default(&self.table.columns[column].sql_type.arrow()).ok();
            let row = |column| current.map_or_else(|| blank(column), |(_, row)| self.scalar(column, row));
            let Some(values) = values(settings, scope, &row) else { return Ok(None) };
            if current.is_some() {
                eagerly(program, |program| self.table.update(program, &values)).await?;
            }
        }
        let rows = self.returning(ids, program, &warnings)?;
        if let (Held::Delete, Some(_)) = (held, current) {
            eagerly(program, |program| self.table.delete(program)).await?;
        }
        let (verb, changed) = match held {
            Held::Lock => (Verb::Select, None),
            Held::Update(_) => (Verb::Update, Some(ids.len() as u64)),
            Held::Delete => (Verb::Delete, Some(ids.len() as u64)),
        };
        Ok(Some(Outcome { verb, changed, rows, warnings }))
    }

    /// The rows to hold, or two if there are more. With them comes the search that a row must still match once it is
    /// held, unless its identity alone says that it does.
    fn find(&self, view: &View, predicates: &[Predicate]) -> Result<(Vec<Found>, Option<Box<Search>>)> {
        let (table, mut found) = (&self.table, Vec::new());
        if predicates.len() == table.primary_key.len()
            && table.look_up(view, predicates, |row| found.push(reader::place_of(table, row)))?
        {
            return Ok((found, None));
        }
        let search = table.search(predicates);
        Ok((reader::find(view, table, &search, 2)?, Some(Box::new(search))))
    }

    /// Holds a row that a snapshot had, and gives it as it now is, if it still qualifies.
    async fn hold_again(
        &self,
        (id, found): Found,
        search: Option<&Search>,
        program: &mut Program,
    ) -> Result<Option<Found>> {
        if !eagerly(program, |program| calls::hold(program, &self.table, &id)).await? {
            return Ok(None);
        }
        let row = self.table.occurrence(found.path, program.feedback(self.table.pcb).data());
        Ok(search.is_none_or(|search| search.matches(&row)).then_some((id, row)))
    }

    /// A column's value, if it is of a kind that formulas know.
    fn scalar(&self, column: usize, row: &Occurrence) -> Option<ScalarValue> {
        use datafusion::arrow::datatypes::DataType;
        match (self.table.value(column, row, &mut 0), self.table.columns[column].sql_type.arrow()) {
            (Value::Integer(integer), DataType::Int16) => i16::try_from(integer).ok().map(ScalarValue::from),
            (Value::Integer(integer), DataType::Int32) => i32::try_from(integer).ok().map(ScalarValue::from),
            (Value::Integer(integer), DataType::Int64) => Some(integer.into()),
            (Value::Decimal(number), DataType::Decimal128(precision, scale))
                if number.scale == i32::from(scale) =>
            {
                Some(ScalarValue::Decimal128(Some(number.units), precision, scale))
            }
            (Value::Text(text), _) => Some(text.into()),
            _ => None,
        }
    }

    fn returning(&self, rows: &[RowId], program: &mut Program, warnings: &Warnings) -> Result<Option<Rows>> {
        self.result
            .as_ref()
            .map(|columns| columns.read(&program.view(), rows, warnings).map(Rows::ready))
            .transpose()
    }
}

fn values(formulas: &[(usize, Formula)], scope: Scope<'_>, row: Row<'_>) -> Option<Vec<(usize, Value)>> {
    formulas
        .iter()
        .map(|(column, formula)| Some((*column, value::of_scalar(&formula.evaluate(scope, row)?).ok()?)))
        .collect()
}

fn row_limit(limit: &Option<Formula>, scope: Scope<'_>) -> Option<Option<usize>> {
    let Some(limit) = limit else { return Some(None) };
    match value::of_scalar(&limit.evaluate(scope, NO_ROW)?) {
        Ok(Value::Integer(rows)) => usize::try_from(rows).ok().map(Some),
        _ => None,
    }
}
