//! Tables that record a schema: their keys are tuples, and their values are rows.

mod fields;
pub mod frames;
mod matrix;
mod objects;
mod schema;

use std::sync::OnceLock;

use pyo3::prelude::*;
use stillmap::rows::arrow::{Decoder, Encoder};

pub use matrix::Matrix;
pub use objects::Objects;
pub use schema::Schema;

/// What a reader keeps about its schema, so that a call need not work it out.
pub struct Rows {
    pub schema: stillmap::rows::Schema,
    encoder: Encoder,
    /// For all the value columns.
    values: Decoder,
    /// A table is opened without the GIL, so this is made at its first use.
    objects: OnceLock<Objects>,
}

impl Rows {
    pub fn new(schema: stillmap::rows::Schema) -> Self {
        let (encoder, values) = (Encoder::new(&schema), Decoder::values(&schema));
        Self { schema, encoder, values, objects: OnceLock::new() }
    }

    pub fn objects(&self, py: Python<'_>) -> PyResult<&Objects> {
        if let Some(objects) = self.objects.get() {
            return Ok(objects);
        }
        // The lock is shut only while this thread holds the GIL, so no fork can find it shut.
        let objects = Objects::new(py, &self.schema)?;
        Ok(self.objects.get_or_init(|| objects))
    }
}
