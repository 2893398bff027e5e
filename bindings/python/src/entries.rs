//! Entries on their way into the library's builder.
//!
//! They wait in a batch, for two reasons. The builder must be told the types before its first entry,
//! and they may only be known from the entries. And any insertion may sort and spill, which should
//! not happen with the GIL held.

use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::{PyErr, PyResult};
use stillmap::input::Loader;
use stillmap::rows::Schema;
use stillmap::{Builder, MAX_KEY_LEN, MAX_VALUE_LEN, Options, Type, Types, dataset};

use crate::builder::update::Start;
use crate::datum::{Datum, PythonDatum, Stored};
use crate::error::{BeyondI64Error, WrongTypeError};

/// Some milliseconds of work, and small enough for the cache.
const BATCH_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
enum Part {
    Key,
    Value,
}

pub struct Entries {
    options: Options,
    /// Those that the caller named.
    named: Types,
    /// Those that are known so far.
    pub types: Types,
    /// Whether a type that is not known by now stays unrecorded, as the command leaves a file's.
    is_settled: bool,
    /// Whether a null has been given an empty value, which rules out some types.
    has_empty_value: bool,
    /// It remembers the columns and the lines of what it has read.
    pub loader: Option<Loader>,
    /// How many have been taken, deletions included.
    pub count: u64,
    /// The waiting keys and values, back to back, and their lengths. A deletion has no value.
    bytes: Vec<u8>,
    lengths: Vec<(u32, Option<u32>)>,
    /// Whether what the loader reads from now on is keys to delete.
    pub is_deleting: bool,
    target: Target,
    builder: Option<Sink>,
}

/// What the entries are to become.
pub enum Target {
    Table,
    /// A dataset's version with so many shards.
    Shards(u32),
    Update(Start),
}

#[allow(clippy::large_enum_variant, reason = "a build has one")]
pub enum Sink {
    Table(Builder),
    Dataset(dataset::Builder),
    Update(dataset::Update),
}

impl Sink {
    #[inline]
    pub fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> stillmap::Result<()> {
        match (self, value) {
            (Self::Table(builder), Some(value)) => builder.insert(key, value),
            (Self::Table(builder), None) => builder.delete(key),
            (Self::Dataset(builder), Some(value)) => builder.insert(key, value),
            (Self::Dataset(_), None) => unreachable!("`Entries::push` refuses it"),
            (Self::Update(update), Some(value)) => update.insert(key, value),
            (Self::Update(update), None) => update.delete(key),
        }
    }
}

impl Entries {
    pub fn new(options: Options, target: Target) -> Self {
        let (types, bytes, lengths) = (options.chosen_types(), Vec::new(), Vec::new());
        Self {
            is_settled: options.chosen_schema().is_some(),
            options,
            named: types,
            types,
            has_empty_value: false,
            loader: None,
            count: 0,
            bytes,
            lengths,
            is_deleting: false,
            target,
            builder: None,
        }
    }

    /// Keeps the types of the options, recorded or not, for a `sink` that was made with them.
    pub fn settle(&mut self, sink: Sink) {
        (self.is_settled, self.builder) = (true, Some(sink));
    }

    /// From now on the loader gives keys to delete, whose lack of a value no type may refuse.
    pub fn start_deleting(&mut self) -> stillmap::Result<()> {
        self.flush()?;
        (self.is_deleting, self.is_settled, self.types.value) = (true, true, None);
        Ok(())
    }

    /// Takes these types where none are known yet.
    #[inline]
    fn assume(&mut self, key: Option<Type>, value: Option<Type>) -> PyResult<()> {
        if self.is_settled {
            return Ok(());
        }
        if let Some(kind) = value.filter(|it| self.has_empty_value && it.check(b"").is_err()) {
            return Err(WrongTypeError::new_err(format!(
                "entry {}: the value is {kind}, but an earlier one is null, and no {kind} is empty; \
                 nulls='skip' leaves such entries out",
                self.count
            )));
        }
        self.types = Types { key: self.types.key.or(key), value: self.types.value.or(value) };
        Ok(())
    }

    /// Prepares for columns of these types, and gives the number of the next entry. They are
    /// converted only to a type that the caller has named.
    pub fn expect(&mut self, key: Option<Type>, value: Option<Type>) -> PyResult<u64> {
        let (named, known) = (self.named, self.types);
        for part in [("key", named.key, known.key, key), ("value", named.value, known.value, value)]
        {
            if let (noun, None, Some(known), Some(found)) = part
                && known != found
                && !(known.is_integer() && found.is_integer())
                && (known, found) != (Type::Uuid, Type::Bytes)
            {
                let message =
                    format!("the {noun} column is {found}, but the table's {noun}s are {known}");
                return Err(WrongTypeError::new_err(message));
            }
        }
        self.assume(key, value)?;
        Ok(self.count)
    }

    pub fn schema(&self) -> Option<&Schema> {
        self.options.chosen_schema()
    }

    /// Whether they are for a dataset that has entries, and so keeps its schema or its lack of one.
    pub fn is_fixed(&self) -> bool {
        matches!(self.builder, Some(Sink::Update(_)))
    }

    /// Whether no entry so far rules out a schema. Deletions do not, if it has their type of key.
    pub fn may_get_schema(&self) -> bool {
        let has_values = self.types.value.is_some() || self.is_settled || self.has_empty_value;
        self.schema().is_none() && !self.is_fixed() && (self.count == 0 || !has_values)
    }

    /// Records the schema of the entries, which the loader learns as it reads them.
    pub fn set_schema(&mut self, schema: &Schema) -> stillmap::Result<()> {
        self.options = self.options.clone().types(Types::default()).schema(schema.clone());
        (self.types, self.is_settled) = (self.options.chosen_types(), true);
        match &mut self.builder {
            Some(Sink::Table(builder)) => builder.set_schema(schema.clone()),
            Some(Sink::Dataset(builder)) => builder.set_schema(schema.clone()),
            Some(Sink::Update(_)) => unreachable!("`Builder::takes_rows` refuses it"),
            None => self.options.check(),
        }
    }

    pub fn loader(&mut self) -> &mut Loader {
        let loader = self.loader.get_or_insert_with(|| Loader::new(&self.options));
        if let Some(schema) = self.options.chosen_schema().filter(|_| loader.schema().is_none()) {
            loader.set_schema(schema.clone());
        }
        loader
    }

    pub fn take_loader(&mut self) -> Loader {
        let types = self.types;
        self.loader().set_types(types);
        self.loader.take().expect("it has just been made")
    }

    /// Takes a key with an empty value, which tells nothing of the values' type. If `is_set`, no other
    /// value is to come.
    pub fn push_empty(&mut self, key: &Datum<'_>, is_set: bool) -> PyResult<()> {
        if let Some(kind) = self.types.value.filter(|kind| kind.check(b"").is_err()) {
            let message =
                format!("entry {}: key {key} has no value, and no {kind} is empty", self.count);
            return Err(WrongTypeError::new_err(message));
        }
        let (key_type, stored) = self.stored(Part::Key, key, key)?;
        self.assume(Some(key_type), None)?;
        self.has_empty_value |= self.types.value.is_none();
        self.is_settled |= is_set;
        self.append(stored.as_ref(), Some(b""))
    }

    pub fn set_metadata(&mut self, name: String, bytes: Vec<u8>) {
        match &mut self.builder {
            Some(Sink::Table(builder)) => builder.set_metadata(name, bytes),
            Some(Sink::Dataset(builder)) => builder.set_metadata(name, bytes),
            Some(Sink::Update(_)) => unreachable!("an update's builder stays in the package"),
            None => self.options = self.options.clone().metadata(name, bytes),
        }
    }

    /// Takes an entry that is already of the types, which then stay as they are.
    #[inline]
    pub fn push_stored(&mut self, key: &[u8], value: &[u8]) -> PyResult<()> {
        self.is_settled = true;
        self.append(key, Some(value).filter(|_| !self.is_deleting))
    }

    #[inline]
    fn append(&mut self, key: &[u8], value: Option<&[u8]>) -> PyResult<()> {
        let len = key.len() + value.map_or(0, <[u8]>::len);
        self.bytes.try_reserve(len).map_err(|_| {
            PyMemoryError::new_err(format!("entry {} does not fit in memory", self.count))
        })?;
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value.unwrap_or_default());
        self.lengths.push((key.len() as u32, value.map(|value| value.len() as u32)));
        self.count += 1;
        Ok(())
    }

    fn allow_deletion(&self, key: impl std::fmt::Display) -> PyResult<()> {
        if matches!(self.target, Target::Shards(_)) {
            let why = "each version of a dataset is complete, so leave the key out";
            return Err(PyValueError::new_err(format!("cannot delete {key}: {why}")));
        }
        Ok(())
    }

    /// Like [`push`](Self::push), for what `schema` has made.
    pub fn push_row(&mut self, schema: &Schema, key: &[u8], row: Option<&[u8]>) -> PyResult<()> {
        if row.is_none() {
            self.allow_deletion(schema.quote_key(key))?;
        }
        if key.len() > MAX_KEY_LEN || row.is_some_and(|row| row.len() > MAX_VALUE_LEN) {
            let limits = format!("{MAX_KEY_LEN} bytes for a key and {MAX_VALUE_LEN} for a row");
            return Err(PyValueError::new_err(format!(
                "entry {} is past the limits of {limits}",
                self.count
            )));
        }
        self.append(key, row)
    }

    /// Takes an entry, or a deletion if there is no value. A refusal changes nothing.
    #[inline]
    pub fn push(&mut self, key: &Datum<'_>, value: Option<&Datum<'_>>) -> PyResult<()> {
        if value.is_none() {
            self.allow_deletion(key)?;
        }
        let (key_type, stored_key) = self.stored(Part::Key, key, key)?;
        let value = value.map(|value| self.stored(Part::Value, value, key)).transpose()?;
        self.assume(Some(key_type), value.as_ref().map(|(kind, _)| *kind))?;
        self.append(stored_key.as_ref(), value.as_ref().map(|(_, stored)| stored.as_ref()))
    }

    #[inline]
    fn stored<'d>(
        &self,
        part: Part,
        datum: &'d Datum<'_>,
        key: &Datum<'_>,
    ) -> PyResult<(Type, Stored<'d>)> {
        let (known, limit) = match part {
            Part::Key => (self.types.key, MAX_KEY_LEN),
            Part::Value => (self.types.value, MAX_VALUE_LEN),
        };
        let kind = known.unwrap_or_else(|| datum.natural_type());
        match datum.stored(if self.is_settled { known } else { Some(kind) }) {
            Some(stored) if stored.as_ref().len() <= limit => Ok((kind, stored)),
            _ => Err(self.refusal(part, datum, key, kind, limit)),
        }
    }

    #[cold]
    fn refusal(
        &self,
        part: Part,
        datum: &Datum<'_>,
        key: &Datum<'_>,
        kind: Type,
        limit: usize,
    ) -> PyErr {
        let number = self.count;
        let (noun, named, subject) = match part {
            Part::Key => ("key", self.named.key, format!("entry {number}: the key {key}")),
            Part::Value => (
                "value",
                self.named.value,
                format!("entry {number}: the value {datum} of key {key}"),
            ),
        };
        if let Some(stored) = datum.stored(Some(kind)) {
            let len = stored.as_ref().len();
            return PyValueError::new_err(format!(
                "{subject} has {len} bytes, past the limit of {limit}"
            ));
        }
        let (Datum::Int(_), Type::I64 | Type::U64) = (datum, kind) else {
            let found = datum.python_type();
            return WrongTypeError::new_err(format!(
                "{subject} is {found}, but the table's {noun}s are {kind}"
            ));
        };
        let message = format!("{subject} is outside the range of {kind}");
        if named.is_none() && datum.stored(Some(Type::U64)).is_some() {
            let hint = format!("if no {noun} is negative, pass {noun}_type='u64'");
            return BeyondI64Error::new_err((format!("{message}; {hint}"), noun));
        }
        PyValueError::new_err(message)
    }

    /// Whether it is time to [`flush`](Self::flush). Deletions wait for the values' type.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.bytes.len() + size_of_val(self.lengths.as_slice()) >= BATCH_BYTES
            && (self.types.value.is_some() || self.is_settled)
    }

    /// Passes the batch on. After an error, entries have been lost, so the build must end.
    pub fn flush(&mut self) -> stillmap::Result<&mut Sink> {
        let sink = match &mut self.builder {
            Some(sink) => sink,
            unmade => unmade.insert({
                let options = match self.options.chosen_schema() {
                    Some(_) => self.options.clone(),
                    None => self.options.clone().types(self.types),
                };
                match &self.target {
                    Target::Table => Sink::Table(Builder::with_options(options)),
                    Target::Shards(count) => Sink::Dataset(dataset::Builder::new(*count, options)?),
                    Target::Update(start) => Sink::Update(start.begin(options)?),
                }
            }),
        };
        let mut rest = self.bytes.as_slice();
        let mut take = |len: u32| rest.split_off(..len as usize).expect("the lengths add up");
        for (key, value) in self.lengths.drain(..) {
            sink.push(take(key), value.map(&mut take))?;
        }
        self.bytes.clear();
        self.bytes.shrink_to(2 * BATCH_BYTES);
        Ok(sink)
    }

    pub fn into_sink(mut self) -> stillmap::Result<Sink> {
        self.flush()?;
        Ok(self.builder.expect("a flush makes it"))
    }
}
