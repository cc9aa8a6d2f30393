//! Enclosures against astro-float at 320 bits, and formula cells against samples inside them.

use astro_float::{BigFloat, Consts, RoundingMode};
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::formula::Formula;
use hopcert_verify::rate::Rate;
use hopcert_verify::{Interval, Number, elementary};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const BITS: usize = 320;
const NEAREST: RoundingMode = RoundingMode::ToEven;

fn float(number: &Number) -> BigFloat {
    let (numer, denom) = number.to_big().into_raw();
    let mut constants = Consts::new().unwrap();
    let [numer, denom] = [numer, denom].map(|part| {
        BigFloat::parse(&part.to_string(), astro_float::Radix::Dec, 4096, NEAREST, &mut constants)
    });
    numer.div(&denom, BITS, NEAREST)
}

/// The enclosure holds the truth, and is no wider than `2^-sharpness` of `size`.
#[track_caller]
fn assert_encloses(ours: Option<Interval>, truth: &BigFloat, size: Option<Number>, sharpness: i32) {
    let ours = ours.unwrap();
    assert!(float(&ours.lower) <= truth && truth <= &float(&ours.upper), "{ours:?} misses {truth}");
    assert!(
        ours.width() <= size.unwrap_or(ours.upper.abs()).times_two_to(-sharpness),
        "{ours:?} is wide"
    );
}

/// The odd denominator keeps clear of exact results, on which astro-float does not finish.
fn positive(twos: std::ops::Range<i32>) -> impl Strategy<Value = Number> {
    (1_000_004..2_000_006i64, twos)
        .prop_map(|(numer, twos)| Number::ratio(numer, 1_000_003).times_two_to(twos))
}

fn formula() -> impl Strategy<Value = String> {
    let leaf = prop::sample::select(vec!["t", "t", "t", "1", "2", "0.3", "7", "pi"])
        .prop_map(String::from);
    leaf.prop_recursive(4, 20, 2, |inner| {
        let forms = [
            "(A + B)",
            "(A - B)",
            "A*B",
            "A/(B)",
            "min(A, B)",
            "max(A, B)",
            "(A)^(B)",
            "(A)^2",
            "(A)^3",
            "(A)^-1",
            "(A)^1.5",
            "-(A)",
            "exp(A)",
            "ln(A)",
            "log2(A)",
            "sqrt(A)",
            "sin(A)",
            "cos(A)",
        ];
        (prop::sample::select(forms.to_vec()), inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('A', &a).replace('B', &b))
    })
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn logarithms_and_roots(x in positive(-300..300), offset in positive(-90..-1), below in any::<bool>()) {
        let mut constants = Consts::new().unwrap();
        for x in [x, Number::ONE + if below { -offset } else { offset }] {
            assert_encloses(elementary::ln(&x.clone().into()), &float(&x).ln(BITS, NEAREST, &mut constants), None, 56);
            assert_encloses(elementary::log2(&x.clone().into()), &float(&x).log2(BITS, NEAREST, &mut constants), None, 56);
            assert_encloses(elementary::sqrt(&x.clone().into()), &float(&x).sqrt(BITS, NEAREST), None, 60);
        }
    }

    #[test]
    fn exponentials_and_waves(size in positive(-70..9), negative in any::<bool>(), base in positive(-4..4)) {
        let (x, mut constants) = (if negative { -size } else { size }, Consts::new().unwrap());
        assert_encloses(elementary::exp(&x.clone().into()), &float(&x).exp(BITS, NEAREST, &mut constants), None, 49);
        assert_encloses(elementary::sin(&x.clone().into()), &float(&x).sin(BITS, NEAREST, &mut constants), Some(Number::ONE), 48);
        assert_encloses(elementary::cos(&x.clone().into()), &float(&x).cos(BITS, NEAREST, &mut constants), Some(Number::ONE), 48);
        let x = x.times_two_to(-4);
        assert_encloses(elementary::pow(&base.clone().into(), &x.clone().into()), &float(&base).pow(&float(&x), BITS, NEAREST, &mut constants), None, 48);
    }

    #[test]
    fn the_shannon_profit_bounds_every_power_and_is_sharp(price in positive(-40..3), gain in positive(-20..20), power in positive(-20..40)) {
        let rate = Rate::shannon(Number::from(3), gain.clone()).unwrap();
        let profit = rate.profit(&Number::ONE, &price).unwrap();
        let at = |power: &Number| rate.at(power, Down) - &price * power;
        let best = (Number::from(3) * elementary::log2_e().lower / &price - Number::ONE / gain).positive_part();
        prop_assert!(at(&power) <= profit && at(&best) <= profit);
        prop_assert!(profit - at(&best) <= rate.at(&best, Up).times_two_to(-50));
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn a_product_of_intervals_is_the_hull_of_its_corners(mut a in [-4..5i64, -4..5i64], mut b in [-4..5i64, -4..5i64]) {
        a.sort();
        b.sort();
        let interval = |[lower, upper]: [i64; 2]| Interval::new(lower.into(), upper.into());
        let mut corners = [a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]];
        corners.sort();
        prop_assert_eq!(interval(a).mul(&interval(b)), interval([corners[0], corners[3]]));
    }

    #[test]
    fn a_cell_holds_every_sample_inside_it(text in formula(), start in 0..300i64, twos in -12..3i32, eighths in 1..8i64) {
        let (start, length, share) = (Number::ratio(start, 100), Number::ONE.times_two_to(twos), Number::ratio(eighths, 8));
        let sampled = Formula::of_time(&text).ok().and_then(|formula| {
            let (first, last) = (formula.sample(&start)?, formula.sample(&(&start + &length))?);
            Some((formula.cell(&first, &last)?, formula.sample(&(&start + &share * &length))?.value, first.value, last.value))
        });
        if let Some((cell, inside, first, last)) = sampled {
            let chord = |first: &Number, last: &Number| first + (last - first) * &share;
            prop_assert!(cell.value.lower <= inside.upper && inside.lower <= cell.value.upper);
            prop_assert!(inside.upper >= chord(&first.lower, &last.lower) - &cell.sag);
            prop_assert!(inside.lower <= chord(&first.upper, &last.upper) + &cell.bulge);
            if let Some(slope) = cell.slope {
                prop_assert!(&inside.upper - &first.lower >= slope.lower * &share * &length);
                prop_assert!(&inside.lower - &first.upper <= slope.upper * &share * &length);
            }
        }
    }

    #[test]
    fn any_text_is_a_formula_or_an_error_that_points_into_it(text in "([-+*/^(),. é]|t|pi|min|exp|[0-9]{1,3}|e){0,14}") {
        match Formula::of_time(&text) {
            Ok(formula) => prop_assert!(formula.sample(&Number::ONE).is_none_or(|at| at.value.lower <= at.value.upper)),
            Err(error) => prop_assert!((1..=text.chars().count() + 1).contains(&error.position)),
        }
    }
}

#[test]
fn the_constants_are_enclosed() {
    let mut constants = Consts::new().unwrap();
    let ln_2 = constants.ln_2(BITS, NEAREST);
    assert_encloses(Some(elementary::pi()), &constants.pi(BITS, NEAREST), None, 62);
    assert_encloses(Some(elementary::log2_e()), &ln_2.reciprocal(BITS, NEAREST), None, 62);
    assert_encloses(Some(elementary::ln_2()), &ln_2, None, 62);
}

#[test]
fn formulas_follow_the_usual_precedence_and_stay_exact_where_they_can() {
    let cases = [
        ("-t^2", "-9"),
        ("2^t^2", "512"),
        ("2^-t", "1/8"),
        ("12/t/2", "2"),
        ("1 - t - 1", "-3"),
        ("0.1*t", "0.3"),
        ("(1 - t)^3", "-8"),
        ("sqrt(t/12)", "0.5"),
        ("log2(t + 1)", "2"),
        ("4^0.5", "2"),
        ("min(9, t, 4)", "3"),
        ("exp(0*t) + ln(t/3)", "1"),
    ];
    for (text, value) in cases {
        let at_three = Formula::of_time(text).unwrap().sample(&Number::from(3)).unwrap().value;
        assert_eq!(at_three.exact(), Some(&value.parse().unwrap()), "{text}");
    }
}

#[test]
fn undefined_values_are_given_none() {
    for text in ["1/t", "ln(t)", "sqrt(t - 1)", "(t - 1)^0.5", "t^-1", "0*(1/t)", "exp(exp(9 + t))"]
    {
        assert!(Formula::of_time(text).unwrap().sample(&Number::ZERO).is_none(), "{text}");
    }
}
