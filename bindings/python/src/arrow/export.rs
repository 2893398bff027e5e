//! A table's values as an Arrow array.

use std::io::Write;
use std::sync::Arc;

use arrow_array::ffi::to_ffi;
use arrow_array::types::{BinaryType, ByteArrayType, LargeBinaryType, LargeUtf8Type, Utf8Type};
use arrow_array::{ArrayRef, GenericByteArray, Int64Array, UInt64Array};
use arrow_buffer::{ArrowNativeType, NullBuffer, NullBufferBuilder, OffsetBuffer};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use stillmap::Type;

use super::arrow_error;
use crate::datum::{Datum, read};

/// An array that grows a value at a time.
pub struct Column {
    kind: Option<Type>,
    /// Each row's integer, or where its bytes end.
    words: Vec<u64>,
    bytes: Vec<u8>,
    nulls: NullBufferBuilder,
}

impl Column {
    pub fn new(kind: Option<Type>) -> Self {
        Self { kind, words: Vec::new(), bytes: Vec::new(), nulls: NullBufferBuilder::new(0) }
    }

    pub fn reserve(&mut self, rows: usize) {
        self.words.reserve(rows);
    }

    #[inline(always)]
    pub fn push(&mut self, stored: Option<&[u8]>) -> PyResult<()> {
        self.nulls.append(stored.is_some());
        let word = match stored.map(|stored| read(stored, self.kind)).transpose()? {
            Some(Datum::Int(number)) => number as u64,
            // Polars and Spark have no such types, and every library has text.
            Some(address @ (Datum::Uuid(_) | Datum::Ip(_))) => {
                write!(self.bytes, "{address}")?;
                self.bytes.len() as u64
            }
            _ => {
                self.bytes.extend_from_slice(stored.unwrap_or_default());
                self.bytes.len() as u64
            }
        };
        self.words.push(word);
        Ok(())
    }

    pub fn finish(self) -> PyResult<ArrowArray> {
        let Self { kind, words, bytes, mut nulls } = self;
        let (nulls, is_large) = (nulls.finish(), bytes.len() > i32::MAX as usize);
        Ok(ArrowArray(match (kind, is_large) {
            (Some(Type::U64), _) => Arc::new(UInt64Array::new(words.into(), nulls)),
            (Some(Type::I64), _) => {
                Arc::new(Int64Array::new(words.into_iter().map(u64::cast_signed).collect(), nulls))
            }
            (Some(Type::Text | Type::Uuid | Type::Ip), false) => {
                strings::<Utf8Type>(&words, bytes, nulls)?
            }
            (Some(Type::Text | Type::Uuid | Type::Ip), true) => {
                strings::<LargeUtf8Type>(&words, bytes, nulls)?
            }
            (_, false) => strings::<BinaryType>(&words, bytes, nulls)?,
            (_, true) => strings::<LargeBinaryType>(&words, bytes, nulls)?,
        }))
    }
}

fn strings<T: ByteArrayType>(
    ends: &[u64],
    bytes: Vec<u8>,
    nulls: Option<NullBuffer>,
) -> PyResult<ArrayRef> {
    let offsets = [0].iter().chain(ends).map(|&offset| T::Offset::usize_as(offset as usize));
    let array =
        GenericByteArray::<T>::try_new(OffsetBuffer::new(offsets.collect()), bytes.into(), nulls);
    Ok(Arc::new(array.map_err(arrow_error)?))
}

/// An array that any library with Arrow's PyCapsule interface can take, with no copy.
#[pyclass(frozen, module = "stillmap")]
pub struct ArrowArray(pub ArrayRef);

#[pymethods]
impl ArrowArray {
    fn __len__(&self) -> usize {
        self.0.len()
    }

    /// The interface lets a producer pass over `requested_schema`.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        drop(requested_schema);
        let (array, schema) = to_ffi(&self.0.to_data()).map_err(arrow_error)?;
        let schema = schema.with_flags(arrow_schema::ffi::Flags::NULLABLE).map_err(arrow_error)?;
        Ok((
            PyCapsule::new_with_value(py, schema, c"arrow_schema")?,
            PyCapsule::new_with_value(py, array, c"arrow_array")?,
        ))
    }
}
