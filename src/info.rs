//! What a table says about itself.

use std::fmt;
use std::ops::Range;

use crate::Result;
use crate::format::{Container, Section, VERSION};
use crate::layout::{Geometry, KeyEncoding, Layout};
use crate::values::{Encoding, Storage};

/// A table's counts, settings and sections. All of it comes from the footer, at no further cost.
#[derive(Clone)]
pub struct Info {
    pub(crate) geometry: Geometry,
    pub(crate) storage: Storage,
    bytes: u64,
    function_bytes: u64,
    /// Where the records lie in the file.
    pub(crate) records: Range<u64>,
    sections: Vec<(String, Range<u64>)>,
}

impl Info {
    pub(crate) fn new(container: &Container) -> Result<Self> {
        let geometry = Geometry::new(container).map_err(|error| container.blame(error))?;
        Ok(Self {
            geometry,
            storage: Storage::new(container, &geometry)?,
            bytes: container.len,
            function_bytes: container.section_len(Section::Function),
            records: container.section_bytes(Section::Records),
            sections: container.regions.clone(),
        })
    }

    /// The number of keys that have a value.
    pub fn entries(&self) -> u64 {
        self.geometry.keys - self.geometry.deleted
    }

    /// The number of tombstones.
    pub fn deleted(&self) -> u64 {
        self.geometry.deleted
    }

    /// Entries and tombstones together: the length of a side array for
    /// [`Table::index_of`](crate::Table::index_of).
    pub fn stored_keys(&self) -> u64 {
        self.geometry.keys
    }

    /// The size of the file.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// How the entries lie.
    pub fn layout(&self) -> Layout {
        self.geometry.layout
    }

    /// How each key is stored, as [`Options::keys`](crate::Options::keys) chose.
    pub fn keys(&self) -> KeyEncoding {
        if self.geometry.key_tokens_len > 0 { KeyEncoding::Tokens } else { KeyEncoding::Plain }
    }

    /// How each value is stored, as [`Options::values`](crate::Options::values) chose.
    pub fn values(&self) -> Encoding {
        self.storage.encoding
    }

    /// Whether a key may have several values, as with [`Duplicates::KeepAll`](crate::Duplicates::KeepAll).
    pub fn has_lists(&self) -> bool {
        self.storage.has_lists
    }

    /// The name of the perfect hashing scheme. [`Layout::Binned`] has a function of its own, which
    /// goes by the layout's name.
    pub fn scheme_name(&self) -> &'static str {
        match self.layout().facts().has_scheme {
            true => self.geometry.function.scheme.name(),
            false => self.layout().name(),
        }
    }

    /// The size of the function, its directory included, over the stored keys; 0 for no keys.
    pub fn function_bits_per_key(&self) -> f64 {
        8.0 * self.function_bytes as f64 / self.stored_keys().max(1) as f64
    }

    /// The width of a fingerprint: 0, 8 or 16.
    pub fn fingerprint_bits(&self) -> u8 {
        8 * self.geometry.fingerprint_bytes as u8
    }

    /// Each value starts at a multiple of this in the file.
    pub fn value_alignment(&self) -> usize {
        self.geometry.align_mask as usize + 1
    }

    /// The version of the file format.
    pub fn format_version(&self) -> u32 {
        VERSION
    }

    /// The name and bytes of each section, in file order, with the `header`, `checksums` and
    /// `footer` among them. Only padding is left out.
    pub fn sections(&self) -> impl Iterator<Item = (&str, Range<u64>)> {
        self.sections.iter().map(|(name, bytes)| (name.as_str(), bytes.clone()))
    }
}

impl fmt::Debug for Info {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Info")
            .field("entries", &self.entries())
            .field("deleted", &self.deleted())
            .field("bytes", &self.bytes)
            .field("layout", &self.layout())
            .field("scheme", &self.scheme_name())
            .finish_non_exhaustive()
    }
}
