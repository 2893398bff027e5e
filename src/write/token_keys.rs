//! Encoding a table's keys as tokens, before its values.

use super::{Options, Phase};
use crate::Result;
use crate::bits::common_prefix;
use crate::layout::blocks::BLOCK;
use crate::layout::{Steps, keys::Keys, with_layout};
use crate::values::staged::Staged;
use crate::values::{Field, Setup, tokens};

/// A dictionary's section, and for each staged entry in turn the key that its record stores.
pub(super) struct TokenKeys {
    pub section: Vec<u8>,
    pub stored: Staged,
}

impl TokenKeys {
    /// `None` if the table is smaller with its keys as they are.
    pub(super) fn new(staged: &Staged, options: &Options, setup: &Setup) -> Result<Option<Self>> {
        options.report(Phase::Keys, 0, staged.entries)?;
        let keys = tokens::train(staged, Field::Keys, setup)?.map(|codebook| -> Result<_> {
            let mut stored = Staged::new(&setup.holding);
            tokens::encode_with(Some(&codebook), (staged, Field::Keys), setup, &mut |key, _| {
                stored.push(key, None)?;
                options.step(Phase::Keys, stored.entries, staged.entries)
            })?;
            Ok(Self { section: codebook.section, stored })
        });
        let mut keys = keys.transpose()?;
        if let Some(Self { section, stored }) = &keys
            && section.len() as u64 + room(stored, options)? >= room(staged, options)?
        {
            keys = None;
        }
        options.report(Phase::Keys, staged.entries, staged.entries).map(|()| keys)
    }
}

/// About how many bytes of the records these keys would take. Training cannot know that: a key with
/// several values is stored once, and a layout that leaves prefixes out may have done what tokens can.
fn room(keys: &Staged, options: &Options) -> Result<u64> {
    /// A guess at the rest of a record.
    const BESIDE_KEY: u64 = 8;
    let shares = with_layout!(options.layout, L => <L as Steps>::Keys::SHARES);
    if !shares && !options.has_lists() {
        return Ok(keys.key_bytes);
    }
    let (mut entries, mut head, mut last) = (keys.reader(), Vec::new(), Vec::new());
    let (mut room, mut in_block) = (0, BLOCK);
    while let Some((key, _)) = entries.next()? {
        if options.has_lists() {
            if key == last {
                continue;
            }
            key.clone_into(&mut last);
        }
        let is_head = !shares || in_block >= BLOCK;
        let len = (key.len() - if is_head { 0 } else { common_prefix(&head, key) }) as u64;
        if is_head {
            key.clone_into(&mut head);
        }
        (room, in_block) = (room + len, in_block % BLOCK + len + BESIDE_KEY);
    }
    Ok(room)
}
