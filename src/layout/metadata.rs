//! The sections that describe a table: the metadata, and the name of the values' type.

use std::collections::BTreeMap;

use crate::Result;
use crate::bits::varint;
use crate::format::{Section, Source};

/// Each name and each byte string comes after its length.
pub(crate) fn encode_metadata(metadata: &BTreeMap<String, Vec<u8>>) -> Vec<u8> {
    let mut out = Vec::new();
    for string in metadata.iter().flat_map(|(name, bytes)| [name.as_bytes(), bytes]) {
        varint::push(&mut out, string.len() as u64);
        out.extend_from_slice(string);
    }
    out
}

pub(crate) fn read_metadata<'a>(source: &impl Source<'a>) -> Result<BTreeMap<String, Vec<u8>>> {
    let section = source.whole(Section::Metadata)?;
    let mut rest = &*section;
    let take = |rest: &mut &[u8]| {
        let len = usize::try_from(varint::take::<9>(rest)?).ok()?;
        rest.split_off(..len).map(<[u8]>::to_vec)
    };
    let mut metadata = BTreeMap::new();
    while !rest.is_empty() {
        let at = (section.len() - rest.len()) as u64;
        let name = take(&mut rest).and_then(|name| String::from_utf8(name).ok());
        let (name, bytes) = name.zip(take(&mut rest)).ok_or_else(|| {
            source.container().malformed(
                Section::Metadata,
                at,
                "an item is cut short, or its name is not UTF-8",
            )
        })?;
        metadata.insert(name, bytes);
    }
    Ok(metadata)
}

pub(crate) fn read_value_type<'a>(source: &impl Source<'a>) -> Result<Option<String>> {
    match String::from_utf8(source.whole(Section::ValueType)?.to_vec()) {
        Ok(name) => Ok(Some(name).filter(|name| !name.is_empty())),
        Err(_) => Err(source.container().malformed(Section::ValueType, 0, "it is not UTF-8")),
    }
}
