//! An Arrow array, prepared to give the cells of one column type.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, BinaryArray, BinaryViewArray, GenericListViewArray, LargeBinaryArray, OffsetSizeTrait,
};
use arrow_buffer::bit_chunk_iterator::UnalignedBitChunk;
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow_schema::DataType;

use super::conversion::Conversion;
use super::{swap_if_big_endian, types};
use crate::rows::ColumnType;
use crate::rows::input::Input;
use crate::rows::scalar::{Unfit, Why};

pub(super) struct Source {
    nulls: Option<NullBuffer>,
    form: Form,
}

enum Form {
    Nothing,
    Scalars(Scalars, ColumnType, Conversion),
    /// Each index stands for one among the values.
    Dictionary(Vec<usize>, Box<Source>),
    /// Where the elements of each list lie.
    Lists(Vec<Range<usize>>, Box<Source>),
}

enum Scalars {
    Fixed(Buffer, usize),
    Bools(BooleanBuffer),
    Strings(BinaryArray),
    LargeStrings(LargeBinaryArray),
    Views(BinaryViewArray),
}

impl Source {
    /// `None` if nothing of the array's type can be stored as `target`.
    pub(super) fn new(array: &dyn Array, target: &ColumnType) -> Option<Self> {
        let lists = |ranges, elements| {
            Some(Form::Lists(ranges, Self::new(elements, target.element()?)?.into()))
        };
        let form = match array.data_type() {
            DataType::Null => Form::Nothing,
            DataType::Dictionary(..) => {
                let array = array.as_any_dictionary_opt()?;
                let indices =
                    if array.values().is_empty() { Vec::new() } else { array.normalized_keys() };
                Form::Dictionary(indices, Self::new(array.values(), target)?.into())
            }
            _ if let Some(it) = array.as_list_opt::<i32>() => {
                lists(between(it.offsets()), it.values())?
            }
            _ if let Some(it) = array.as_list_opt::<i64>() => {
                lists(between(it.offsets()), it.values())?
            }
            _ if let Some(it) = array.as_list_view_opt::<i32>() => lists(viewed(it), it.values())?,
            _ if let Some(it) = array.as_list_view_opt::<i64>() => lists(viewed(it), it.values())?,
            _ if let Some(it) = array.as_fixed_size_list_opt() => {
                let len = it.value_length() as usize;
                if matches!(target, ColumnType::Vector(_, wanted) if *wanted as usize != len) {
                    return None;
                }
                lists(
                    (0..it.len()).map(|index| index * len..(index + 1) * len).collect(),
                    it.values(),
                )?
            }
            data_type => {
                let kind = types::scalar(data_type)?;
                let conversion = Conversion::between(&kind, target)?;
                Form::Scalars(Scalars::new(array, &kind)?, kind, conversion)
            }
        };
        Some(Self { nulls: array.logical_nulls().filter(|nulls| nulls.null_count() > 0), form })
    }

    #[inline(always)]
    pub(super) fn at(&self, index: usize) -> At<'_> {
        let is_null = self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(index));
        let mut at = At { form: if is_null { &Form::Nothing } else { &self.form }, index };
        while let Form::Dictionary(indices, values) = at.form {
            at = At { form: &values.form, index: indices.get(at.index).copied().unwrap_or(0) };
        }
        at
    }
}

fn between<O: OffsetSizeTrait>(offsets: &[O]) -> Vec<Range<usize>> {
    offsets.array_windows().map(|[start, end]| start.as_usize()..end.as_usize()).collect()
}

fn viewed<O: OffsetSizeTrait>(views: &GenericListViewArray<O>) -> Vec<Range<usize>> {
    let range = |(start, len): (&O, &O)| start.as_usize()..start.as_usize() + len.as_usize();
    views.offsets().iter().zip(views.sizes()).map(range).collect()
}

impl Scalars {
    fn new(array: &dyn Array, kind: &ColumnType) -> Option<Self> {
        Some(match array.data_type() {
            DataType::Boolean => Self::Bools(array.as_boolean_opt()?.values().clone()),
            DataType::Utf8 => Self::Strings(array.as_string_opt()?.clone().into()),
            DataType::Binary => Self::Strings(array.as_binary_opt()?.clone()),
            DataType::LargeUtf8 => Self::LargeStrings(array.as_string_opt()?.clone().into()),
            DataType::LargeBinary => Self::LargeStrings(array.as_binary_opt()?.clone()),
            DataType::Utf8View => Self::Views(array.as_string_view_opt()?.clone().to_binary_view()),
            DataType::BinaryView => Self::Views(array.as_binary_view_opt()?.clone()),
            _ => {
                let (data, width) = (array.to_data(), kind.width()?);
                let bytes = data
                    .buffers()
                    .first()?
                    .slice_with_length(data.offset() * width, data.len() * width);
                Self::Fixed(swap_if_big_endian(kind, bytes), width)
            }
        })
    }

    #[inline(always)]
    fn cell(&self, index: usize) -> &[u8] {
        match self {
            Self::Fixed(bytes, width) => {
                bytes.get(index * width..(index + 1) * width).unwrap_or_default()
            }
            Self::Bools(bits) if bits.value(index) => &[1],
            Self::Bools(_) => &[0],
            Self::Strings(strings) => strings.value(index),
            Self::LargeStrings(strings) => strings.value(index),
            Self::Views(strings) => strings.value(index),
        }
    }
}

/// One field of a source.
#[derive(Clone, Copy)]
pub(super) struct At<'a> {
    /// `Nothing` for a null, and never a dictionary.
    form: &'a Form,
    index: usize,
}

impl At<'_> {
    /// Passes `visit` the cell for `target`, which is the type that the source was made for.
    #[inline(always)]
    pub(super) fn with_cell(
        self,
        target: &ColumnType,
        visit: impl FnOnce(&[u8]),
    ) -> Result<(), Unfit> {
        let Form::Scalars(scalars, kind, conversion) = self.form else {
            return Err(Unfit::new(Why::Kind, "a list"));
        };
        conversion.apply((kind, target), scalars.cell(self.index), visit)
    }
}

impl Input for At<'_> {
    #[inline(always)]
    fn is_null(&self) -> bool {
        matches!(self.form, Form::Nothing)
    }

    #[inline(always)]
    fn push_scalar(&self, kind: &ColumnType, out: &mut Vec<u8>) -> Result<(), Unfit> {
        self.with_cell(kind, |cell| out.extend_from_slice(cell))
    }

    #[inline]
    fn dense(&self, _: &ColumnType) -> Option<&[u8]> {
        let Form::Lists(ranges, elements) = self.form else { return None };
        let Form::Scalars(Scalars::Fixed(bytes, width), _, Conversion::Same) = &elements.form
        else {
            return None;
        };
        let range = ranges.get(self.index)?;
        let has_no_null = elements.nulls.as_ref().is_none_or(|nulls| {
            let bits =
                UnalignedBitChunk::new(nulls.validity(), nulls.offset() + range.start, range.len());
            bits.count_ones() == range.len()
        });
        bytes.get(range.start * width..range.end * width).filter(|_| has_no_null)
    }

    fn elements(&self) -> Result<impl ExactSizeIterator<Item = Result<Self, Unfit>>, Unfit> {
        let Form::Lists(ranges, elements) = self.form else {
            return Err(Unfit::new(Why::Kind, "a single value"));
        };
        Ok(ranges.get(self.index).cloned().unwrap_or_default().map(|index| Ok(elements.at(index))))
    }
}
