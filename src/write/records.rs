//! From entries in key order, as records store them, to the sections of a layout and its index.

use zerocopy::FromZeros;

use super::Options;
use super::index::Hashes;
use crate::error::Quoted;
use crate::format::{AnyOutput, Summary};
use crate::layout::writing::{Intake, Placing, Setup, entry_payload};
use crate::layout::{Indexing, MAX_VALUE_LEN, Steps, with_layout};
use crate::values::list;
use crate::{Error, ErrorKind, Result};

pub(super) struct Records {
    pub intake: Box<dyn Intake>,
    hashes: Hashes,
    keys: u64,
    deleted: u64,
    /// The bytes of the keys and values that wait for their slots.
    held: u64,
    header: Vec<u8>,
    /// If records hold lists: the one that may still get more values.
    open: Option<Box<OpenList>>,
}

#[derive(Default)]
struct OpenList {
    alignment: usize,
    /// `None` before the first entry.
    key: Option<Vec<u8>>,
    codes: Option<Vec<u8>>,
    previous: Vec<u8>,
    /// Empty for a deleted key.
    items: Vec<u8>,
}

/// Refuses a list that is past the limit for one value.
pub(crate) fn check_list_len(found: u64) -> Result<()> {
    let (what, limit) = ("the length in bytes of one key's values", MAX_VALUE_LEN as u64);
    if found > limit { Err(ErrorKind::TooLarge { what, found, limit }.into()) } else { Ok(()) }
}

impl Records {
    /// `in_use` bytes of the memory limit are held elsewhere.
    pub(super) fn new(options: &Options, in_use: usize) -> Result<Self> {
        let alignment = options.chosen_alignment();
        let setup =
            Setup { alignment, sorting: options.part_budget(), holding: options.spool_budget() };
        Ok(Self {
            intake: with_layout!(options.layout, L => L::intake(setup)),
            hashes: Hashes::new(options.hashes_budget(in_use))?,
            keys: 0,
            deleted: 0,
            held: 0,
            header: Vec::new(),
            open: options.has_lists().then(|| {
                Box::new(OpenList { alignment: alignment as usize, ..OpenList::default() })
            }),
        })
    }

    /// The bytes of keys and values that have been taken and not written.
    pub(super) fn held(&self) -> u64 {
        self.held + self.open.as_ref().map_or(0, |open| open.items.len() as u64)
    }

    /// Takes the entry that follows one with the key `previous`. If records hold lists, that may be
    /// the same key, and a deletion then drops the values before it. With token keys, the record stores
    /// `codes` in place of the key.
    #[inline(always)]
    pub(super) fn push(
        &mut self,
        out: &mut AnyOutput,
        previous: &[u8],
        (key, codes): (&[u8], Option<&[u8]>),
        value: Option<&[u8]>,
    ) -> Result<()> {
        let Some(mut open) = self.open.take() else {
            return self.write(out, previous, (key, codes), value);
        };
        if open.key.as_deref() != Some(key) {
            self.close(out, &mut open)?;
            key.clone_into(open.key.get_or_insert_default());
            if let Some(codes) = codes {
                codes.clone_into(open.codes.get_or_insert_default());
            }
        }
        match value {
            Some(value) => list::push(&mut open.items, value, open.alignment).map_err(|_| {
                let action = format!("hold the values of key {}", Quoted(key));
                Error::io(action, std::io::ErrorKind::OutOfMemory.into())
            })?,
            None => open.items.clear(),
        }
        self.open = Some(open);
        Ok(())
    }

    fn close(&mut self, out: &mut AnyOutput, open: &mut OpenList) -> Result<()> {
        let Some(key) = &mut open.key else { return Ok(()) };
        check_list_len(open.items.len() as u64)?;
        let items = Some(&*open.items).filter(|items| !items.is_empty());
        self.write(out, &open.previous, (key, open.codes.as_deref()), items)?;
        std::mem::swap(key, &mut open.previous);
        open.items.clear();
        Ok(())
    }

    #[inline]
    fn write(
        &mut self,
        out: &mut AnyOutput,
        previous: &[u8],
        (key, codes): (&[u8], Option<&[u8]>),
        value: Option<&[u8]>,
    ) -> Result<()> {
        self.keys += 1;
        self.deleted += u64::from(value.is_none());
        let start = match codes {
            None => self.intake.push(out, previous, key, value),
            Some(codes) => self.intake.push_coded(out, previous, (key, codes), value),
        };
        if let Some(start) = start? {
            return self.hashes.push(key, &[&start.to_le_bytes()]);
        }
        self.held += (key.len() + value.map_or(0, <[u8]>::len)) as u64;
        self.hashes.push(key, &entry_payload(&mut self.header, codes.unwrap_or(key), value))
    }

    /// Builds the function, and writes all of the layout's sections.
    pub(super) fn finish(mut self, out: &mut AnyOutput, options: &Options) -> Result<Summary> {
        if let Some(mut open) = self.open.take() {
            self.close(out, &mut open)?;
        }
        let mut summary = Summary::new_zeroed();
        summary.layout = options.layout.facts().number;
        let Indexing { mut scheme, fingerprint_bits, .. } = options.indexing()?;
        summary.fingerprint_bits = fingerprint_bits;
        summary.value_alignment = options.chosen_alignment() as u8;
        (summary.keys, summary.deleted) = (self.keys.into(), self.deleted.into());
        match self.intake.finish(out, &mut summary, &mut scheme)? {
            Placing::BySlot(placer) => {
                self.hashes.solve(scheme, options)?.write(placer, options, out, &mut summary)?
            }
            Placing::ByHash(packer) => self.hashes.pack(packer, options, out, &mut summary)?,
        }
        Ok(summary)
    }
}
