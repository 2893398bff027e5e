//! Where each field lies in a row, and writing one.
//!
//! A row is a bitmap of its nulls, the scalars that have a width, the ends of the fields that vary
//! in width, and the vectors of such scalars. That much is its *head*. The varying fields follow.
//! If an element of a vector in the head is null, which is rare, a bitmap for each of those vectors
//! comes last.

use std::borrow::Borrow;

use super::cells::set_bit;
use super::input::{Input, push, push_elements};
use super::scalar::Unfit;
use super::{Column, ColumnType};
use crate::{ErrorKind, MAX_VALUE_LEN, Result};

#[derive(Clone, Copy, Debug)]
pub(super) enum Place {
    Scalar {
        at: usize,
        width: usize,
    },
    /// `nulls_at` counts from the end of the varying fields.
    Vector {
        at: usize,
        width: usize,
        len: usize,
        nulls_at: usize,
    },
    /// Its number among the varying fields.
    Varying(usize),
}

#[derive(Debug, Default)]
pub(super) struct Shape {
    /// For each value column.
    pub places: Vec<Place>,
    /// The numbers of the columns, in the order in which their fields lie.
    order: Vec<usize>,
    pub ends_at: usize,
    pub varying: usize,
    pub head_len: usize,
    /// The length of all the vectors' bitmaps.
    pub vector_nulls_len: usize,
    /// What a row's address must be a multiple of, for its vectors and lists to be lent.
    pub alignment: usize,
}

impl Shape {
    /// The columns' types have passed their check, which bounds each width.
    pub(super) fn of(columns: &[Column]) -> Result<Self> {
        let kinds = || columns.iter().map(Column::kind).enumerate();
        let mut shape = Self { head_len: columns.len().div_ceil(8), ..Self::default() };
        let mut places = Vec::new();
        for (number, kind) in kinds() {
            if let Some(width) = kind.width() {
                places.push((number, Place::Scalar { at: shape.reserve(width, 1)?, width }));
            }
        }
        let is_varying =
            |(_, kind): &(_, &ColumnType)| kind.width().is_none() && in_head(kind).is_none();
        shape.varying = kinds().filter(is_varying).count();
        shape.ends_at = shape.reserve(4 * shape.varying, 1)?;
        for (number, kind) in kinds() {
            if let Some((len, width)) = in_head(kind) {
                let (at, nulls_at) =
                    (shape.reserve(width, kind.alignment())?, shape.vector_nulls_len);
                places.push((number, Place::Vector { at, width, len, nulls_at }));
                shape.vector_nulls_len += len.div_ceil(8);
            }
        }
        let varying = kinds().filter(is_varying).enumerate();
        places.extend(varying.map(|(index, (number, _))| (number, Place::Varying(index))));
        shape.order = places.iter().map(|it| it.0).collect();
        places.sort_by_key(|it| it.0);
        shape.places = places.into_iter().map(|it| it.1).collect();
        shape.alignment = kinds().map(|(_, kind)| kind.alignment()).max().unwrap_or(1);
        Ok(shape)
    }

    fn reserve(&mut self, width: usize, alignment: usize) -> Result<usize> {
        let at = self.head_len.next_multiple_of(alignment);
        self.head_len = at + width;
        check_len(self.head_len).map(|()| at)
    }

    /// Appends a row. `input` gives the field for each number among `columns`.
    #[inline]
    pub(super) fn push_row<I: Input, B: Borrow<I>>(
        &self,
        columns: &[Column],
        input: impl Fn(usize) -> Option<B>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (start, mut vector_nulls) = (out.len(), Vec::new());
        for &number in &self.order {
            let (Some(column), Some(&place), Some(input)) =
                (columns.get(number), self.places.get(number), input(number))
            else {
                continue;
            };
            let pushed = self.push_field(
                place,
                column.kind(),
                input.borrow(),
                start,
                &mut vector_nulls,
                out,
            );
            if !pushed.map_err(|unfit| unfit.in_column(column))? {
                set_bit(out.get_mut(start..).unwrap_or_default(), number);
            }
        }
        out.extend_from_slice(&vector_nulls);
        check_len(out.len() - start)
    }

    /// Says whether the field has a value.
    #[inline(always)]
    fn push_field(
        &self,
        place: Place,
        kind: &ColumnType,
        input: &impl Input,
        start: usize,
        vector_nulls: &mut Vec<u8>,
        out: &mut Vec<u8>,
    ) -> Result<bool, Unfit> {
        let pad = |out: &mut Vec<u8>, at| {
            if out.len() < start + at {
                out.resize(start + at, 0);
            }
        };
        match place {
            Place::Scalar { at, .. } => {
                pad(out, at);
                push(kind, input, start, out)
            }
            Place::Vector { at, width, .. } if input.is_null() => {
                pad(out, at + width);
                Ok(false)
            }
            Place::Vector { at, nulls_at, .. } => {
                pad(out, at);
                let nulls = push_elements(kind, input, out)?.nulls;
                if !nulls.is_empty() {
                    vector_nulls.resize(self.vector_nulls_len, 0);
                    vector_nulls.iter_mut().skip(nulls_at).zip(nulls).for_each(|(to, it)| *to = it);
                }
                Ok(true)
            }
            Place::Varying(index) => {
                pad(out, self.head_len);
                let has_value = push(kind, input, start, out)?;
                let end = ((out.len() - start) as u32).to_le_bytes();
                let room = out.get_mut(start + self.ends_at + 4 * index..).unwrap_or_default();
                if let Some(room) = room.first_chunk_mut() {
                    *room = end;
                }
                Ok(has_value)
            }
        }
    }
}

/// The length and the bytes of a vector that lies in the head.
fn in_head(kind: &ColumnType) -> Option<(usize, usize)> {
    let ColumnType::Vector(element, len) = kind else { return None };
    Some((*len as usize, *len as usize * element.width()?))
}

#[inline]
fn check_len(len: usize) -> Result<()> {
    let (what, found, limit) = ("a row's length in bytes", len as u64, MAX_VALUE_LEN as u64);
    if found > limit { Err(ErrorKind::TooLarge { what, found, limit }.into()) } else { Ok(()) }
}
