//! IEEE 754 floats of 16 bits, which stable Rust lacks.

const SIGN: u16 = 1 << 15;
const INFINITY: u16 = 0x7C00;
const NAN: u16 = 0x7E00;

/// 2 to the power of `exponent`.
fn power(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

pub(super) fn widen(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let size = match exponent {
        0 => fraction * power(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * power(exponent - 25),
    };
    if bits & SIGN == 0 { size } else { -size }
}

/// Rounds to the nearest, and a tie to the even one.
pub(super) fn narrow(number: f64) -> u16 {
    let (size, sign) = (number.abs(), if number.is_sign_negative() { SIGN } else { 0 });
    let exponent = ((size.to_bits() >> 52) as i32 - 1023).max(-14);
    sign | match exponent {
        _ if size.is_nan() => NAN,
        16.. => INFINITY,
        // The leading 1 adds to the exponent's bits, and so does a fraction that rounds up to 2.
        _ => {
            ((exponent + 14) << 10) as u16 + (size * power(10 - exponent)).round_ties_even() as u16
        }
    }
}

#[test]
fn every_number_comes_back_and_halves_round_to_even() {
    assert_eq!([0x3C00, 0xC000, 0x7BFF, 1].map(widen), [1.0, -2.0, 65504.0, power(-24)]);
    for bits in (0..INFINITY).flat_map(|bits| [bits, bits | SIGN]) {
        assert_eq!(narrow(widen(bits)), bits);
        let next =
            if bits & !SIGN == 0x7BFF { 65536f64.copysign(widen(bits)) } else { widen(bits + 1) };
        assert_eq!(narrow((widen(bits) + next) / 2.0), bits.next_multiple_of(2));
    }
    assert!(widen(narrow(f64::NAN)).is_nan());
}
