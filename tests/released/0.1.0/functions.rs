//! Perfect hash functions on their own. The settings are constants, which pins their `const fn`s.

use std::borrow::Cow;

use stillmap::phf::{Builder, Chd, ChdCoding, Function, HagerupTholey, Pagh, PaghGroup, Scheme};

use crate::Outcome;

const CHD: Chd = Chd::new().lambda(4.0f64).alpha(0.9f64).k(1u32).minimal(false).greedy(false);
const PAGH: Pagh = Pagh::new().group(PaghGroup::Modulo);

const SCHEMES: [(Scheme, &str); 14] = [
    (Scheme::Pilot, "pilot"),
    (Scheme::Chd(CHD.coding(ChdCoding::EliasFano)), "chd"),
    (Scheme::Chd(CHD.coding(ChdCoding::FredrikssonNikitin)), "chd"),
    (Scheme::Pagh(PAGH), "pagh"),
    (Scheme::Pagh(PAGH.group(PaghGroup::Integers).range_factor(3u32)), "pagh"),
    (Scheme::Pagh(PAGH.group(PaghGroup::Xor)), "pagh"),
    (Scheme::Pagh(PAGH.one_multiplication(true)), "pagh"),
    (Scheme::HagerupTholey(HagerupTholey::new()), "hagerup-tholey"),
    (Scheme::HagerupTholey(HagerupTholey::new().leaf_size(4u32).bucket_size(50u32)), "hagerup-tholey"),
    (Scheme::HagerupTholey(HagerupTholey::smallest()), "hagerup-tholey"),
    (Scheme::HagerupTholey(HagerupTholey::flat()), "hagerup-tholey"),
    (Scheme::DoubleDisplacement, "double-displacement"),
    (Scheme::OmsDisplacement, "oms-displacement"),
    (Scheme::Fks, "fks"),
];

fn sorted(indices: impl ExactSizeIterator<Item = u64>) -> Vec<u64> {
    let mut indices: Vec<u64> = indices.collect();
    indices.sort();
    indices
}

#[test]
fn every_scheme() -> Outcome {
    let (numbers, words) = ([0u64, 100, 200], ["kiwi", "pear", "plum"]);
    for (scheme, name) in SCHEMES {
        let names: (&'static str, String) = (Scheme::name(&scheme), scheme.to_string());
        assert_eq!(names, (name, name.into()));
        let parsed: Result<Scheme, stillmap::Error> = name.parse();
        let parsed = parsed?;
        assert!(parsed.name() == name && Scheme::all().any(|listed| listed == parsed));

        let builder: Builder = Builder::new().scheme(scheme).force_minimal(true).threads(1usize);
        let function: Function<'static> = builder.build(&numbers)?;
        assert_eq!((function.len(), function.range(), function.is_empty()), (3u64, 3u64, false));
        let built_by: &'static str = function.scheme_name();
        assert!(built_by == name && function.bits_per_key() > 0f64);
        assert_eq!(sorted(function.index_batch(&numbers)), [0, 1, 2]);
        assert_eq!(sorted(numbers.iter().map(|&key| function.index(key))), [0, 1, 2]);

        let function: Function<'static> = builder.build_slices::<&str>(&words)?;
        assert_eq!(sorted(function.index_slice_batch::<&str>(&words)), [0, 1, 2]);
        let bytes: &[u8] = function.as_bytes();
        let borrowed: Function<'_> = Function::from_bytes(bytes)?;
        let owned: Function<'static> = Function::from_bytes(bytes.to_vec())?;
        for copy in [borrowed, owned, Function::from_bytes(Cow::Borrowed(bytes))?] {
            assert_eq!(copy.index_slice("pear"), function.index_slice(b"pear"));
        }
    }
    Ok(())
}

#[test]
fn defaults() -> Outcome {
    assert!(matches!(Scheme::default(), Scheme::Pilot));
    assert_eq!(Builder::default().build(&[1])?.scheme_name(), "pilot");
    assert!(matches!("chd".parse()?, Scheme::Chd(setting) if setting == Chd::default()));
    assert_eq!((Chd::default(), ChdCoding::default()), (Chd::new(), ChdCoding::FredrikssonNikitin));
    assert_eq!((Pagh::default(), PaghGroup::default()), (PAGH, PaghGroup::Modulo));
    assert_eq!(HagerupTholey::default(), HagerupTholey::new());
    // A constant is a pattern only while its type derives `PartialEq`.
    const TREE: Scheme = Scheme::HagerupTholey(HagerupTholey::new());
    assert!(matches!((CHD, PAGH, SCHEMES[7].0), (CHD, PAGH, TREE)));
    Ok(())
}
