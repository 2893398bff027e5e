//! The keys of a function, gathered from an iterable or from Arrow.
//!
//! A function cannot tell that a key is absent. So whatever a table would only fail to find, such as
//! a float, is an error here.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Int64Type, UInt64Type};
use arrow_buffer::{NullBuffer, NullBufferBuilder};
use arrow_schema::DataType;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBool;

use crate::arrow::{Source, cells};
use crate::datum::{Datum, PythonDatum};
use crate::error::WrongTypeError;
use crate::watch::Watch;

/// Rows between two chances for Ctrl-C.
const ROWS: usize = 1 << 16;

pub enum Key<'a> {
    Integer(u64),
    Slice(&'a [u8]),
}

impl<'a> Key<'a> {
    /// A negative integer stands for its two's complement.
    #[inline]
    pub fn of(datum: &'a Datum<'_>) -> PyResult<Self> {
        match datum {
            Datum::Int(number) if (i64::MIN.into()..=u64::MAX.into()).contains(number) => {
                Ok(Self::Integer(*number as u64))
            }
            Datum::Int(_) => Err(PyValueError::new_err("an integer key must fit in 64 bits")),
            Datum::Text(bytes) => Ok(Self::Slice(bytes)),
            Datum::Bytes(bytes) => Ok(Self::Slice(bytes)),
            Datum::Uuid(bytes) => Ok(Self::Slice(bytes)),
            _ => Err(wrong_type(datum.python_type())),
        }
    }
}

/// `None` for an object that is not a key by itself.
#[inline]
pub fn datum_of<'a>(object: &'a Bound<'_, PyAny>) -> PyResult<Option<Datum<'a>>> {
    if object.is_instance_of::<PyBool>() { Ok(None) } else { Datum::of(object) }
}

fn wrong_type(found: impl std::fmt::Display) -> PyErr {
    WrongTypeError::new_err(format!(
        "a function's keys are integers, str, bytes or UUIDs, not {found}; convert them first"
    ))
}

/// A column of keys, which are all integers or all slices, apart from nulls.
pub struct Keys {
    pub integers: Vec<u64>,
    /// Whether an integer was negative, so that a message can show it as it was given.
    pub is_signed: bool,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    nulls: NullBufferBuilder,
}

impl Keys {
    /// `keys` are an Arrow array if `is_arrow`, and otherwise any iterable.
    pub fn gather(keys: &Bound<'_, PyAny>, is_arrow: bool) -> PyResult<Self> {
        let mut all = Self::of_integers(Vec::new(), false);
        if is_arrow {
            let source = Source::of(keys)?;
            keys.py().detach(|| all.push_arrays(source))?;
        } else {
            all.push_objects(keys)?;
        }
        if !all.integers.is_empty() && !all.ends.is_empty() {
            return Err(WrongTypeError::new_err("the keys mix integers with str or bytes"));
        }
        Ok(all)
    }

    pub fn of_integers(integers: Vec<u64>, is_signed: bool) -> Self {
        let mut nulls = NullBufferBuilder::new(0);
        nulls.append_n_non_nulls(integers.len());
        Self { integers, is_signed, bytes: Vec::new(), ends: Vec::new(), nulls }
    }

    /// Empty if the keys are integers.
    pub fn slices(&self) -> impl Iterator<Item = &[u8]> {
        let starts = [0].iter().chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.bytes[start..end])
    }

    /// Which rows have a key, unless all do.
    pub fn nulls(&self) -> Option<NullBuffer> {
        self.nulls.finish_cloned().filter(|nulls| nulls.null_count() > 0)
    }

    #[inline]
    fn push(&mut self, datum: Option<Datum<'_>>) -> PyResult<()> {
        self.nulls.append(datum.is_some());
        self.is_signed |= matches!(datum, Some(Datum::Int(..0)));
        match datum.as_ref().map(Key::of).transpose()? {
            Some(Key::Integer(number)) => self.integers.push(number),
            Some(Key::Slice(bytes)) => {
                self.bytes.extend_from_slice(bytes);
                self.ends.push(self.bytes.len());
            }
            None => {}
        }
        Ok(())
    }

    fn push_objects(&mut self, keys: &Bound<'_, PyAny>) -> PyResult<()> {
        for (row, object) in crate::user_code::items(keys)?.enumerate() {
            let object = object?;
            match datum_of(&object)? {
                None if !object.is_none() => return Err(wrong_type(object.repr()?)),
                datum => self.push(datum)?,
            }
            if row % ROWS == 0 {
                keys.py().check_signals()?;
            }
        }
        Ok(())
    }

    fn push_arrays(&mut self, mut source: Source) -> PyResult<()> {
        let (data_type, watch) = (source.data_type()?, Watch::new(None));
        if !holds_keys(&data_type) {
            return Err(wrong_type(format_args!("a column of {data_type}")));
        }
        while let Some(array) = source.next_array(&data_type)? {
            for start in (0..array.len()).step_by(ROWS) {
                self.push_array(&array.slice(start, ROWS.min(array.len() - start)))?;
                watch.poll()?;
            }
        }
        Ok(())
    }

    fn push_array(&mut self, array: &dyn Array) -> PyResult<()> {
        match array.data_type() {
            DataType::UInt64 if array.null_count() == 0 => {
                self.integers.extend(array.as_primitive::<UInt64Type>().values());
            }
            DataType::Int64 if array.null_count() == 0 => {
                let numbers = array.as_primitive::<Int64Type>().values();
                self.is_signed |= numbers.iter().fold(0, |bits, number| bits | number) < 0;
                self.integers.extend(numbers.iter().map(|number| number.cast_unsigned()));
            }
            _ => {
                let cells = cells(array)?;
                return (0..array.len()).try_for_each(|row| self.push(cells.get(row)));
            }
        }
        self.nulls.append_n_non_nulls(array.len());
        Ok(())
    }
}

fn holds_keys(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        Dictionary(_, values) => holds_keys(values),
        Null | Utf8 | LargeUtf8 | Utf8View => true,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => true,
        Decimal32(_, 0) | Decimal64(_, 0) | Decimal128(_, 0) => true,
        _ => data_type.is_integer(),
    }
}
