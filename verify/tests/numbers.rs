//! The number type against num-rational's plain arithmetic.

use hopcert_verify::Round::{Down, Up};
use hopcert_verify::{Dyadic, Number, NumberError};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, Zero};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Sizes on both sides of every word boundary.
fn integer() -> impl Strategy<Value = BigInt> {
    let bits =
        prop::sample::select(vec![0u32, 1, 4, 31, 32, 33, 62, 63, 64, 65, 126, 127, 128, 200]);
    (any::<[u128; 2]>(), bits, 0..3u8).prop_map(|([high, low], bits, kind)| match kind {
        0 => (BigInt::from(1) << bits) - 1,
        1 => BigInt::from(1) << bits,
        _ => ((BigInt::from(high) << 128) + low) >> (256 - bits),
    })
}

/// Built by a division, so that small values are not always in lowest terms.
fn pair() -> impl Strategy<Value = (Number, BigRational)> {
    (integer(), integer(), 1..50u8, any::<bool>()).prop_map(|(numer, denom, shared, negative)| {
        let numer = if negative { -numer } else { numer } * shared;
        let denom = denom.max(1.into()) * shared;
        let whole = |value: &BigInt| Number::from_big(value.clone().into());
        (whole(&numer) / whole(&denom), BigRational::new(numer, denom))
    })
}

/// Compares numerators and denominators, so that a result must also be in lowest terms.
fn same(ours: Number, plain: BigRational) -> bool {
    ours.to_big().into_raw() == plain.into_raw()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn arithmetic_is_exact((a, x) in pair(), (b, y) in pair()) {
        prop_assert!(same(&a + &b, &x + &y) && same(&a - &b, &x - &y) && same(&a * &b, &x * &y));
        prop_assert!(same(&a - &a, BigRational::zero()));
        prop_assert!(a.checked_div(&b).map_or(y.is_zero(), |quotient| same(quotient, &x / &y)));
        prop_assert_eq!(a.cmp(&b), x.cmp(&y));
        prop_assert_eq!(&(&a + &b - &b), &a);
    }

    #[test]
    fn a_dyadic_is_the_exact_result_rounded_once((a, _) in pair(), (b, _) in pair()) {
        for round in [Down, Up] {
            let [x, y] = [&a, &b].map(|number| Dyadic::of(&number.abs(), round));
            let [left, right] = [x.exact(), y.exact()];
            let rounded = |exact: Number| exact.rounded(63, round);
            prop_assert_eq!(&left, &rounded(a.abs()));
            prop_assert_eq!(Dyadic::of(&-a.abs(), round), Dyadic::ZERO);
            prop_assert_eq!(x.cmp(&y), left.cmp(&right));
            prop_assert_eq!(x.plus(y, round).exact(), rounded(&left + &right));
            prop_assert_eq!(x.less(y, round).exact(), rounded((&left - &right).positive_part()));
            prop_assert_eq!(x.minus(y, round), rounded(&left - &right));
            prop_assert_eq!(x.times(y, round).exact(), rounded(&left * &right));
            prop_assert_eq!(x.over(y, round).map(Dyadic::exact), left.checked_div(&right).map(rounded));
        }
    }

    #[test]
    fn rounding_goes_the_stated_way_and_no_further((a, x) in pair(), bits in 1..=63u32) {
        let (down, up) = (a.rounded(bits, Down), a.rounded(bits, Up));
        prop_assert!(down <= a && a <= up && up - down <= a.abs().times_two_to(1 - bits as i32));
        prop_assert!(a.shortened(Down) <= a && a <= a.shortened(Up));
        prop_assert!(same(a.integer(Down), x.floor()) && same(a.integer(Up), x.ceil()));
        let (low, high) = (a.abs().sqrt(Down), a.abs().sqrt(Up));
        prop_assert!(&low * &low <= a.abs() && a.abs() <= &high * &high);
        if let Some(power) = a.floor_log2() {
            let unit = Number::ONE.times_two_to(power as i32);
            prop_assert!(unit <= a.abs() && x.abs() < unit.times_two_to(1).to_big());
        }
    }

    #[test]
    fn text_is_exact_or_rounded_outwards((a, _) in pair(), digits in 1..20u32) {
        prop_assert_eq!(&a.to_string().parse::<Number>().unwrap(), &a);
        let [down, up] = [Down, Up].map(|round| a.to_decimal(digits, round).parse::<Number>().unwrap());
        prop_assert!(down <= a && a <= up);
        let last_place: Number = format!("1e{}", 1 - digits as i32).parse().unwrap();
        prop_assert!(up - down <= a.abs() * last_place);
    }

    #[test]
    fn a_float_is_read_exactly(value in any::<f64>()) {
        prop_assert_eq!(Number::from_f64(value).map(|number| number.to_big()), BigRational::from_float(value));
    }

    #[test]
    fn what_parses_is_what_a_float_parser_reads(text in "[-+]?[0-9.]{0,22}([eE][-+]?[0-9]{0,2})?|[-+0-9eE. ٣x]{0,8}") {
        match (text.parse::<Number>(), text.trim().parse::<f64>()) {
            (Ok(ours), Ok(float)) => prop_assert!(!float.is_normal() || (ours.to_f64() / float - 1.0).abs() < 1e-14),
            (Err(NumberError::Malformed), Err(_)) | (Err(NumberError::ExponentTooLarge), Ok(_)) => {}
            (ours, float) => prop_assert!(false, "{ours:?} against {float:?}"),
        }
    }
}

#[test]
fn bad_numbers_name_their_fault() {
    let fault = |text: &str| text.parse::<Number>().unwrap_err();
    assert_eq!(fault("1/0"), NumberError::DivisionByZero);
    assert_eq!(fault("1e999999999999999"), NumberError::ExponentTooLarge);
    assert_eq!(fault(&"9".repeat(5001)), NumberError::TooManyDigits);
    for text in ["", ".", "nan", "inf", "1/2/3", "1e", "0x10", "1,5", "--1"] {
        assert_eq!(fault(text), NumberError::Malformed, "{text}");
    }
}

#[test]
fn comparing_long_neighbours_needs_no_deep_stack() {
    let (mut a, mut b) = (BigInt::from(1), BigInt::from(1));
    for _ in 0..30_000 {
        (a, b) = (b.clone(), a + b);
    }
    let ratio = |numer: BigInt, denom: &BigInt| {
        Number::from_big(BigRational::new_raw(numer, denom.clone()))
    };
    assert_ne!(ratio(b.clone(), &a), ratio(&a + &b, &b));
}

#[test]
fn rounding_may_carry_into_a_new_digit() {
    let up = |text: &str| text.parse::<Number>().unwrap().to_decimal(3, Up);
    assert_eq!([up("9.999e99"), up("0.9999")], ["1e100", "1"]);
}
