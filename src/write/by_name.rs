//! Options as text, for command lines, configuration files and other languages.

use std::ffi::OsStr;
use std::num::ParseIntError;
use std::str::FromStr;

use super::Options;
use crate::{Error, Result};

impl Options {
    /// Sets an option by its name, in which `_` may stand for `-`.
    ///
    /// | name | text |
    /// |---|---|
    /// | `optimize` | `speed`, `size` or `disk` |
    /// | `ordered` | `true` or `false` |
    /// | `layout`, `scheme`, `keys`, `values`, `duplicates` | the name of a [`Layout`](crate::Layout), a [`Scheme`](crate::phf::Scheme), a [`KeyEncoding`](crate::KeyEncoding), an [`Encoding`](crate::Encoding), a choice of [`Duplicates`](crate::Duplicates) |
    /// | `key-type`, `value-type` | the name of a [`Type`](crate::Type) |
    /// | `value-type-name` | any text, for [`value_type`](Self::value_type) |
    /// | `zstd-level`, `fingerprint-bits`, `value-alignment`, `threads` | a whole number |
    /// | `memory` | a size such as `4096`, `256M` or `1.5 GiB`; every unit is a power of 1024 |
    /// | `spill-dir` | a path |
    ///
    /// ```
    /// let mut options = stillmap::Options::new();
    /// options.set("layout", "compact")?;
    /// options.set("memory", "64M")?;
    /// assert!(options.set("layout", "heap").is_err());
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) for a name or a text that cannot be read.
    /// The options then stay as they were. Ranges and contradictions are left to [`check`](Self::check).
    pub fn set(&mut self, name: &str, text: impl AsRef<OsStr>) -> Result<()> {
        let text = text.as_ref();
        let word = || text.to_str().ok_or_else(|| refusal(name, "text in UTF-8", text));
        match name.replace('_', "-").as_str() {
            "layout" => *self = self.clone().layout(word()?.parse()?),
            "optimize" => self.optimize = Some(word()?.parse()?),
            "ordered" => {
                let refused = |_| refusal(name, "true or false", text);
                self.is_ordered = word()?.parse().map_err(refused)?;
            }
            "scheme" => self.scheme = Some(word()?.parse()?),
            "keys" => self.keys = Some(word()?.parse()?),
            "values" => self.encoding = Some(word()?.parse()?),
            "duplicates" => self.duplicates = word()?.parse()?,
            "key-type" => self.types.key = Some(word()?.parse()?),
            "value-type" => self.types.value = Some(word()?.parse()?),
            "value-type-name" => *self = self.clone().value_type(word()?),
            "zstd-level" => self.zstd_level = Some(number(name, word()?)?),
            "fingerprint-bits" => self.fingerprint_bits = Some(number(name, word()?)?),
            "value-alignment" => self.value_alignment = Some(number(name, word()?)?),
            "threads" => self.threads = number(name, word()?)?,
            "memory" => {
                let refused = || refusal(name, "a size such as 256M or 2G", text);
                self.memory_limit = Some(size(word()?).ok_or_else(refused)?);
            }
            "spill-dir" => self.spill_dir = Some(text.into()),
            _ => return Err(Error::invalid_option(format!("no option is named {name:?}"))),
        }
        Ok(())
    }
}

fn refusal(name: &str, expected: &str, text: &OsStr) -> Error {
    Error::invalid_option(format!("{name} takes {expected}, not {text:?}"))
}

fn number<T: FromStr<Err = ParseIntError>>(name: &str, text: &str) -> Result<T> {
    text.parse().map_err(|error| {
        Error::invalid_option(format!("{name} takes a whole number, not {text:?}: {error}"))
    })
}

fn size(text: &str) -> Option<usize> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let shift = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => return None,
    };
    let number = number.trim().parse::<f64>().ok().filter(|&number| number >= 0.0)?;
    Some((number * (1u64 << shift) as f64) as usize)
}

#[test]
fn sizes_are_powers_of_1024() {
    assert_eq!(["256M", " 1.5 GiB ", "4096"].map(size), [256 << 20, 3 << 29, 4096].map(Some));
    assert_eq!(["", "M", "-1G", "12X", "1e9", "inf"].map(size), [None; 6]);
}
