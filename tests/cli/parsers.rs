//! Seeded properties of the readers of tables, scenarios and certificates.

use hopcert::{Number, Options, Scenario, Verdict};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::support::*;

/// Splices pieces of the formats into a valid text.
fn damaged(valid: String) -> impl Strategy<Value = String> {
    let pieces = [
        "", "\"", ",", ";", "\t", " ", "\n", "\r", "[", "]", "{", "}", "=", "-", "/", ".", ":",
        "0", "9", "e", "é", "t", "#", "\u{feff}", "24:00", "null",
    ];
    prop::collection::vec((any::<Index>(), 0..4usize, select(pieces.to_vec())), 1..4).prop_map(
        move |edits| {
            edits.into_iter().fold(valid.clone(), |mut text, (place, length, piece)| {
                let start = text.floor_char_boundary(place.index(text.len()));
                text.replace_range(start..text.floor_char_boundary(start + length), piece);
                text
            })
        },
    )
}

fn roomy_hop() -> Scenario {
    Scenario::from_toml(&format!("deadline = 20\n[[hop]]\nenergy = 1e9\n{LINEAR}")).unwrap()
}

fn certificate() -> String {
    hopcert::solve(&Scenario::example("three-hops").unwrap(), &Options::default())
        .unwrap()
        .certificate_json()
        .unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_dialect_of_a_table_gives_the_same_numbers(
        hundredths in prop::collection::vec(0..500_000i64, 1..20),
        (delimiter, mark) in select(vec![(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("   ", "."), ("  ", ",")]),
        newline in select(vec!["\n", "\r\n", "\r", "\n\n"]),
        quote in select(vec!["", "\""]),
        head in 0..3usize,
    ) {
        let line = |cells: [String; 2]| cells.map(|cell| format!("{quote}{cell}{quote}")).join(delimiter) + newline;
        let header = line(["Time".into(), "power_1".into()]);
        let head = [String::new(), header.clone(), format!("Run 7, of 9{newline}{header}")][head].clone();
        let rows = hundredths.iter().enumerate().map(|(time, value)| line([time.to_string(), format!("{}{mark}{:02}", value / 100, value % 100)]));
        let text = head + &rows.collect::<String>();
        let total = hundredths.iter().sum::<i64>() + hundredths.last().unwrap() * (20 - hundredths.len() as i64);
        let audit = hopcert::audit_schedule(&roomy_hop(), &text, &Options::default()).map_err(|error| TestCaseError::fail(format!("{error} in {text:?}")))?;
        prop_assert_eq!(audit.energy(1), Some(&(Number::from(total) / Number::from(100))));
    }

    #[test]
    fn a_damaged_table_is_read_or_refused_by_name(text in damaged("Title\ntime,power_1\n2024-01-31 23:59:58,1.5\n2024-01-31 23:59:59,2\n".into())) {
        if let Err(error) = hopcert::audit_schedule(&roomy_hop(), &text, &Options::default()) {
            prop_assert!(error.to_string().starts_with("schedule"), "{error}");
        }
    }

    #[test]
    fn a_damaged_scenario_is_solved_or_refused_at_a_line(text in damaged(example("three-hops"))) {
        match Scenario::from_toml(&text) {
            Ok(scenario) => prop_assert_eq!(hopcert::solve(&scenario, &Options::default()).unwrap().verdict(), Verdict::Proved),
            Err(error) => prop_assert!(error.to_string().strip_prefix("scenario:").is_some_and(|rest| rest.starts_with(char::is_numeric)), "{error}"),
        }
    }

    #[test]
    fn a_damaged_certificate_proves_nothing_false(text in damaged(certificate())) {
        let solution = hopcert::verify(&Scenario::example("three-hops").unwrap(), &text, &Options::default());
        prop_assert!(solution.iter().filter_map(|solution| solution.delivered()).all(|delivered| delivered.contains(&Number::from(7))));
    }
}
