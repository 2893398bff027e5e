//! Encoding the keys or the values of staged entries on several threads, each string by itself.

use super::staged::{Emit, Staged};
use crate::spill::{Budget, append};
use crate::{Result, parallel};

/// One thread's encoder. It appends to a buffer what a record stores for a string.
pub(crate) type Encoder<'e> = Box<dyn FnMut(&[u8], &mut Vec<u8>) -> Result<()> + Send + 'e>;

/// The strings of the entries that are encoded.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Field {
    /// The values are left out.
    Keys,
    Values,
}

/// Gives each entry to `emit`, in order. There is a thread for each encoder, and their batch takes a
/// quarter of the budget beside each thread's longest entry.
pub(crate) fn encode(
    (staged, field): (&Staged, Field),
    encoders: Vec<Encoder<'_>>,
    budget: &Budget,
    emit: Emit<'_>,
) -> Result<()> {
    let threads = encoders.len();
    let share = (budget.memory / 16 / threads).min(2 << 20);
    let worker =
        |encoder| Worker { encoder, input: Vec::new(), output: Vec::new(), lengths: Vec::new() };
    let mut workers: Vec<_> = encoders.into_iter().map(worker).collect();
    let mut entries = staged.reader();
    loop {
        for worker in &mut workers {
            while worker.input.len() + size_of_val(&*worker.lengths) < share
                && let Some((key, value)) = entries.next()?
            {
                let value = value.filter(|_| field == Field::Values);
                append(&mut worker.input, key)?;
                append(&mut worker.input, value.unwrap_or_default())?;
                worker.lengths.push((key.len(), value.map(<[u8]>::len)));
            }
        }
        let busy: Vec<_> = workers.iter_mut().filter(|worker| !worker.lengths.is_empty()).collect();
        if busy.is_empty() {
            return Ok(());
        }
        let check = budget.cancel.for_all_threads();
        let encoded = parallel::map(busy, threads, |worker| worker.encode_all(field, &check));
        encoded.into_iter().collect::<Result<()>>()?;
        for worker in &mut workers {
            let mut output = worker.output.as_slice();
            let mut take = |len| output.split_off(..len).unwrap_or_default();
            worker
                .lengths
                .drain(..)
                .try_for_each(|(key, value)| emit(take(key), value.map(&mut take)))?;
        }
    }
}

/// One thread's share of a batch: keys and values end to end, before and after, with their lengths.
/// It is aligned so that no two threads write to one cache line.
#[repr(align(128))]
struct Worker<'e> {
    encoder: Encoder<'e>,
    input: Vec<u8>,
    output: Vec<u8>,
    lengths: Vec<(usize, Option<usize>)>,
}

impl Worker<'_> {
    fn encode_all(&mut self, field: Field, check: &impl Fn() -> Result<()>) -> Result<()> {
        let Self { encoder, input, output, lengths } = self;
        let mut rest = input.as_slice();
        output.clear();
        let mut pass = |len: &mut usize, is_encoded: bool| {
            let (string, start) = (rest.split_off(..*len).unwrap_or_default(), output.len());
            if is_encoded { encoder(string, output) } else { append(output, string) }
                .map(|()| *len = output.len() - start)
        };
        for (key_len, value_len) in lengths {
            check()?;
            pass(key_len, field == Field::Keys)?;
            value_len.iter_mut().try_for_each(|len| pass(len, true))?;
        }
        input.clear();
        Ok(())
    }
}
