//! Writing a table from keys that ascend.

use std::cmp::Ordering;
use std::fmt;
use std::io::Write;

use super::records::{Records, check_list_len};
use super::schema::explain;
use super::token_keys::TokenKeys;
use super::{Options, Phase, Survey};
use crate::format::{AnyOutput, Output, Section};
use crate::info::Info;
use crate::layout::metadata::encode_metadata;
use crate::layout::{MAX_ENTRIES, MAX_KEY_LEN, MAX_VALUE_LEN};
use crate::rows::Schema;
use crate::spill::Spool;
use crate::tokens::{NO_DICTIONARY, TRAINING_MEMORY};
use crate::values::staged::{Staged, StagedReader};
use crate::values::{Encoding, Setup, Tally, ValueStats, list};
use crate::{ErrorKind, Result};

/// Streams a table into any sink, from keys in ascending order.
///
/// The ordered layouts write each record as it comes, and the others hold or spill them until
/// [`finish`](Self::finish), as does every layout if the keys or the values are encoded, or if settings are left to [`Options::optimize`].
/// The sink needs no buffer of its own. To publish a file safely, write
/// into an [`AtomicFile`](crate::AtomicFile).
///
/// ```
/// use stillmap::{Options, Table, Writer};
///
/// let mut bytes = Vec::new();
/// let mut writer = Writer::new(&mut bytes, Options::new())?;
/// writer.insert("apple", "red")?;
/// writer.delete("banana")?;
/// writer.finish()?;
/// assert_eq!(Table::from_bytes(bytes)?.len(), 1);
/// # Ok::<(), stillmap::Error>(())
/// ```
#[must_use = "the sink holds no table until `finish` is called"]
pub struct Writer<W: Write> {
    options: Options,
    out: Output<W>,
    records: Records,
    /// The entries, if their keys or values can be encoded only once all have been seen.
    staged: Option<Staged>,
    last_key: Vec<u8>,
    /// The length of the latest key's list so far, if records hold lists.
    list_len: u64,
    entries: u64,
    values: Tally,
    /// How many entries are expected, for progress reports.
    expected: u64,
    failed: bool,
}

/// Refuses an entry that is past a limit, given how many came before it.
#[inline]
pub(crate) fn check_limits(before: u64, key: &[u8], value: Option<&[u8]>) -> Result<()> {
    let sizes = [
        ("a key's length in bytes", key.len() as u64, MAX_KEY_LEN as u64),
        ("a value's length in bytes", value.map_or(0, <[u8]>::len) as u64, MAX_VALUE_LEN as u64),
        ("the number of entries", before + 1, MAX_ENTRIES),
    ];
    for (what, found, limit) in sizes {
        if found > limit {
            return Err(ErrorKind::TooLarge { what, found, limit }.into());
        }
    }
    Ok(())
}

impl<W: Write> Writer<W> {
    /// Starts a table. Pass `&mut sink` to keep the sink. A repeated key is an error whatever
    /// [`Options::duplicates`] says, unless that is [`KeepAll`](crate::Duplicates::KeepAll).
    ///
    /// # Errors
    ///
    /// As for [`Options::check`].
    pub fn new(sink: W, options: Options) -> Result<Self> {
        Self::expecting(sink, options, 0, 0)
    }

    /// For a caller that has about `expected` entries, and holds `in_use` bytes of the memory limit.
    pub(crate) fn expecting(
        sink: W,
        options: Options,
        expected: u64,
        in_use: usize,
    ) -> Result<Self> {
        options.check()?;
        let is_staged = options.chosen_encoding().facts().section.is_some()
            || options.has_token_keys()
            || options.optimize.is_some();
        // Staged entries come to the records only after the caller has let go of its memory. The
        // allocator may still have what training took.
        let is_trained = options.has_token_keys() || options.chosen_encoding() == Encoding::Tokens;
        let in_use = if is_trained {
            TRAINING_MEMORY
        } else if is_staged {
            0
        } else {
            in_use
        };
        Ok(Self {
            records: Records::new(&options, in_use)?,
            staged: is_staged.then(|| Staged::new(&options.spool_budget())),
            out: Output::new(sink, options.spool_budget()),
            options,
            last_key: Vec::new(),
            list_len: 0,
            entries: 0,
            values: Tally::default(),
            expected,
            failed: false,
        })
    }

    /// Adds an entry whose key is above all before it, in time linear in its size.
    ///
    /// # Errors
    ///
    /// [`OutOfOrder`](ErrorKind::OutOfOrder), [`DuplicateKey`](ErrorKind::DuplicateKey),
    /// [`TooLarge`](ErrorKind::TooLarge), [`UnevenWidth`](ErrorKind::UnevenWidth) and
    /// [`InvalidValue`](ErrorKind::InvalidValue), for one that is not of the [types](Options::types), refuse this
    /// entry and leave the writer as it was. After [`Io`](ErrorKind::Io) or
    /// [`Cancelled`](ErrorKind::Cancelled), every call fails with [`AlreadyFailed`](ErrorKind::AlreadyFailed).
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.push(key.as_ref(), Some(value.as_ref()))
    }

    /// Adds a tombstone, which hides the key in the older tables of a [`Stack`](crate::Stack).
    ///
    /// # Errors
    ///
    /// As for [`insert`](Self::insert).
    pub fn delete(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.push(key.as_ref(), None)
    }

    #[inline]
    pub(crate) fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.check_next(key, value)
            .map_err(|error| explain(self.options.chosen_schema(), error))?;
        self.append(key, value)
    }

    /// Stores a named byte string, as [`Options::metadata`] does, at any time before
    /// [`finish`](Self::finish). So it can hold what is known only after the last key. The table has
    /// the same bytes whenever it was set.
    ///
    /// ```
    /// use stillmap::{Options, Table, Writer};
    ///
    /// let mut bytes = Vec::new();
    /// let mut writer = Writer::new(&mut bytes, Options::new())?;
    /// writer.insert("pear", "green")?;
    /// writer.set_metadata("last key", "pear");
    /// writer.finish()?;
    /// assert_eq!(Table::from_bytes(bytes)?.metadata()?["last key"], b"pear");
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    pub fn set_metadata(&mut self, name: impl Into<String>, bytes: impl Into<Vec<u8>>) {
        self.options.metadata.insert(name.into(), bytes.into());
    }

    /// About how large the table would be if it were finished now, not counting its index, which
    /// takes a few bytes for each key. An engine can start a new table once this passes a limit.
    ///
    /// For an ordered layout it is the exact length of what has been written. Entries that wait until
    /// the end count with their keys and values as they were given.
    pub fn bytes_written(&self) -> u64 {
        self.out.position() + self.records.held() + self.staged.as_ref().map_or(0, Staged::len)
    }

    /// Adds an entry that is known to be within the limits, of the types, and in order. The caller must stop
    /// at an error.
    #[inline(always)]
    pub(super) fn append(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let admitted = self.records.intake.admit(key, value);
        admitted.map_err(|error| explain(self.options.chosen_schema(), error))?;
        let is_repeat = self.options.has_lists() && self.entries > 0 && self.last_key == key;
        if self.options.has_lists() {
            let before = if is_repeat { self.list_len } else { 0 };
            let alignment = self.options.chosen_alignment();
            let len =
                value.map_or(0, |value| list::len_with(before, value.len() as u64, alignment));
            check_list_len(len)?;
            self.list_len = len;
        }
        // Set first, so that a sink that panics leaves the writer failed too.
        self.failed = true;
        self.options.step(Phase::Records, self.entries, self.expected)?;
        self.options.cancel.after(key.len() + value.map_or(0, <[u8]>::len))?;
        match &mut self.staged {
            Some(staged) => staged.push(key, value)?,
            None => self.records.push(&mut self.out, &self.last_key, (key, None), value)?,
        }
        self.failed = false;
        key.clone_into(&mut self.last_key);
        self.entries += 1;
        self.values.add(is_repeat, value);
        Ok(())
    }

    #[inline]
    fn check_next(&self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        if self.failed {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        check_limits(self.entries, key, value)?;
        self.options.check_entry(key, value)?;
        match key.cmp(&self.last_key) {
            Ordering::Equal if self.entries > 0 && !self.options.has_lists() => {
                let (first, second) = (self.entries - 1, self.entries);
                return Err(ErrorKind::DuplicateKey { key: key.to_vec(), first, second }.into());
            }
            Ordering::Less => {
                let previous = self.last_key.clone();
                return Err(ErrorKind::OutOfOrder { previous, key: key.to_vec() }.into());
            }
            _ => {}
        }
        Ok(())
    }

    /// Builds the function, writes the rest of the table, and flushes the sink. Without this the
    /// sink holds no table. It sorts the keys' hashes, and the rest is the scheme's build time.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) from the sink or a spill file, [`AlreadyFailed`](ErrorKind::AlreadyFailed),
    /// [`Cancelled`](ErrorKind::Cancelled), or [`GaveUp`](ErrorKind::GaveUp) for a scheme whose
    /// parameters are too hard.
    pub fn finish(self) -> Result<Info> {
        let Self { options, mut out, records, staged, entries, values, failed, .. } = self;
        if failed {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        options.report(Phase::Records, entries, entries)?;
        finish(&mut out, options, records, staged, values)
    }
}

fn finish(
    out: &mut AnyOutput,
    mut options: Options,
    mut records: Records,
    staged: Option<Staged>,
    Tally { count, bytes, .. }: Tally,
) -> Result<Info> {
    if let (Some(_), Some(staged)) = (options.optimize, &staged) {
        options = options.chosen_for(&mut Survey::of(staged)?, 1)?;
        records = Records::new(&options, 0)?;
    }
    let options = &options;
    let mut stats = ValueStats { count, plain_bytes: bytes, stored_bytes: bytes };
    let setup = Setup {
        alignment: options.chosen_alignment(),
        zstd_level: options.zstd_level,
        working: options.values_budget(),
        holding: options.spool_budget(),
    };
    let (mut key_section, mut value_section) = (None, None);
    if let Some(staged) = staged {
        let mut codes = None;
        if options.has_token_keys() {
            let keys = TokenKeys::new(&staged, options, &setup)?;
            let section = key_section.insert(Spool::new(&setup.holding));
            section.write(keys.as_ref().map_or(&NO_DICTIONARY, |keys| &keys.section))?;
            codes = keys.map(|keys| keys.stored);
        }
        let entries = (&staged, codes.as_ref());
        let bytes = encode(out, (options, &setup), &mut records, entries, &mut stats)?;
        value_section = options.chosen_encoding().facts().section.zip(Some(bytes));
    }
    let summary = records.finish(out, options)?;
    key_section.iter().try_for_each(|bytes| out.section(Section::KeyTokens, bytes))?;
    value_section.iter().try_for_each(|(section, bytes)| out.section(*section, bytes))?;
    let mut section =
        |section, bytes: &[u8]| out.write(bytes).and_then(|()| out.end_section(section));
    if options.has_lists() {
        section(Section::Lists, &[0])?;
    }
    if options.has_lists() || value_section.is_some() {
        section(Section::ValueStats, stats.to_bytes().as_flattened())?;
    }
    section(Section::Types, &options.chosen_types().to_bytes())?;
    section(Section::Schema, &options.chosen_schema().map(Schema::to_bytes).unwrap_or_default())?;
    section(Section::ValueType, options.value_type.as_deref().unwrap_or_default().as_bytes())?;
    section(Section::Metadata, &encode_metadata(&options.metadata))?;
    Info::new(&out.finish(summary)?)
}

/// Passes the staged entries on with their values encoded, and with their keys' codes if there are any.
/// Returns the section that decoding the values needs.
fn encode(
    out: &mut AnyOutput,
    (options, setup): (&Options, &Setup),
    records: &mut Records,
    (staged, codes): (&Staged, Option<&Staged>),
    stats: &mut ValueStats,
) -> Result<Spool> {
    let (mut previous, mut done, mut stored) = (Vec::new(), 0, Tally::default());
    let mut codes = codes.map(Staged::reader).inspect(|_| records.intake.expect_codes());
    options.report(Phase::Values, 0, staged.entries)?;
    let emit = &mut |key: &[u8], value: Option<&[u8]>| {
        done += 1;
        records.intake.admit(key, value)?;
        options.step(Phase::Values, done, staged.entries)?;
        stored.add(options.has_lists() && previous == key, value);
        let next = codes.as_mut().map(StagedReader::next).transpose()?.flatten();
        records.push(out, &previous, (key, next.map(|(codes, _)| codes)), value)?;
        key.clone_into(&mut previous);
        Ok(())
    };
    let bytes = options.chosen_encoding().encode(staged, setup, emit)?;
    options.report(Phase::Values, done, done)?;
    stats.stored_bytes = stored.bytes + bytes.len();
    Ok(bytes)
}

impl<W: Write> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut f = f.debug_struct("Writer");
        f.field("options", &self.options).field("entries", &self.entries).finish_non_exhaustive()
    }
}
