//! The types in which two sides can be compared.

use crate::rows::Schema;
use crate::stack::Side;
use crate::{AnyTable, Error, ErrorKind, Options, Result, Stack, Type, Types};

/// The types and the schema of the changes. A side with no entries agrees with anything.
pub(super) fn common(
    [old, new]: &[Stack<AnyTable>; 2],
    options: &Options,
) -> Result<(Types, Option<Schema>)> {
    let is_empty = |side: &Stack<AnyTable>| side.tables().iter().all(AnyTable::is_empty);
    if let Some(other) = is_empty(old).then_some(new).or(is_empty(new).then_some(old)) {
        return Ok((other.types()?, other.schema()?));
    }
    let schema = match (old.schema()?, new.schema()?) {
        (None, None) => None,
        (Some(old), Some(new)) => Some(old.require(&new).map(|()| new)?),
        (Some(_), None) => return Err(mismatch("entries", "rows", "plain values")),
        (None, Some(_)) => return Err(mismatch("entries", "plain values", "rows")),
    };
    let (before, after) = (old.types()?, new.types()?);
    let of = |side: Side, before: Option<Type>, after: Option<Type>| {
        let [was, is] = [before, after].map(|kind| kind.unwrap_or(Type::Bytes));
        if was == is {
            Ok(after.or(before))
        } else if was.is_verbatim() && is.is_verbatim() {
            Ok(None)
        } else if was.is_integer() && is.is_integer() {
            // The oldest table's type is preferred, and `i64` gives way only if it must.
            let sides = if was == Type::I64 { [new, old] } else { [old, new] };
            Stack::new(sides.into_iter().flat_map(Stack::tables).cloned())
                .common_type(side, options)
        } else {
            Err(mismatch(side.noun(), &format!("of type {was}"), &format!("of type {is}")))
        }
    };
    let key = of(Side::Key, before.key, after.key)?;
    Ok((Types { key, value: of(Side::Value, before.value, after.value)? }, schema))
}

fn mismatch(noun: &str, old: &str, new: &str) -> Error {
    let kind = ErrorKind::TypeMismatch { expected: old.into(), found: new.into() };
    Error::from(kind).worded(format!(
        "the old {noun} are {old} and the new ones {new}, so they cannot be compared"
    ))
}
