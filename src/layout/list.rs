//! The list of layouts. Each line names a variant of [`Layout`], and the type that has its steps.

/// `$d` is a dollar sign, which a macro needs in order to define another.
macro_rules! layouts {
    ($d:tt $($(#[$attribute:meta])* $variant:ident => $steps:ty,)*) => {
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
                    $(Self::$variant => &<$steps as super::Steps>::FACTS,)*
                }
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
    Sorted => crate::layout::sorted::Sorted<false>,
    /// As `Sorted`, but each key leaves out the prefix that it shares with a key near it. Smaller
    /// for long, similar keys; a hit also reads that other key.
    Compact => crate::layout::sorted::Sorted<true>,
    /// For keys of one width and values of one width. A hit reads the function and the entry.
    /// Keeps no key order.
    Fixed => crate::layout::fixed::Fixed,
    /// For tables larger than memory: through [`DiskTable`](crate::DiskTable), a lookup is one
    /// read. Keeps no key order, and always uses the `chd` scheme.
    Paged => crate::layout::paged::Paged,
    /// The fastest for keys and values of any length: a hit waits for memory once, where `Sorted`
    /// waits twice. A little larger than `Sorted`, and keeps no key order.
    Hashed => crate::layout::hashed::Hashed,
}
