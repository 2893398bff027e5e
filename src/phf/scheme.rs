//! The list of schemes, and dispatch over it.

use std::fmt;
use std::str::FromStr;

use super::entry::Entry;
use super::solver::{Part, Solver};
use super::{chd, double_displacement, fks, hagerup_tholey, oms_displacement, pagh, phast, pilot};
use crate::{Error, Result};

/// Each line: the variant and its parameters, the number in a file, the name, and the solver.
macro_rules! schemes {
    ($($(#[$doc:meta])* $variant:ident $(($field:ident: $params:ty))? = $id:literal, $name:literal, $solver:ty;)*) => {
        /// A way to build a perfect hash function, with its parameters.
        ///
        /// Parsing a name gives the scheme's default setting. `small-pilot` and `small-phast` give the
        /// two smaller ones.
        ///
        /// ```
        /// use stillmap::phf::Scheme;
        ///
        /// assert_eq!("fks".parse::<Scheme>()?, Scheme::Fks);
        /// assert_eq!(Scheme::default().name(), "pilot");
        /// # Ok::<(), stillmap::Error>(())
        /// ```
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        #[non_exhaustive]
        pub enum Scheme {
            $($(#[$doc])* $variant $(($params))?,)*
            /// A setting of [`Pilot`](Self::Pilot) that is a tenth smaller, and takes about twice as
            /// long to build. It has the same name, and is read in the same way.
            SmallPilot,
            /// A setting of [`Phast`](Self::Phast) that is a twentieth smaller, and takes about half as
            /// long again to build and to evaluate. It has the same name.
            SmallPhast,
        }

        impl Scheme {
            /// Every scheme, in its default setting.
            pub fn all() -> impl Iterator<Item = Self> {
                [$(Self::$variant $((<$params>::default()))?),*].into_iter()
            }

            pub(crate) fn id(&self) -> SchemeId {
                match self {
                    $(Self::$variant { .. } => SchemeId::$variant,)*
                    Self::SmallPilot => SchemeId::Pilot,
                    Self::SmallPhast => SchemeId::Phast,
                }
            }

            pub(crate) fn solver(&self) -> &dyn Solver {
                match self {
                    $(Self::$variant $(($field))? => schemes!(@solver $solver $(, $field)?),)*
                    Self::SmallPilot => &pilot::Pilot::SMALL,
                    Self::SmallPhast => &phast::Phast::SMALL,
                }
            }
        }

        /// A scheme without its parameters: all that evaluation needs to know.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum SchemeId {
            $($variant = $id,)*
        }

        impl SchemeId {
            pub(crate) fn from_number(number: u8) -> Option<Self> {
                match number {
                    $($id => Some(Self::$variant),)*
                    _ => None,
                }
            }

            pub(crate) fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            #[inline(always)]
            pub(crate) fn slot(self, part: Part<'_>, key: u64) -> u32 {
                match self {
                    $(Self::$variant => <$solver>::slot(part, key),)*
                }
            }

            #[inline(always)]
            pub(super) fn evaluator(self) -> fn(&Entry, bool, &[u8], u64) -> u32 {
                match self {
                    $(Self::$variant => Entry::slot::<$solver>,)*
                }
            }

            pub(crate) fn prefetch(self, part: Part<'_>, key: u64) {
                match self {
                    $(Self::$variant => <$solver>::prefetch(part, key),)*
                }
            }
        }
    };
    (@solver $solver:ty) => { &const { <$solver>::SETTING } };
    (@solver $solver:ty, $field:ident) => { $field };
}

schemes! {
    /// Hash and displace with one-byte pilots. Minimal, and the fastest in a table.
    #[default]
    Pilot = 1, "pilot", pilot::Pilot;
    /// Hash, displace and compress: perfect, minimal or k-perfect.
    Chd(setting: chd::Chd) = 2, "chd", chd::Chd;
    /// Pagh's hash and displace, on universal hash functions.
    Pagh(setting: pagh::Pagh) = 3, "pagh", pagh::Pagh;
    /// Tiny groups solved by brute force. Minimal, and the smallest.
    HagerupTholey(setting: hagerup_tholey::HagerupTholey) = 4, "hagerup-tholey", hagerup_tholey::HagerupTholey;
    /// Rounds of displacement, found with no randomness and no retries.
    DoubleDisplacement = 5, "double-displacement", double_displacement::DoubleDisplacement;
    /// An odd-multiply-shift hash, then one round of displacement.
    OmsDisplacement = 6, "oms-displacement", oms_displacement::OmsDisplacement;
    /// Two levels of odd-multiply-shift hashes, after Fredman, Komlós and Szemerédi.
    Fks = 7, "fks", fks::Fks;
    /// Bucket placement with one-byte seeds. Minimal, and under two bits a key from 200,000 keys on. The
    /// fastest to build, and as a [`Function`](super::Function) the fastest to evaluate.
    // The golden files hold that the number 8 is too new.
    Phast = 9, "phast", phast::Phast;
}

impl Scheme {
    /// The scheme's name, as [`FromStr`] and the command take it.
    pub fn name(&self) -> &'static str {
        self.id().name()
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Scheme {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "small-pilot" => Ok(Self::SmallPilot),
            "small-phast" => Ok(Self::SmallPhast),
            _ => crate::error::choose("scheme", name, Self::all, |scheme| scheme.name()),
        }
    }
}
