//! Runs a compiled statement on the session's own thread.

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

impl Keyed {
    /// `None` if the statement must take the general road after all. Nothing has changed then.
    pub(in crate::query) fn run(
        &self,
        scope: Scope<'_>,
        program: &mut Program,
        snapshot: Option<&View>,
    ) -> Result<Option<Outcome>> {
        let warnings = Warnings::new(scope.session.settings.invalid_data);
        match &self.action {
            Action::Select { limit } => {
                let (Some(search), Some(limit), Some(columns)) =
                    (self.search(scope, &warnings), row_limit(limit, scope), &self.result)
                else {
                    return Ok(None);
                };
                let request = columns.complete(search.request());
                let scan = match snapshot {
                    Some(view) => view.scan(&request)?,
                    None => program.view().scan(&request)?,
                };
                let batch_rows = scope.session.settings.batch_rows();
                let rows = Rows::of_scan(Reader::new(
                    scan,
                    Arc::new(search),
                    columns,
                    batch_rows,
                    limit,
                    warnings.clone(),
                ));
                Ok(Some(Outcome { verb: Verb::Select, changed: None, rows: Some(rows), warnings }))
            }
            Action::Insert { rows, skips } => {
                let Some(rows) =
                    rows.iter().map(|row| values(row, scope, NO_ROW)).collect::<Option<Vec<_>>>()
                else {
                    return Ok(None);
                };
                let inserted = self.insert(&rows, *skips, program)?;
                let rows = self.returning(&inserted, program, &warnings)?;
                Ok(Some(Outcome { verb: Verb::Insert, changed: Some(inserted.len() as u64), rows, warnings }))
            }
            Action::Hold(held) => self.hold(held, scope, program, warnings),
        }
    }

    fn search(&self, scope: Scope<'_>, warnings: &Warnings) -> Option<Search> {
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
        Some(table.search(&predicates.collect::<Option<Vec<_>>>()?))
    }

    fn insert(
        &self,
        rows: &[Vec<(usize, Value)>],
        skips: Option<bool>,
        program: &mut Program,
    ) -> Result<Vec<RowId>> {
        let mut inserted = Vec::with_capacity(rows.len());
        for row in rows {
            match eagerly(program, |program| self.table.insert(program, row)) {
                Ok(row) => inserted.push(row),
                Err(error) if skips.is_some_and(|any_key| calls::is_conflict(&error, any_key)) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(inserted)
    }

    fn hold(
        &self,
        held: &Held,
        scope: Scope<'_>,
        program: &mut Program,
        warnings: Warnings,
    ) -> Result<Option<Outcome>> {
        let Some(search) = self.search(scope, &warnings) else { return Ok(None) };
        let mut found = reader::find(&program.view(), &self.table, &search, 2)?;
        if found.len() > 1 {
            return Ok(None);
        }
        let current = match found.pop() {
            Some(found) => self.hold_again(found, &search, program)?,
            None => None,
        };
        let (ids, current) =
            (current.as_ref().map(|(id, _)| std::slice::from_ref(id)).unwrap_or_default(), current.as_ref());
        if let (Held::Update(settings), Some((_, row))) = (held, current) {
            let Some(values) = values(settings, scope, &|column| self.scalar(column, row)) else {
                return Ok(None);
            };
            eagerly(program, |program| self.table.update(program, &values))?;
        }
        let rows = self.returning(ids, program, &warnings)?;
        if let (Held::Delete, Some(_)) = (held, current) {
            eagerly(program, |program| self.table.delete(program))?;
        }
        let (verb, changed) = match held {
            Held::Lock => (Verb::Select, None),
            Held::Update(_) => (Verb::Update, Some(ids.len() as u64)),
            Held::Delete => (Verb::Delete, Some(ids.len() as u64)),
        };
        Ok(Some(Outcome { verb, changed, rows, warnings }))
    }

    /// Holds a row that a snapshot had, and gives it as it now is, if it still qualifies.
    fn hold_again(
        &self,
        (id, found): (RowId, Occurrence),
        search: &Search,
        program: &mut Program,
    ) -> Result<Option<(RowId, Occurrence)>> {
        if !eagerly(program, |program| calls::hold(program, &self.table, &id))? {
            return Ok(None);
        }
        let row = self.table.occurrence(found.path, program.feedback(self.table.pcb).data());
        Ok(search.matches(&row).then_some((id, row)))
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
