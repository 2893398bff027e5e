//! The sections that this release knows.

macro_rules! sections {
    ($($(#[$doc:meta])* $variant:ident = $name:literal, $required:literal;)*) => {
        /// A known section. One that a file leaves out is empty.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub(crate) enum Section {
            $($(#[$doc])* $variant,)*
        }

        impl Section {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            pub(crate) fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// Whether a reader that does not know the section has to refuse the file.
            pub(crate) fn is_required(self) -> bool {
                match self {
                    $(Self::$variant => $required,)*
                }
            }
        }
    };
}

sections! {
    /// The keys and values.
    #[default]
    Records = "records", true;
    /// The perfect hash function's directory and parts.
    Function = "function", true;
    /// For each slot, a few bits of its key's hash.
    Fingerprints = "fingerprints", true;
    /// For each slot or bin, where its record starts.
    Locators = "locators", true;
    /// For each slot of a `fixed` table, or cell of a `binned` one, whether its key is deleted.
    Tombstones = "tombstones", true;
    /// For each cell of a `binned` table, whether it holds an entry.
    Occupied = "occupied", true;
    /// For each bin of a `paged` table, or every sixteenth of a `binned` one, the number of keys before it.
    Ranks = "ranks", true;
    /// For each KiB of ordered records, where the first record that starts in it lies.
    Blocks = "blocks", true;
    /// The sparse key index, and the shortened keys that it points into.
    KeyIndex = "key-index", true;
    Separators = "separators", true;
    /// For each slot of a `hashed` table, how far past its home the record starts.
    Drifts = "drifts", true;
    /// The records of a `hashed` table that do not fit near their homes.
    Apart = "apart", true;
    /// The values that records share.
    Pool = "pool", true;
    /// What the values are compressed against.
    Dictionary = "dictionary", true;
    /// The dictionaries of keys and of values that are stored as tokens.
    KeyTokens = "key-tokens", true;
    ValueTokens = "value-tokens", true;
    /// One byte, which says that each record holds a list of values.
    Lists = "lists", true;
    /// How many values there are, and their sizes before and after encoding.
    ValueStats = "value-stats", false;
    /// What the keys and the values are.
    Types = "types", false;
    /// The columns of the keys and of the values.
    Schema = "schema", false;
    /// The name of the values' type.
    ValueType = "value-type", false;
    /// The user's named byte strings.
    Metadata = "metadata", false;
}

impl Section {
    pub(crate) const COUNT: usize = Self::ALL.len();

    /// This section as a member of a set of sections.
    pub(crate) const fn bit(self) -> u32 {
        1 << self as u32
    }

    pub(crate) const fn set_of(mut sections: &[Self]) -> u32 {
        let mut set = 0;
        while let [first, rest @ ..] = sections {
            (set, sections) = (set | first.bit(), rest);
        }
        set
    }

    /// This section's element of an array that has one for each section.
    #[inline(always)]
    #[allow(clippy::indexing_slicing, reason = "each variant is below the count")]
    pub(crate) fn of<T>(self, array: &[T; Self::COUNT]) -> &T {
        &array[self as usize]
    }
}
