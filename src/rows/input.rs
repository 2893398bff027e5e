//! Writing a field of any type, whether a program or an Arrow array holds it.

use super::cells::set_bit;
use super::scalar::{self, Unfit, Why};
use super::{ColumnType, Field};

/// A field that is to be stored: a [`Field`], or a place in an Arrow array.
pub(super) trait Input: Sized {
    fn is_null(&self) -> bool;

    /// Appends the cell for a type that has no elements.
    fn push_scalar(&self, kind: &ColumnType, out: &mut Vec<u8>) -> Result<(), Unfit>;

    /// The elements' cells, if they lie side by side as `element` stores them, and none is null.
    fn dense(&self, element: &ColumnType) -> Option<&[u8]>;

    fn elements(&self) -> Result<impl ExactSizeIterator<Item = Result<Self, Unfit>>, Unfit>;
}

impl Input for Field<'_> {
    #[inline]
    fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    #[inline]
    fn push_scalar(&self, kind: &ColumnType, out: &mut Vec<u8>) -> Result<(), Unfit> {
        scalar::store(kind, self).map(|cell| out.extend_from_slice(&cell))
    }

    fn dense(&self, element: &ColumnType) -> Option<&[u8]> {
        match self {
            Self::List(list) => list.dense().filter(|it| it.0 == element).map(|it| it.1),
            Self::Bytes(bytes) if *element == ColumnType::U8 => Some(bytes),
            _ => None,
        }
    }

    fn elements(&self) -> Result<impl ExactSizeIterator<Item = Result<Self, Unfit>>, Unfit> {
        let Self::List(list) = self else { return Err(Unfit::new(Why::Kind, self)) };
        Ok(list.iter().map(|it| it.map_err(|_| Unfit::new(Why::Kind, "a malformed list"))))
    }
}

/// What [`push_elements`] did not write.
#[derive(Default)]
pub(super) struct Pushed {
    len: usize,
    ends: Vec<u8>,
    /// Empty if no element is null.
    pub nulls: Vec<u8>,
}

/// Appends the cells of the elements of `input`, which is of the type `list`.
#[inline]
pub(super) fn push_elements(
    list: &ColumnType,
    input: &impl Input,
    out: &mut Vec<u8>,
) -> Result<Pushed, Unfit> {
    let (kind, start, mut pushed) = (list.element().unwrap_or(list), out.len(), Pushed::default());
    if let Some((bytes, width)) = input.dense(kind).zip(kind.width()) {
        out.extend_from_slice(bytes);
        pushed.len = bytes.len() / width;
    } else {
        let elements = input.elements()?;
        pushed.len = elements.len();
        for (index, element) in elements.enumerate() {
            if !push(kind, &element?, start, out)? {
                pushed.nulls.resize(pushed.len.div_ceil(8), 0);
                set_bit(&mut pushed.nulls, index);
            }
            if kind.width().is_none() {
                pushed.ends.extend(((out.len() - start) as u32).to_le_bytes());
            }
        }
    }
    match list {
        ColumnType::Vector(_, len) if *len as usize != pushed.len => {
            Err(Unfit::new(Why::Other(""), format_args!("a list of {} elements", pushed.len)))
        }
        _ => Ok(pushed),
    }
}

/// Appends the cell for `input` to the row or the list that begins at `start` in `out`, and says
/// whether it has a value. A null takes zeros if its type has a width, and otherwise no room.
#[inline(always)]
pub(super) fn push(
    kind: &ColumnType,
    input: &impl Input,
    start: usize,
    out: &mut Vec<u8>,
) -> Result<bool, Unfit> {
    if input.is_null() {
        out.resize(out.len() + kind.width().unwrap_or(0), 0);
        return Ok(false);
    }
    match kind.element() {
        None => input.push_scalar(kind, out)?,
        Some(_) => push_list(kind, input, start, out)?,
    }
    Ok(true)
}

fn push_list(
    kind: &ColumnType,
    input: &impl Input,
    start: usize,
    out: &mut Vec<u8>,
) -> Result<(), Unfit> {
    out.resize(start + (out.len() - start).next_multiple_of(kind.alignment()), 0);
    let Pushed { len, ends, nulls } = push_elements(kind, input, out)?;
    let count = (2 * len + usize::from(!nulls.is_empty())) as u32;
    [&ends[..], &nulls, &count.to_le_bytes()].into_iter().for_each(|it| out.extend_from_slice(it));
    Ok(())
}
