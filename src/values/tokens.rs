//! Values that are stored as [tokens](crate::tokens), and the encoding of staged keys in the same way.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::batches::{self, Encoder, Field};
use super::encoding::{Decoded, Facts, Setup};
use super::staged::{Emit, Staged};
use crate::format::{Section, Source};
use crate::layout::{Checked, MAX_VALUE_LEN};
use crate::spill::{Spool, append};
use crate::tokens::{self, Codebook, Dictionary, Fault, NO_DICTIONARY, Sampler};
use crate::{Result, cpu};

pub(super) const FACTS: Facts = Facts {
    name: "tokens",
    section: Some(Section::ValueTokens),
    resident_len: *tokens::SECTION_LENS.end(),
    is_lendable: false,
    check: |_| Ok(()),
};

/// Whether the table's dictionary has been vetted.
pub(super) type Prepared = AtomicBool;

pub(super) fn decode<'a, S: Source<'a>>(
    (file, is_vetted): (&Checked<'_, S>, &Prepared),
    encoded: &[u8],
    buffer: &mut Vec<u8>,
) -> Result<Decoded<S::Bytes>> {
    let container = file.source.container();
    if !tokens::has_tokens(container.section_len(Section::ValueTokens)) {
        return Ok(Decoded::AsStored);
    }
    // The codes' lines are fetched side by side.
    (0..encoded.len().min(1024)).step_by(64).for_each(|line| cpu::prefetch(encoded, line + 63));
    let section = file.source.whole(Section::ValueTokens)?;
    let malformed = |detail| container.malformed(Section::ValueTokens, 0, detail);
    if !is_vetted.load(Relaxed) {
        Dictionary::vet(&section).map_err(malformed)?;
        is_vetted.store(true, Relaxed);
    }
    // SAFETY: a table's section has the same bytes at every read, since it lies or stays in memory.
    let dictionary = unsafe { Dictionary::vetted(&section) };
    match cpu::accelerated(
        #[inline(always)]
        || dictionary.decode(encoded, buffer, MAX_VALUE_LEN),
    ) {
        Ok(()) => Ok(Decoded::InBuffer),
        Err(Fault::Malformed(detail)) => Err(malformed(detail)),
        Err(Fault::Memory(error)) => Err(error),
    }
}

pub(super) fn encode(staged: &Staged, setup: &Setup, emit: Emit<'_>) -> Result<Spool> {
    let codebook = train(staged, Field::Values, setup)?;
    encode_with(codebook.as_ref(), (staged, Field::Values), setup, emit)?;
    let mut section = Spool::new(&setup.holding);
    section.write(codebook.as_ref().map_or(&NO_DICTIONARY, |it| &it.section)).map(|()| section)
}

/// The codebook for the keys or the values, unless they are smaller as they are.
pub(crate) fn train(staged: &Staged, field: Field, setup: &Setup) -> Result<Option<Codebook>> {
    let bytes = if field == Field::Keys { staged.key_bytes } else { staged.value_bytes() };
    let (mut sampler, mut entries) = (Sampler::new(bytes, &setup.working)?, staged.reader());
    while let Some((key, value)) = entries.next()? {
        sampler.push(if field == Field::Keys { key } else { value.unwrap_or_default() })?;
    }
    drop(entries);
    let trained = tokens::train(&sampler.finish(&setup.holding)?, &setup.working)?;
    Ok(trained.map(|it| it.into_codebook()))
}

pub(crate) fn encode_with(
    codebook: Option<&Codebook>,
    (staged, field): (&Staged, Field),
    setup: &Setup,
    emit: Emit<'_>,
) -> Result<()> {
    let encoders: Vec<Encoder<'_>> = match codebook {
        Some(codebook) => {
            // A thread holds a whole entry, before and after.
            let threads = (setup.working.memory / 4 / (2 * staged.longest + 1))
                .clamp(1, setup.working.threads);
            (0..threads).map(|_| Box::new(codebook.encoder()) as _).collect()
        }
        None => vec![Box::new(|string: &[u8], out: &mut Vec<u8>| append(out, string))],
    };
    batches::encode((staged, field), encoders, &setup.working, emit)
}
