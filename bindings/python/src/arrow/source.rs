//! Arrays from another library. As the interface demands, they are trusted to be well formed.

use std::ffi::{CStr, c_int};

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{ArrayRef, make_array};
use arrow_buffer::bit_util::get_bit_raw;
use arrow_schema::{DataType, Field};
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use stillmap::input::Cells;

use super::{arrow_error, joined};
use crate::error::WrongTypeError;

/// One array, or a stream of them. A table is an array of structs, with a field for each column.
pub struct Source {
    schema: FFI_ArrowSchema,
    arrays: Arrays,
}

enum Arrays {
    One(Option<FFI_ArrowArray>),
    Stream(FFI_ArrowArrayStream),
}

impl Source {
    pub fn of(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        if !object.hasattr("__arrow_c_stream__")? {
            let capsules = object.call_method0("__arrow_c_array__")?;
            let (schema, array): (Bound<'_, PyCapsule>, Bound<'_, PyCapsule>) =
                capsules.extract()?;
            let schema = schema.pointer_checked(Some(c"arrow_schema"))?.cast().as_ptr();
            let array = array.pointer_checked(Some(c"arrow_array"))?.cast().as_ptr();
            // SAFETY: capsules of these names hold these structs, for their consumer to move out.
            let (schema, array) =
                unsafe { (FFI_ArrowSchema::from_raw(schema), FFI_ArrowArray::from_raw(array)) };
            if schema.release.is_none() || array.is_released() {
                return Err(arrow_error("the array has been consumed already"));
            }
            return Ok(Self { schema, arrays: Arrays::One(Some(array)) });
        }
        let capsule = object.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
        let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?.cast().as_ptr();
        // SAFETY: as above.
        let mut stream = unsafe { FFI_ArrowArrayStream::from_raw(stream) };
        let get_schema = stream.release.and(stream.get_schema);
        let get_schema =
            get_schema.ok_or_else(|| arrow_error("the stream has been consumed already"))?;
        // The producer may wait for threads of its own that need the GIL.
        object.py().detach(move || {
            let mut schema = FFI_ArrowSchema::empty();
            // SAFETY: the stream has not been released.
            let status = unsafe { get_schema(&mut stream, &mut schema) };
            check(&mut stream, status)?;
            Ok(Self { schema, arrays: Arrays::Stream(stream) })
        })
    }

    /// The type of a source that is one column of keys.
    pub fn data_type(&self) -> PyResult<DataType> {
        Ok(storable(&self.schema)?.data_type().clone())
    }

    pub fn is_table(&self) -> bool {
        self.schema.format() == "+s"
    }

    /// The names of the columns of a source that is a table.
    pub fn column_names(&self) -> PyResult<Vec<String>> {
        if !self.is_table() {
            let message = "the entries are one Arrow column; a table with two is needed";
            return Err(WrongTypeError::new_err(message));
        }
        Ok(self.schema.children().map(|it| it.name().unwrap_or_default().into()).collect())
    }

    /// What pandas has left in the schema.
    pub fn pandas_metadata(&self) -> Option<String> {
        self.schema.metadata().ok()?.remove("pandas")
    }

    /// A column, by its place among [`column_names`](Self::column_names).
    pub fn column(&self, column: usize) -> PyResult<(usize, Field)> {
        Ok((column, storable(self.schema.child(column))?))
    }

    /// The same for a column of rows, whose type the library judges.
    pub fn any_column(&self, column: usize) -> PyResult<(usize, Field)> {
        Ok((column, field(self.schema.child(column))?))
    }

    /// All of a source that is one column.
    pub fn whole_array(mut self) -> PyResult<ArrayRef> {
        let data_type = field(&self.schema)?.data_type().clone();
        let arrays = std::iter::from_fn(|| self.next_array(&data_type).transpose());
        joined(&data_type, arrays.collect::<PyResult<Vec<_>>>()?.into_iter())
    }

    /// All of the columns of these names.
    pub fn whole_columns(mut self, py: Python<'_>, names: &[&str]) -> PyResult<Vec<ArrayRef>> {
        if !self.is_table() {
            return Err(WrongTypeError::new_err("expected a frame, not one column"));
        }
        let known = self.column_names()?;
        let column = |name: &&str| {
            let mut places = (0..known.len()).filter(|&place| known[place] == *name);
            Err(PyValueError::new_err(match (places.next(), places.next()) {
                (Some(place), None) => return self.any_column(place),
                (Some(_), _) => format!("the frame has the column {name:?} twice"),
                _ => format!("the frame has no column {name:?}; it has {}", known.join(", ")),
            }))
        };
        let columns = names.iter().map(column).collect::<PyResult<Vec<_>>>()?;
        py.detach(move || {
            let batches = std::iter::from_fn(|| self.next_columns(&columns).transpose());
            let batches = batches.collect::<PyResult<Vec<_>>>()?;
            let whole = |(at, (_, field)): (usize, &(_, Field))| {
                joined(field.data_type(), batches.iter().map(|batch| batch[at].clone()))
            };
            columns.iter().enumerate().map(whole).collect()
        })
    }

    /// The next array of a source whose [`data_type`](Self::data_type) is `data_type`.
    pub fn next_array(&mut self, data_type: &DataType) -> PyResult<Option<ArrayRef>> {
        self.next()?.map(|array| import(array, data_type)).transpose()
    }

    /// The next rows of some [`column`](Self::column)s. The others are never looked at, so their
    /// types do not matter.
    pub fn next_columns(&mut self, columns: &[(usize, Field)]) -> PyResult<Option<Vec<ArrayRef>>> {
        let Some(rows) = self.next()? else { return Ok(None) };
        if has_nulls(&rows) {
            return Err(arrow_error("a whole row is null"));
        }
        let mut arrays: Vec<ArrayRef> = Vec::new();
        for (column, field) in columns {
            if *column >= rows.num_children() {
                return Err(arrow_error("a batch has fewer columns than the schema"));
            } else if let Some(taken) = columns.iter().zip(&arrays).find(|(it, _)| it.0 == *column)
            {
                arrays.push(taken.1.clone());
                continue;
            }
            // SAFETY: the child exists, and a consumer may move it out if it then releases the parent.
            let array = unsafe { FFI_ArrowArray::from_raw(*rows.children.add(*column)) };
            arrays.push(import(array, field.data_type())?.slice(rows.offset(), rows.len()));
        }
        Ok(Some(arrays))
    }

    fn next(&mut self) -> PyResult<Option<FFI_ArrowArray>> {
        let stream = match &mut self.arrays {
            Arrays::One(array) => return Ok(array.take()),
            Arrays::Stream(stream) => stream,
        };
        let get_next = stream.get_next.ok_or_else(|| arrow_error("the stream gives no arrays"))?;
        let mut array = FFI_ArrowArray::empty();
        // SAFETY: the stream has not been released, and callers stop at its end or its first error.
        let status = unsafe { get_next(stream, &mut array) };
        check(stream, status)?;
        Ok(Some(array).filter(|array| !array.is_released()))
    }
}

/// A producer need not have counted them.
fn has_nulls(rows: &FFI_ArrowArray) -> bool {
    let validity = rows.buffer(0);
    // SAFETY: a struct array's only buffer is null, or has a bit for each row.
    let is_null = |row| unsafe { !get_bit_raw(validity, rows.offset() + row) };
    !validity.is_null() && (0..rows.len()).any(is_null)
}

fn field(schema: &FFI_ArrowSchema) -> PyResult<Field> {
    Field::try_from(schema).map_err(|_| {
        let (name, format) = (schema.name().unwrap_or_default(), schema.format());
        WrongTypeError::new_err(format!(
            "the column {name:?} has a type that Arrow does not know, {format}; cast it to strings"
        ))
    })
}

fn storable(schema: &FFI_ArrowSchema) -> PyResult<Field> {
    let (name, field) = (schema.name().unwrap_or_default(), field(schema)?);
    // The field has lost the extension type of a dictionary's values.
    let values = schema.dictionary().and_then(|it| Field::try_from(it).ok());
    Cells::type_of(&values.map_or_else(|| field.clone(), |it| it.with_name(name)))
        .map_err(|error| WrongTypeError::new_err(error.to_string()))?;
    Ok(field)
}

/// `data_type` must be the one that the array's schema gives.
fn import(array: FFI_ArrowArray, data_type: &DataType) -> PyResult<ArrayRef> {
    // Such an array has only a length, and libraries disagree on how many buffers it has.
    if data_type.is_null() {
        return Ok(arrow_array::new_null_array(data_type, array.len()));
    }
    // SAFETY: the producer vouches for the array, and for its having this type.
    let data = unsafe { from_ffi_and_data_type(array, data_type.clone()) };
    Ok(make_array(data.map_err(arrow_error)?))
}

fn check(stream: &mut FFI_ArrowArrayStream, status: c_int) -> PyResult<()> {
    if status == 0 {
        return Ok(());
    }
    // SAFETY: the last call failed, so this one gives null or a string that lasts until the next.
    let message = unsafe {
        let message = stream.get_last_error.map(|get| get(stream)).filter(|it| !it.is_null());
        message.map(|it| CStr::from_ptr(it).to_string_lossy().into_owned())
    };
    let message = message.unwrap_or_else(|| format!("error {status}"));
    // A stream that Python code feeds can pass on only the text of a traceback.
    if message.trim_end().ends_with("KeyboardInterrupt") {
        return Err(PyKeyboardInterrupt::new_err(()));
    }
    Err(arrow_error(format_args!("the stream failed: {message}")))
}
