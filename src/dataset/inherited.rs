//! What the new tables of a version take over from its shards.

use super::column::Values;
use super::version::Version;
use crate::phf::Scheme;
use crate::{AnyTable, Duplicates, Error, ErrorKind, Layout, Options, Result, Stack};

#[derive(Clone)]
pub(super) struct Inherited {
    /// For the writer of a shard.
    pub options: Options,
    /// Of a key and of a value, if the layout has one width for each.
    widths: Option<[usize; 2]>,
}

impl Inherited {
    /// Adds to `given` what a merge would inherit. Only a version with no entries may be given another
    /// form, since its writer may not have known the types.
    pub(super) fn of(version: &Version, given: &Options) -> Result<Self> {
        let (table, widths) = version.read_typical(|table| Ok((table, widths_of(table)?)))?;
        let (stack, mut given) = (Stack::from(table.clone()), given.clone());
        // No table records the level, and it is valid only once the encoding is known.
        let zstd_level = given.zstd_level.take();
        let is_empty = version.manifest.contents.entries == 0;
        let has_lists = table.info().has_lists();
        if given.has_lists() && !has_lists && !is_empty {
            return Err(Error::invalid_option(
                "the dataset has one value for each key, so an update cannot keep all the values of a \
                 repeated key; keep the first or the last, or make a full build",
            ));
        }
        let duplicates =
            if has_lists || given.has_lists() { Duplicates::KeepAll } else { Duplicates::Error };
        let mut options = stack.inherit(given.duplicates(duplicates))?;
        if !is_empty && form(&options) != form(&stack.inherit(Options::new())?) {
            return Err(Error::invalid_option(
                "an update keeps the dataset's layout, types, encodings and metadata, but the options \
                 name others; leave them out, or make a full build",
            ));
        }
        options.zstd_level = zstd_level;
        options.check().map(|()| Self { options, widths })
    }

    /// Whether entries that were meant for `earlier` can be stored with these too.
    pub(super) fn suits(&self, earlier: &Self) -> bool {
        form(&self.options) == form(&earlier.options) && self.widths == earlier.widths
    }

    /// For the writer of a layer, which nearly every lookup asks in vain. So it has fingerprints and
    /// the fastest function wherever the layout allows. `paged` and `binned` allow neither, and a
    /// layer of theirs would cost each lookup another read.
    pub(super) fn for_layer(&self) -> Options {
        let mut options = self.options.clone().scheme(Scheme::Pilot).fingerprint_bits(8);
        match options.layout {
            Layout::Paged => options = options.layout(Layout::Hashed),
            Layout::Binned => options = options.layout(Layout::Fixed),
            _ => {}
        }
        if options.check().is_ok() { options } else { self.options.clone() }
    }

    /// Refuses an entry that a layer could hold, but that the shards could not take in later.
    #[inline]
    pub(super) fn admit(&self, key: &[u8], value: &[u8]) -> Result<()> {
        let Some([key_width, value_width]) = self.widths else { return Ok(()) };
        for (what, expected, found) in [("key", key_width, key), ("value", value_width, value)] {
            if found.len() != expected {
                let (key, expected, found) = (key.to_vec(), expected as u64, found.len() as u64);
                let layout = self.options.layout.name();
                return Err(ErrorKind::UnevenWidth { layout, what, key, expected, found }.into());
            }
        }
        Ok(())
    }

    pub(super) fn values<'a>(&self, packed: &'a [u8]) -> Values<'a> {
        Values::new(packed, self.options.has_lists())
    }
}

fn widths_of(table: &AnyTable) -> Result<Option<[usize; 2]>> {
    let first = table.info().layout().facts().has_widths.then(|| table.iter().next());
    Ok(first.flatten().transpose()?.map(|(key, value)| [key.len(), value.len()]))
}

/// All that `options` say about the bytes of a table. It leaves out the rest, so that an option which
/// is added later counts without a line here.
fn form(options: &Options) -> String {
    let mut options = options.clone().threads(0).memory_limit(0).spill_dir("");
    options.zstd_level = None;
    format!("{:?}", options.progress(|_| ()).cancel_when(|| false))
}
