//! One small table for each way of storing entries, and a check that its reads are right or errors.

use stillmap::{
    Builder, Duplicates, Encoding, KeyEncoding, Layout, Map, Options, Result, Type, Types,
};

use crate::sample::blame;

/// Every other one is stored.
const KEYS: usize = 520;

/// A width for which `fixed` has a copy of the fast route of its own.
pub const KEY_LEN: usize = 16;

/// That of every value in `fixed`, and of most elsewhere.
pub const VALUE_LEN: usize = 56;

pub fn has_widths(layout: Layout) -> bool {
    matches!(layout, Layout::Fixed | Layout::Binned)
}

pub struct Variant {
    pub name: String,
    pub layout: Layout,
    pub file: Vec<u8>,
    /// Ascending, and each with its values, of which an absent or deleted key has none.
    pub keys: Vec<Vec<u8>>,
    pub values: Vec<Vec<Vec<u8>>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Twist {
    None,
    Lists,
    /// Tombstones and fingerprints of 16 bits, which take the most general copy of the fast route.
    Unusual,
    /// With keys so long that they pay for a dictionary.
    TokenKeys,
}

impl Variant {
    /// Every layout with every encoding and every twist that it takes.
    pub fn all() -> Vec<Self> {
        let mut all = Vec::new();
        for layout in Layout::all() {
            for encoding in Encoding::all() {
                for twist in [Twist::None, Twist::Lists, Twist::Unusual] {
                    let is_plain = encoding == Encoding::Plain;
                    let is_possible = (encoding != Encoding::Zstd || cfg!(feature = "zstd"))
                        && (!has_widths(layout) || is_plain && twist != Twist::Lists);
                    if is_possible && (twist != Twist::Unusual || is_plain) {
                        all.push(Self::new(layout, encoding, twist));
                    }
                }
            }
        }
        for layout in [Layout::Hashed, Layout::Compact] {
            all.push(Self::new(layout, Encoding::Shared, Twist::TokenKeys));
        }
        all
    }

    fn new(layout: Layout, encoding: Encoding, twist: Twist) -> Self {
        let types = Types { key: Some(Type::Text), value: Some(Type::Text) };
        let options = Options::new().layout(layout).values(encoding).types(types).threads(1);
        let mut builder = Builder::with_options(match twist {
            Twist::Lists => options.duplicates(Duplicates::KeepAll),
            Twist::Unusual if !matches!(layout, Layout::Paged | Layout::Binned) => {
                options.fingerprint_bits(16)
            }
            Twist::TokenKeys => options.keys(KeyEncoding::Tokens),
            _ => options,
        });
        let end = if twist == Twist::TokenKeys { "/grown in the orchard on the hill" } else { "" };
        let keys: Vec<Vec<u8>> =
            (0..KEYS).map(|i| format!("fruit/kind/{i:05}{end}").into()).collect();
        let mut values = vec![Vec::new(); KEYS];
        for (number, (key, values)) in keys.iter().zip(&mut values).step_by(2).enumerate() {
            if twist == Twist::Unusual && number % 11 == 5 {
                builder.delete(key).unwrap();
                continue;
            }
            // So long that `hashed` puts it apart.
            let repeats = match layout {
                Layout::Binned => 1,
                _ if number == 7 && layout != Layout::Fixed => 400,
                _ => 4,
            };
            for turn in 0..if twist == Twist::Lists { 1 + number % 3 } else { 1 } {
                let value = format!("value no {:03}; ", (number * 7 + turn) % 130).repeat(repeats);
                builder.insert(key, &value).unwrap();
                values.push(value.into());
            }
        }
        let mut file = Vec::new();
        let info = builder.write_to(&mut file).unwrap();
        let mut dictionaries = info.sections().filter(|(name, _)| name.ends_with("-tokens"));
        assert!(dictionaries.all(|(_, bytes)| bytes.end - bytes.start > 4), "none was trained");
        Self { name: format!("{layout}, {encoding}, {twist:?}"), layout, file, keys, values }
    }

    /// Looks up every `step`th key in each way. Returns how many of the reads failed.
    pub fn check_reads(&self, map: &impl Map, step: usize) -> usize {
        let keys: Vec<_> = self.keys.iter().step_by(step).collect();
        let (mut failed, mut buffer) = (0, Vec::new());
        let mut check = |key: &[u8], is_right: Result<bool>| match is_right {
            Ok(is_right) => assert!(is_right, "{}: {} is wrong", self.name, key.escape_ascii()),
            Err(error) => failed += usize::from(!blame(&error).0.is_empty()),
        };
        let expected = keys.iter().zip(self.values.iter().step_by(step));
        for ((key, values), batched) in expected.zip(map.get_batch(&keys)) {
            let first = values.first().map(Vec::as_slice);
            check(key, batched.map(|found| found.as_deref() == first));
            check(key, map.get(key).map(|found| found.as_deref() == first));
            check(key, map.get_all(key).map(|all| all.iter().map(|it| &**it).eq(values)));
            check(key, map.get_into(key, &mut buffer).map(|has| has.then_some(&*buffer) == first));
            check(key, map.contains_key(key).map(|has| has == first.is_some()));
        }
        failed
    }
}
