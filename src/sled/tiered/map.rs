//! [`Map`] for the trees that take writes on top of tables.

use std::borrow::Cow;

use super::{Overlay, TieredTree, Value};
use crate::{Map, Result};

macro_rules! map_of_tree {
    ($($tree:ty),*) => {$(
        impl Map for $tree {
            type Value<'a> = Value;

            #[inline]
            fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Value>> {
                Self::get(self, key)
            }

            fn iter(&self) -> Result<impl Iterator<Item = Result<(Cow<'_, [u8]>, Value)>>> {
                Ok(Self::iter(self).map(|entry| entry.map(|(key, value)| (key.to_vec().into(), value))))
            }
        }
    )*};
}

map_of_tree!(TieredTree, Overlay);
