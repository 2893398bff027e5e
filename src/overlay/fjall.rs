//! fjall's keyspaces as stores.

use std::io;
use std::ops::Bound::{Excluded, Included};

use fjall::{Keyspace, LsmError, Readable, Slice};

use super::store::{READ, WRITE};
use super::{Bounds, OrderedStore, WritableStore};
use crate::{Error, ErrorKind};

/// fjall panics on a longer key, even in a read, and on writing the empty key.
const MAX_KEY_LEN: usize = u16::MAX as usize;

impl OrderedStore for Keyspace {
    type Bytes = Slice;

    fn get(&self, key: &[u8]) -> io::Result<Option<Slice>> {
        get(key, || Self::get(self, key))
    }

    fn range(
        &self,
        bounds: Bounds<'_>,
    ) -> io::Result<impl DoubleEndedIterator<Item = io::Result<(Slice, Slice)>>> {
        Ok(Self::range::<&[u8], _>(self, shortened(bounds)).map(entry))
    }
}

/// A keyspace as a snapshot or a transaction shows it.
impl<R: Readable> OrderedStore for (&R, &Keyspace) {
    type Bytes = Slice;

    fn get(&self, key: &[u8]) -> io::Result<Option<Slice>> {
        get(key, || Readable::get(self.0, self.1, key))
    }

    fn range(
        &self,
        bounds: Bounds<'_>,
    ) -> io::Result<impl DoubleEndedIterator<Item = io::Result<(Slice, Slice)>>> {
        Ok(Readable::range::<&[u8], _>(self.0, self.1, shortened(bounds)).map(entry))
    }
}

impl WritableStore for &Keyspace {
    fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> io::Result<()> {
        let refusal = match value {
            Some(value) if can_hold(key) => return self.insert(key, value).map_err(failed(WRITE)),
            None if can_hold(key) => return self.remove(key).map_err(failed(WRITE)),
            None => return Ok(()),
            Some(_) if key.is_empty() => {
                ErrorKind::InvalidValue { detail: "fjall cannot store the empty key".into() }
            }
            Some(_) => ErrorKind::TooLarge {
                what: "the length in bytes of a key for fjall",
                found: key.len() as u64,
                limit: MAX_KEY_LEN as u64,
            },
        };
        Err(Error::from(refusal).into())
    }
}

impl WritableStore for Keyspace {
    fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> io::Result<()> {
        (&*self).set(key, value)
    }
}

fn can_hold(key: &[u8]) -> bool {
    (1..=MAX_KEY_LEN).contains(&key.len())
}

fn get(key: &[u8], ask: impl Fn() -> fjall::Result<Option<Slice>>) -> io::Result<Option<Slice>> {
    if can_hold(key) { ask().map_err(failed(READ)) } else { Ok(None) }
}

/// Bounds that fjall accepts, around the same keys of those that it can hold.
fn shortened((low, high): Bounds<'_>) -> Bounds<'_> {
    let cut = |bound| match bound {
        Included(key) | Excluded(key) if <[u8]>::len(key) > MAX_KEY_LEN => key.get(..MAX_KEY_LEN),
        _ => None,
    };
    (cut(low).map_or(low, Excluded), cut(high).map_or(high, Included))
}

fn entry(guard: fjall::Guard) -> io::Result<(Slice, Slice)> {
    guard.into_inner().map_err(failed(READ))
}

fn failed(action: &str) -> impl Fn(fjall::Error) -> io::Error {
    move |error| {
        io::Error::from(match error {
            fjall::Error::Io(source) | fjall::Error::Storage(LsmError::Io(source)) => {
                Error::io(action, source)
            }
            // All its other failures are of bytes that it could not check or decode.
            fjall::Error::Storage(_) => {
                Error::damaged("a fjall database", 0..0, format!("cannot {action}: {error}"))
            }
            _ => Error::io(action, io::Error::other(error)),
        })
    }
}
