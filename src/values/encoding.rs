//! The list of encodings. A new one is a module here, and a line at the end of this file. The module
//! has `FACTS`, `Prepared`, `encode` and `decode`, and the compiler names whatever is missing.

use std::fmt;
use std::str::FromStr;

use super::staged::{Emit, Staged};
use crate::format::{Section, Source};
use crate::layout::Checked;
use crate::spill::{Budget, Spool};
use crate::{Error, Result};

/// All that other modules may know about an encoding.
pub(crate) struct Facts {
    pub name: &'static str,
    /// The section that decoding needs, and whose presence marks the encoding. A writer holds the
    /// entries back until it can make it.
    pub section: Option<Section>,
    /// A reader that makes system calls keeps that section in memory, up to this length.
    pub resident_len: u64,
    pub is_lendable: bool,
    /// Fails if this build of the crate lacks the encoding, or if it cannot take that zstd level.
    pub check: fn(Option<i32>) -> Result<()>,
}

/// What an encoder is told. The bytes that it makes must not depend on the budgets.
pub(crate) struct Setup {
    pub alignment: u64,
    #[cfg_attr(not(feature = "zstd"), allow(dead_code))]
    pub zstd_level: Option<i32>,
    /// For all of its work, and for each spool.
    pub working: Budget,
    pub holding: Budget,
}

/// Where a decoder has left a value.
pub(super) enum Decoded<Bytes> {
    AsStored,
    InSection(Bytes),
    InBuffer,
}

macro_rules! encodings {
    ($($(#[$attribute:meta])* $variant:ident => $module:ident,)*) => {
        /// How a table stores each value.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Encoding {
            $($(#[$attribute])* $variant,)*
        }

        /// What a table's decoder keeps from one read to the next.
        #[derive(Default)]
        pub(crate) struct Prepared {
            $($module: super::$module::Prepared,)*
        }

        impl Encoding {
            /// Every encoding.
            pub fn all() -> impl Iterator<Item = Self> {
                [$(Self::$variant),*].into_iter()
            }

            #[inline(always)]
            pub(crate) fn facts(self) -> Facts {
                match self {
                    $(Self::$variant => super::$module::FACTS,)*
                }
            }

            /// Gives each entry to `emit`, and returns the bytes of the encoding's section.
            pub(crate) fn encode(self, staged: &Staged, setup: &Setup, emit: Emit<'_>) -> Result<Spool> {
                match self {
                    $(Self::$variant => super::$module::encode(staged, setup, emit),)*
                }
            }

            /// Finds the value that a record stores as `encoded`. `buffer` is empty.
            #[inline(always)]
            pub(super) fn decode<'a, S: Source<'a>>(
                self,
                (file, prepared): (&Checked<'_, S>, &Prepared),
                encoded: &[u8],
                buffer: &mut Vec<u8>,
            ) -> Result<Decoded<S::Bytes>> {
                match self {
                    $(Self::$variant => super::$module::decode((file, &prepared.$module), encoded, buffer),)*
                }
            }
        }
    };
}

impl Encoding {
    /// The encoding's name, as [`FromStr`] and the command take it.
    pub fn name(self) -> &'static str {
        self.facts().name
    }

    /// Whether each value lies whole in the file, so that a [`Table`](crate::Table) can lend it.
    #[inline]
    pub fn is_lendable(self) -> bool {
        self.facts().is_lendable
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        crate::error::choose("value encoding", name, Self::all, Self::name)
    }
}

encodings! {
    /// As it is, beside its key.
    #[default]
    Plain => plain,
    /// A value that several keys have is stored once. Reads still borrow it with no copy.
    Shared => shared,
    /// Compressed by itself, against a dictionary that is trained on the table. It needs the feature
    /// `zstd`. A [`Table`](crate::Table) cannot lend such a value, so read it through
    /// [`Map`](crate::Map) or [`get_into`](crate::Table::get_into).
    Zstd => zstd,
    /// As the numbers of strings in a dictionary that is trained on the table. For text of up to a few
    /// kilobytes it is about as small as `Zstd`, and several times as fast to read. A
    /// [`Table`](crate::Table) cannot lend such a value either.
    Tokens => tokens,
}
