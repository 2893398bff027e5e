//! A table's summary, checked and turned into the numbers that lookups use.

use super::list::Own;
use super::{Layout, Steps, with_layout};
use crate::format::{ALIGNMENT, Container, Section};
use crate::phf::directory::{PLAIN_SALT, Shape};
use crate::{Error, ErrorKind, Result, bits, tokens};

/// Keeps every product of a slot and a width well inside 64 bits.
pub(crate) const MAX_ENTRIES: u64 = 1 << 40;

/// The zeros after the fingerprints, which let one of any width be read with one 2-byte load.
pub(crate) const FINGERPRINT_SLACK: u64 = 2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Geometry {
    pub layout: Layout,
    pub function: Shape,
    /// Stored keys, the deleted ones included.
    pub keys: u64,
    pub deleted: u64,
    /// The keys that share a hash with a smaller key have the slots after the function's range. In
    /// `binned` it counts the keys that have no seed.
    pub overflow: u64,
    pub fingerprint_bytes: u64,
    pub fingerprint_mask: u16,
    pub locator_bits: u32,
    locator_mask: u64,
    /// One less than the value alignment.
    pub align_mask: u64,
    /// Whether the table has the first salt, fingerprints of one byte if a lookup reads them, and
    /// whatever else [`Steps::is_usual`] asks.
    pub is_usual: bool,
    /// The position after the last entry.
    pub end: u64,
    /// The length of the keys' dictionary, which is 0 for plain keys.
    pub key_tokens_len: u32,
    pub own: Own,
}

impl Geometry {
    /// Checks a table's footer, in the way that its layout asks for.
    pub(crate) fn new(container: &Container) -> Result<Self> {
        let number = container.summary.layout;
        let layout = Layout::all()
            .find(|layout| layout.facts().number == number)
            .ok_or_else(|| Error::too_new(format!("layout number {number}")))?;
        let mut geometry = Self::of_any_layout(layout, container)?;
        let fits = with_layout!(layout, L => L::fits_function(&geometry, container));
        container.require(fits, "the function's range disagrees with the number of keys")?;
        geometry.own = Own::measure(&geometry, container)?;
        geometry.end = with_layout!(layout, L => L::end(&geometry, container));
        geometry.is_usual = geometry.function.salt == PLAIN_SALT
            && (geometry.fingerprint_bytes == 1 || !layout.facts().reads(Section::Fingerprints))
            && with_layout!(layout, L => L::is_usual(&geometry, container));
        Ok(geometry)
    }

    fn of_any_layout(layout: Layout, container: &Container) -> Result<Self> {
        let summary = &container.summary;
        if summary.reserved != 0 {
            return Err(Error::too_new("a flag of the table"));
        }
        let function = match layout.facts().has_scheme {
            true => Shape::from_stored(&summary.function)?,
            false => Shape::NONE,
        };
        let require = |holds, detail| container.require(holds, detail);

        let alignment = u64::from(summary.value_alignment);
        let locator_bits = u32::from(summary.locator_bits);
        require(alignment.is_power_of_two() && alignment <= ALIGNMENT as u64, "no such alignment")?;
        require(matches!(summary.fingerprint_bits, 0 | 8 | 16), "no such fingerprint width")?;
        require(locator_bits <= bits::MAX_WIDTH, "no such locator width")?;
        let function_len = container.section_len(Section::Function);
        require(function.fits(function_len), "the function does not fit")?;

        let (keys, deleted, overflow) =
            (summary.keys.get(), summary.deleted.get(), summary.overflow.get());
        require(keys <= MAX_ENTRIES && deleted <= keys && overflow <= keys, "the counts disagree")?;
        let [key_tokens_len, value_tokens_len] =
            [Section::KeyTokens, Section::ValueTokens].map(|it| container.section_len(it));
        let is_possible = |len| len == 0 || tokens::SECTION_LENS.contains(&len);
        let are_possible = is_possible(key_tokens_len) && is_possible(value_tokens_len);
        require(are_possible, "no dictionary of tokens has that length")?;
        require(key_tokens_len == 0 || layout.takes_token_keys(), "the keys cannot be tokens")?;
        Ok(Self {
            layout,
            function,
            keys,
            deleted,
            overflow,
            fingerprint_bytes: (summary.fingerprint_bits / 8).into(),
            fingerprint_mask: bits::mask(summary.fingerprint_bits.into()) as u16,
            locator_bits,
            locator_mask: bits::mask(locator_bits),
            align_mask: alignment - 1,
            is_usual: false,
            end: 0,
            key_tokens_len: key_tokens_len as u32,
            own: Own::default(),
        })
    }

    /// Whether records store codes in place of keys.
    #[inline(always)]
    pub(crate) fn has_key_tokens(&self) -> bool {
        tokens::has_tokens(self.key_tokens_len.into())
    }

    /// Whether the fingerprints have one byte, under the first salt.
    pub(crate) fn has_usual_fingerprints(&self) -> bool {
        self.function.salt == PLAIN_SALT && self.fingerprint_bytes == 1
    }

    /// How many bytes lie between the offset `at` and a value that follows.
    #[inline(always)]
    pub(crate) fn padding(&self, at: u64) -> u64 {
        (at.wrapping_neg() & self.align_mask) % ALIGNMENT as u64
    }

    /// The bits of a word that are a locator.
    #[inline(always)]
    pub(super) fn locator(&self, word: u64) -> u64 {
        // SAFETY: only `new` sets the mask, from a width that it has tested.
        unsafe { std::hint::assert_unchecked(self.locator_mask < 1 << bits::MAX_WIDTH) };
        word & self.locator_mask
    }

    pub(crate) fn require_order(&self) -> Result<()> {
        match self.layout.is_ordered() {
            true => Ok(()),
            false => Err(ErrorKind::Unordered { layout: self.layout.name() }.into()),
        }
    }

    /// The function's slots or bins, and the overflow's.
    pub(crate) fn slots(&self) -> u64 {
        self.function.range + self.overflow
    }
}
