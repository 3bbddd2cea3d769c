//! `mode` and `percentile_disc`: aggregates that choose one of their values by its place in an order.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, UInt32Array, new_empty_array};
use datafusion::arrow::compute::{SortOptions, concat, partition, sort, take};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Float64Type};
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility};

use crate::error::{Error, SqlState};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Choice {
    /// The first of the most frequent.
    Mode,
    /// The first at or past a fraction of them.
    Percentile,
}

/// Its arguments are the ordered value, and then those that were written in the call.
#[derive(Debug, PartialEq, Eq, Hash)]
struct OrderedSet {
    choice: Choice,
    signature: Signature,
}

pub(super) fn named() -> [Arc<AggregateUDF>; 2] {
    [Choice::Mode, Choice::Percentile].map(|choice| {
        let signature = Signature::user_defined(Volatility::Immutable);
        Arc::new(AggregateUDF::new_from_impl(OrderedSet { choice, signature }))
    })
}

impl AggregateUDFImpl for OrderedSet {
    fn name(&self) -> &str {
        match self.choice {
            Choice::Mode => "mode",
            Choice::Percentile => "percentile_disc",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let usage = match (self.choice, types) {
            (Choice::Mode, [_]) => return Ok(types.to_vec()),
            (Choice::Percentile, [value, fraction]) if !fraction.is_nested() => {
                return Ok(vec![value.clone(), DataType::Float64]);
            }
            (Choice::Mode, _) => "mode takes no argument, and needs WITHIN GROUP (ORDER BY …)",
            (Choice::Percentile, _) => {
                "percentile_disc takes one fraction, and needs WITHIN GROUP (ORDER BY …)"
            }
        };
        Err(Error::new(SqlState::UNDEFINED_FUNCTION, usage).into())
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[0].clone())
    }

    fn supports_within_group_clause(&self) -> bool {
        true
    }

    /// Each sorts its own values, so that one query can have several with different orders.
    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn state_fields(&self, call: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let field =
            |name, data_type| Arc::new(Field::new(format_state_name(call.name, name), data_type, true));
        let values = DataType::new_list(call.return_type().clone(), true);
        Ok(vec![field("values", values), field("fraction", DataType::Float64)])
    }

    fn accumulator(&self, call: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Values {
            choice: self.choice,
            descending: call.order_bys.first().is_some_and(|key| key.options.descending),
            data_type: call.return_type().clone(),
            pieces: Vec::new(),
            piece_bytes: 0,
            fraction: None,
        }))
    }
}

/// The values of one group that are not NULL.
#[derive(Debug)]
struct Values {
    choice: Choice,
    descending: bool,
    data_type: DataType,
    pieces: Vec<ArrayRef>,
    piece_bytes: usize,
    fraction: Option<f64>,
}

impl Values {
    /// It keeps a copy, since `values` may be a small part of a batch.
    fn add(&mut self, values: &dyn Array) -> Result<()> {
        let nulls = values.logical_nulls();
        let present = (0..values.len()).filter(|at| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(*at)));
        let piece = take(values, &UInt32Array::from_iter_values(present.map(|at| at as u32)), None)?;
        self.piece_bytes += piece.get_array_memory_size();
        self.pieces.push(piece);
        Ok(())
    }

    fn note_fraction(&mut self, fractions: Option<&ArrayRef>) -> Result<()> {
        for fraction in
            fractions.iter().flat_map(|fractions| fractions.as_primitive::<Float64Type>()).flatten()
        {
            if !(0.0..=1.0).contains(&fraction) {
                let message = format!("percentile value {fraction} is not between 0 and 1");
                return Err(Error::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, message).into());
            } else if *self.fraction.get_or_insert(fraction) != fraction {
                let message = "the fraction of percentile_disc must be the same throughout a group";
                return Err(Error::new(SqlState::GROUPING_ERROR, message).into());
            }
        }
        Ok(())
    }

    fn all(&self) -> Result<ArrayRef> {
        let pieces: Vec<&dyn Array> = self.pieces.iter().map(AsRef::as_ref).collect();
        Ok(if pieces.is_empty() { new_empty_array(&self.data_type) } else { concat(&pieces)? })
    }
}

impl Accumulator for Values {
    fn update_batch(&mut self, columns: &[ArrayRef]) -> Result<()> {
        self.note_fraction(columns.get(1).filter(|_| self.choice == Choice::Percentile))?;
        self.add(&columns[0])
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![SingleRowListArrayBuilder::new(self.all()?).build_list_scalar(), self.fraction.into()])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.note_fraction(states.get(1))?;
        states[0].as_list::<i32>().iter().flatten().try_for_each(|values| self.add(&values))
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let values = self.all()?;
        if values.is_empty() {
            return ScalarValue::try_from(&self.data_type);
        }
        let values = sort(&values, Some(SortOptions { descending: self.descending, nulls_first: false }))?;
        let place = match self.choice {
            Choice::Mode => {
                let runs = partition(std::slice::from_ref(&values))?.ranges();
                runs.into_iter().rev().max_by_key(ExactSizeIterator::len).map(|run| run.start)
            }
            Choice::Percentile => {
                self.fraction.map(|fraction| ((fraction * values.len() as f64).ceil() as usize).max(1) - 1)
            }
        };
        match place {
            Some(place) => ScalarValue::try_from_array(&values, place),
            None => ScalarValue::try_from(&self.data_type),
        }
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.pieces.capacity() * size_of::<ArrayRef>() + self.piece_bytes
    }
}
