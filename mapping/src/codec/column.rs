//! Many values of one field to an Arrow array, in one loop for each type.

use std::sync::Arc;

use arrow_array::types::{
    Date32Type, Decimal128Type, Float64Type, Int16Type, Int32Type, Int64Type, Time64MicrosecondType,
    TimestampMicrosecondType,
};
use arrow_array::{ArrayRef, ArrowPrimitiveType, BinaryArray, BooleanArray, PrimitiveArray, StringArray};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder, NullBuffer, OffsetBuffer};
use chrono::{NaiveDateTime, Timelike};
use espalier_definitions::layout::{Format, Number, Temporal, TemporalKind, TextFormat};
use fearless_simd::Level;

use super::temporal::{self, Reading};
use super::text::Transcoder;
use super::{SqlType, field, vector};

/// The stored bytes of some values of one field, side by side.
pub(crate) struct Staged {
    width: usize,
    bytes: Vec<u8>,
    /// The places of the values that are NULL.
    nulls: Vec<usize>,
    /// The places and lengths of the values that lack some bytes, in order.
    short: Vec<(usize, usize)>,
    /// How many values were found invalid, over all batches.
    pub(crate) invalid: u64,
}

impl Staged {
    pub(crate) fn new(width: usize, capacity: usize) -> Staged {
        Staged {
            width,
            bytes: Vec::with_capacity(width * capacity),
            nulls: Vec::new(),
            short: Vec::new(),
            invalid: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.bytes.len() / self.width
    }

    /// Adds the value with which `bytes` start. They must hold all of it.
    #[inline]
    pub(crate) fn push(&mut self, bytes: &[u8]) {
        // A copy of a fixed length is a few instructions, and one of any other length is a call.
        let end = self.bytes.len() + self.width;
        match (self.width, bytes.first_chunk::<8>(), bytes.first_chunk::<32>()) {
            (..=8, Some(piece), _) => self.bytes.extend_from_slice(piece),
            (..=32, _, Some(piece)) => self.bytes.extend_from_slice(piece),
            _ => self.bytes.extend_from_slice(&bytes[..self.width]),
        }
        self.bytes.truncate(end);
    }

    /// Adds text or bytes that the end of their segment cuts short.
    pub(crate) fn push_short(&mut self, bytes: &[u8]) {
        self.short.push((self.len(), bytes.len()));
        self.bytes.extend(bytes.iter().chain(std::iter::repeat(&0)).take(self.width));
    }

    pub(crate) fn push_null(&mut self) {
        self.nulls.push(self.len());
        self.bytes.resize(self.bytes.len() + self.width, 0);
    }

    /// Decodes the values and forgets them.
    pub(crate) fn finish(&mut self, format: &Format) -> ArrayRef {
        self.finish_with(format, vector::level_for(self.len()))
    }

    /// The same, with these vector instructions or with none.
    pub(super) fn finish_with(&mut self, format: &Format, level: Option<Level>) -> ArrayRef {
        let array = match format {
            Format::Text(text) => self.text(*text, level),
            Format::Number(number) => self.number(number, level),
            Format::Float(float) => Arc::new(self.primitive::<Float64Type>(|bytes| Some(float.read(bytes)))),
            Format::Temporal(temporal) => self.temporal(temporal),
            Format::Boolean => {
                let truths = self.primitive::<Int16Type>(|bytes| field::truth(bytes).map(i16::from));
                Arc::new(BooleanArray::from_unary(&truths, |truth| truth == 1))
            }
            Format::Bytes => {
                let offsets = OffsetBuffer::from_lengths(self.values().map(<[u8]>::len));
                let mut bytes = Vec::with_capacity(self.bytes.len());
                self.values().for_each(|value| bytes.extend_from_slice(value));
                Arc::new(BinaryArray::new(offsets, bytes.into(), self.validity(&[])))
            }
        };
        self.bytes.clear();
        self.nulls.clear();
        self.short.clear();
        array
    }

    /// The bytes of each value, without what fills up a short one.
    fn values(&self) -> impl Iterator<Item = &[u8]> {
        let mut short = self.short.iter().peekable();
        self.bytes.chunks_exact(self.width).enumerate().map(move |(index, bytes)| {
            short.next_if(|(place, _)| *place == index).map_or(bytes, |(_, length)| &bytes[..*length])
        })
    }

    fn number(&mut self, number: &Number, level: Option<Level>) -> ArrayRef {
        match SqlType::of_number(number, self.width) {
            SqlType::SmallInt => Arc::new(self.units::<Int16Type>(number, level, |units| units as i16)),
            SqlType::Integer => Arc::new(self.units::<Int32Type>(number, level, |units| units as i32)),
            SqlType::BigInt => Arc::new(self.units::<Int64Type>(number, level, |units| units as i64)),
            numeric => {
                let decimals = match field::multiplier(number) {
                    1 => self.units::<Decimal128Type>(number, level, |units| units),
                    multiplier => self.units(number, level, |units| units * multiplier),
                };
                Arc::new(decimals.with_data_type(numeric.arrow()))
            }
        }
    }

    #[inline]
    fn units<T: ArrowPrimitiveType>(
        &mut self,
        number: &Number,
        level: Option<Level>,
        convert: impl Fn(i128) -> T::Native,
    ) -> PrimitiveArray<T> {
        let (width, mut invalid) = (self.width, Vec::new());
        let mut units = level.map_or_else(Vec::new, |level| vector::units(level, number, width, &self.bytes));
        units.resize(self.len(), vector::UNDECIDED);
        let values = units.iter().enumerate().map(|(index, units)| match *units {
            vector::UNDECIDED => number.read(&self.bytes[index * width..][..width]).unwrap_or_else(|| {
                invalid.push(index);
                0
            }),
            units => units.into(),
        });
        let values: Vec<T::Native> = values.map(convert).collect();
        PrimitiveArray::new(values.into(), self.validity(&invalid))
    }

    fn temporal(&mut self, format: &Temporal) -> ArrayRef {
        let micros = |moment: NaiveDateTime| moment.and_utc().timestamp_micros();
        match format.kind {
            TemporalKind::Date => {
                self.moments::<Date32Type>(format, |moment| Date32Type::from_naive_date(moment.date()))
            }
            TemporalKind::Timestamp => self.moments::<TimestampMicrosecondType>(format, micros),
            TemporalKind::Time => self.moments::<Time64MicrosecondType>(format, |moment| {
                i64::from(moment.num_seconds_from_midnight()) * 1_000_000
                    + i64::from(moment.nanosecond() / 1000)
            }),
        }
    }

    fn moments<T: ArrowPrimitiveType>(
        &mut self,
        format: &Temporal,
        convert: impl Fn(NaiveDateTime) -> T::Native,
    ) -> ArrayRef {
        let (mut scratch, mut invalid) = (String::new(), Vec::new());
        let values = self.bytes.chunks_exact(self.width).enumerate().map(|(index, bytes)| {
            match temporal::read(format, bytes, &mut scratch) {
                Reading::Moment(moment) => return convert(moment),
                Reading::Unset => self.nulls.push(index),
                Reading::Invalid => invalid.push(index),
            }
            T::Native::default()
        });
        let values: Vec<T::Native> = values.collect();
        Arc::new(PrimitiveArray::<T>::new(values.into(), self.validity(&invalid)))
    }

    #[inline]
    fn primitive<T: ArrowPrimitiveType>(
        &mut self,
        read: impl Fn(&[u8]) -> Option<T::Native>,
    ) -> PrimitiveArray<T> {
        let mut invalid = Vec::new();
        let values = self.bytes.chunks_exact(self.width).enumerate().map(|(index, bytes)| {
            read(bytes).unwrap_or_else(|| {
                invalid.push(index);
                T::Native::default()
            })
        });
        let values: Vec<T::Native> = values.collect();
        PrimitiveArray::new(values.into(), self.validity(&invalid))
    }

    fn text(&mut self, format: TextFormat, level: Option<Level>) -> ArrayRef {
        let (mut transcoder, mut invalid) = (Transcoder::new(format), Vec::new());
        let bytewise = level.zip(transcoder.bytewise()).filter(|_| self.short.is_empty());
        let ascii = bytewise.and_then(|(level, rule)| vector::ascii(level, rule, self.width, &self.bytes));
        let (utf8, offsets) = ascii.unwrap_or_else(|| {
            let (mut utf8, mut offsets) = (Vec::with_capacity(self.bytes.len()), vec![0; self.len() + 1]);
            for (index, bytes) in self.values().enumerate() {
                if !transcoder.append(bytes, &mut utf8) {
                    invalid.push(index);
                }
                offsets[index + 1] = utf8.len() as i32;
            }
            (utf8, offsets)
        });
        Arc::new(StringArray::new(OffsetBuffer::new(offsets.into()), utf8.into(), self.validity(&invalid)))
    }

    /// Which values are not NULL. Counts those of `invalid` that were not NULL already.
    fn validity(&mut self, invalid: &[usize]) -> Option<NullBuffer> {
        if self.nulls.is_empty() && invalid.is_empty() {
            return None;
        }
        let mut valid = BooleanBufferBuilder::new(self.len());
        valid.append_n(self.len(), true);
        self.nulls.iter().for_each(|index| valid.set_bit(*index, false));
        for index in invalid {
            self.invalid += u64::from(valid.get_bit(*index));
            valid.set_bit(*index, false);
        }
        Some(NullBuffer::new(BooleanBuffer::from(valid)))
    }
}
