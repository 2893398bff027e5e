//! The list of layouts. Each line names a variant of [`Layout`], the field of [`Own`] that holds its
//! geometry, and the type that has its steps.

use super::{Geometry, Steps};
use crate::Result;
use crate::format::Container;

/// `$d` is a dollar sign, which a macro needs in order to define another.
macro_rules! layouts {
    ($d:tt $($(#[$attribute:meta])* $variant:ident, $field:ident => $steps:ty;)*) => {
        /// How a table's entries lie in its file.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Layout {
            $($(#[$attribute])* $variant,)*
        }

        impl Layout {
            /// Every layout.
            pub fn all() -> impl Iterator<Item = Self> {
                [$(Self::$variant),*].into_iter()
            }

            #[inline]
            pub(crate) fn facts(self) -> &'static super::Facts {
                match self {
                    $(Self::$variant => &<$steps as Steps>::FACTS,)*
                }
            }
        }

        /// The geometry that each layout has for itself. Only that of the table's layout is filled in.
        /// They lie side by side, so that a step can read its own with no test.
        #[derive(Clone, Copy, Debug, Default)]
        pub(crate) struct Own {
            $(pub $field: <$steps as Steps>::Own,)*
        }

        impl Own {
            pub(super) fn measure(geometry: &Geometry, container: &Container) -> Result<Self> {
                let mut own = Self::default();
                match geometry.layout {
                    $(Layout::$variant => own.$field = <$steps>::measure(geometry, container)?,)*
                }
                Ok(own)
            }
        }

        /// Evaluates `$body` with the type `$alias` standing for a layout's steps.
        macro_rules! with_layout {
            ($d layout:expr, $d alias:ident => $d body:expr) => {
                match $d layout {
                    $(crate::Layout::$variant => {
                        type $d alias = $steps;
                        $d body
                    })*
                }
            };
        }
        pub(crate) use with_layout;
    };
}

layouts! { $
    /// In key order, for any keys and values. A hit reads the function, a locator and the record.
    #[default]
    Sorted, sorted => crate::layout::sorted::Sorted<crate::layout::keys::Whole>;
    /// As `Sorted`, but each key leaves out the prefix that it shares with a key near it. Smaller
    /// for long, similar keys; a hit also reads that other key.
    Compact, compact => crate::layout::sorted::Sorted<crate::layout::keys::Prefixed>;
    /// For keys of one width and values of one width. A hit reads the function and the entry.
    /// Keeps no key order.
    Fixed, fixed => crate::layout::fixed::Fixed;
    /// For tables larger than memory: through [`DiskTable`](crate::DiskTable), a lookup is one
    /// read. Keeps no key order, and always uses the `chd` scheme.
    Paged, paged => crate::layout::paged::Paged;
    /// The fastest for keys and values of any length: a hit waits for memory once, where `Sorted`
    /// waits twice. A little larger than `Sorted`, and keeps no key order.
    Hashed, hashed => crate::layout::hashed::Hashed;
    /// The fastest for integer keys: a lookup reads one cache line, hit or miss. For keys of one width
    /// and values of one width, of at most 32 bytes together. Larger than `Fixed`, and keeps no key
    /// order.
    Binned, binned => crate::layout::binned::Binned;
}
