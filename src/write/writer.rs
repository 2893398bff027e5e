//! Writing a table from keys that ascend.

use std::cmp::Ordering;
use std::fmt;
use std::io::Write;

use zerocopy::FromZeros;

use super::index::Hashes;
use super::{Options, Phase};
use crate::format::{Output, Section, Summary};
use crate::info::Info;
use crate::layout::metadata::encode_metadata;
use crate::layout::writing::{Intake, Setup, entry_payload};
use crate::layout::{MAX_ENTRIES, MAX_KEY_LEN, MAX_VALUE_LEN, Steps, with_layout};
use crate::{ErrorKind, Result};

/// Streams a table into any sink, from keys in ascending order.
///
/// The ordered layouts write each record as it comes, and the others hold or spill them until
/// [`finish`](Self::finish). The sink needs no buffer of its own. To publish a file safely, write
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
pub struct Writer<W: Write> {
    options: Options,
    out: Output<W>,
    intake: Box<dyn Intake>,
    hashes: Hashes,
    last_key: Vec<u8>,
    keys: u64,
    deleted: u64,
    /// The bytes of the keys and values that wait for their slots.
    held: u64,
    /// How many entries are expected, for progress reports.
    expected: u64,
    failed: bool,
    header: Vec<u8>,
}

/// Refuses an entry that is past a limit, given how many came before it.
#[inline]
pub(super) fn check_limits(before: u64, key: &[u8], value: Option<&[u8]>) -> Result<()> {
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
    /// Starts a table. Pass `&mut sink` to keep the sink. A repeated key is always an error,
    /// whatever [`Options::duplicates`] says.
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
        let (alignment, spools) = (options.chosen_alignment(), options.spool_budget());
        let setup = Setup { alignment, sorting: options.part_budget(), holding: spools.clone() };
        Ok(Self {
            intake: with_layout!(options.layout, L => L::intake(setup)),
            hashes: Hashes::new(options.hashes_budget(in_use))?,
            out: Output::new(sink, spools),
            options,
            last_key: Vec::new(),
            keys: 0,
            deleted: 0,
            held: 0,
            expected,
            failed: false,
            header: Vec::new(),
        })
    }

    /// Adds an entry whose key is above all before it, in time linear in its size.
    ///
    /// # Errors
    ///
    /// [`OutOfOrder`](ErrorKind::OutOfOrder), [`DuplicateKey`](ErrorKind::DuplicateKey),
    /// [`TooLarge`](ErrorKind::TooLarge) and [`UnevenWidth`](ErrorKind::UnevenWidth) refuse this
    /// entry and leave the writer as it was. After [`Io`](ErrorKind::Io), every call fails with
    /// [`AlreadyFailed`](ErrorKind::AlreadyFailed).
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
        self.check_next(key, value)?;
        self.append(key, value)
    }

    /// About how large the table would be if it were finished now, not counting its index, which
    /// takes a few bytes for each key. An engine can start a new table once this passes a limit.
    ///
    /// For an ordered layout it is the exact length of what has been written. A layout that holds
    /// its entries until the end counts their keys and values.
    pub fn bytes_written(&self) -> u64 {
        self.out.position() + self.held
    }

    /// The latest key that was taken.
    #[inline]
    pub(super) fn last_key(&self) -> Option<&[u8]> {
        (self.keys > 0).then_some(&self.last_key)
    }

    /// Adds an entry that is known to be within the limits and above the last. The caller must stop
    /// at an error.
    #[inline(always)]
    pub(super) fn append(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.intake.admit(key, value)?;
        self.options.progress.step(Phase::Records, self.keys, self.expected);
        // Set first, so that a sink that panics leaves the writer failed too.
        self.failed = true;
        if let Some(start) = self.intake.push(&mut self.out, &self.last_key, key, value)? {
            self.hashes.push(key, &[&start.to_le_bytes()])?;
        } else {
            self.hashes.push(key, &entry_payload(&mut self.header, key, value))?;
            self.held += (key.len() + value.map_or(0, <[u8]>::len)) as u64;
        }
        self.failed = false;
        key.clone_into(&mut self.last_key);
        self.keys += 1;
        self.deleted += u64::from(value.is_none());
        Ok(())
    }

    #[inline]
    fn check_next(&self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        if self.failed {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        check_limits(self.keys, key, value)?;
        match key.cmp(&self.last_key) {
            Ordering::Equal if self.keys > 0 => {
                let (first, second) = (self.keys - 1, self.keys);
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
    /// or [`GaveUp`](ErrorKind::GaveUp) for a scheme whose parameters are too hard.
    pub fn finish(self) -> Result<Info> {
        let Self { options, mut out, intake, hashes, keys, deleted, .. } = self;
        if self.failed {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        options.progress.report(Phase::Records, keys, keys);
        let mut summary = Summary::new_zeroed();
        summary.layout = options.layout.facts().number;
        summary.fingerprint_bits = options.chosen_fingerprint_bits();
        summary.value_alignment = options.chosen_alignment() as u8;
        (summary.keys, summary.deleted) = (keys.into(), deleted.into());

        let mut scheme = options.chosen_scheme();
        let placer = intake.finish(&mut out, &mut summary, &mut scheme)?;
        hashes.solve(scheme, &options)?.write(placer, &options, &mut out, &mut summary)?;

        out.write(options.value_type.as_deref().unwrap_or_default().as_bytes())?;
        out.end_section(Section::ValueType)?;
        out.write(&encode_metadata(&options.metadata))?;
        out.end_section(Section::Metadata)?;
        Info::new(&out.finish(summary)?)
    }
}

impl<W: Write> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut f = f.debug_struct("Writer");
        f.field("options", &self.options).field("keys", &self.keys).finish_non_exhaustive()
    }
}
