import json
import pickle
import subprocess
import sys

import hopcert
import numpy
import pandas
import pytest
from hopcert import Hop, InputError, Scenario, Schedule

LINK = Scenario.example("slotted")
RANDOM = Scenario.example("random-arrivals")


def command(scenario, *words):
    words = [sys.executable, "-m", "hopcert", *words]
    return subprocess.run(
        words, input=scenario.to_toml(), capture_output=True, text=True, check=False
    ).stdout


@pytest.mark.parametrize(
    ("run", "scenario", "line"),
    [
        (lambda: hopcert.solve(LINK), LINK, "solve -"),
        (
            lambda: hopcert.solve(RANDOM, run=3, seed=2, set={"C": 8}),
            RANDOM,
            "solve - --run 3 --seed 2 --set C=8",
        ),
        (lambda: hopcert.crosscheck(LINK, pieces=8), LINK, "crosscheck - --pieces 8"),
        (lambda: hopcert.audit(LINK, policy="greedy"), LINK, "audit - --policy greedy"),
        (
            lambda: hopcert.falsify(policy="optimal", claim="optimal", trials=9, variants=["gain"]),
            LINK,
            "falsify --policy optimal --claim optimal --trials 9 --with gain",
        ),
    ],
)
def test_results_are_the_commands_and_survive_a_pickle(run, scenario, line):
    result = run()
    for same in [result, pickle.loads(pickle.dumps(result))]:
        assert same.to_dict() == json.loads(command(scenario, *line.split(), "--json"))
        assert f"{same}\n" == command(scenario, *line.split())
        assert same.verdict in same._repr_html_() and same.html.startswith("<!DOCTYPE html>")


def test_a_pickle_with_json_and_text_as_a_pair_opens():
    state = {"_json_and_text": ('{"verdict": "proved"}', "proved: all\n"), "html": "", "svg": None}
    result = hopcert.Result.__new__(hopcert.Result)
    result.__setstate__(state)
    assert (result.verdict, str(result), result.svg) == ("proved", "proved: all", None)


def test_a_solution_has_a_schedule_and_a_certificate():
    best = pickle.loads(pickle.dumps(hopcert.solve(LINK)))
    assert best.schedule.power.shape == (LINK.slots, 1)
    assert list(best.schedule.time) == list(range(LINK.slots))
    assert best.delivered.lower <= best.delivered.upper and "<svg" in best._repr_html_()
    assert hopcert.verify(LINK, best.certificate).delivered == best.delivered
    assert hopcert.verify(LINK, best.certificate, set={"C": 1}).verdict == "refuted"


def test_a_schedule_in_any_form(tmp_path):
    best = hopcert.solve(LINK).schedule
    table = pandas.DataFrame({"time": best.time, "power_1": best.power[:, 0], "note": "x"})
    numpy.save(tmp_path / "p.npy", best.power)
    for given in [
        {"powers": best.power},
        {"powers": pandas.Series(best.power[:, 0])},
        {"powers": best.power[:, 0].tolist()},
        {"schedule": best},
        {"schedule": table},
        {"schedule": tmp_path / "p.npy"},
        {"solver": lambda link: hopcert.solve(link).schedule},
    ]:
        assert hopcert.audit(LINK, **given).verdict == "optimal", given
    [violation] = hopcert.audit(LINK, powers=best.power * 2).violations
    assert (violation.hop, violation.constraint) == (1, "energy")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: hopcert.audit(LINK, powers=[1]), r"shape is \(1,\)"),
        (lambda: hopcert.audit(LINK, powers=numpy.ones((LINK.slots, 2))), "rows × 1"),
        (lambda: hopcert.audit(LINK, powers=[numpy.nan] * LINK.slots), "`power_1`, row 1"),
        (lambda: hopcert.audit(LINK, powers=["1,2"] * LINK.slots), "text"),
        (
            lambda: hopcert.audit(Scenario.example("remark1"), schedule=Schedule(None, [[1, 1]])),
            "slots|shape",
        ),
        (lambda: hopcert.audit(LINK), "just one"),
        (lambda: hopcert.audit(LINK, policy=lambda seen: numpy.nan), "hop 1.*NaN"),
        (lambda: hopcert.audit(LINK, policy=lambda seen: -1), "no power"),
        (lambda: hopcert.audit(LINK, policy=lambda seen: None), "step 1.*`None`"),
        (lambda: hopcert.solve(LINK, tolerence=1), "`tolerence`"),
        (lambda: hopcert.solve(LINK, tolerance=2), "tolerance"),
        (lambda: hopcert.solve(RANDOM), "run="),
        (lambda: hopcert.verify(LINK, "{"), "certificate|line"),
        (lambda: hopcert.compare(RANDOM, runs=-1), "`runs`"),
        (lambda: hopcert.falsify(policy="greedy", claim="optimal", variants=["x"]), "`variants`"),
    ],
)
def test_bad_input_is_an_input_error(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_comparison_drops_into_a_data_frame():
    policies = {"<mine>": lambda seen: seen.spendable, "greedy": "greedy"}
    with pytest.warns(RuntimeWarning, match="no spread for the lead of `greedy`"):
        result = hopcert.compare(RANDOM, policies, runs=30, sweep={"C": numpy.array([1, 2])})
    table = pandas.DataFrame(result.rows).pivot(index="parameter", columns="name", values="mean")
    assert list(table.index) == [1, 2] and (table["optimum"] > table["greedy"]).all()
    assert numpy.allclose(table["<mine>"], table["greedy"])
    assert "<mine>" not in result._repr_html_()
    with pytest.warns(hopcert.InputWarning, match="only 2 runs"):
        hopcert.compare(RANDOM, runs=2)


def test_a_run_keeps_its_laws_for_dynamic_programming():
    run = hopcert.sample(RANDOM, run=17)
    assert len(run.hops[0].gain) == 100 and not run.is_random
    assert hopcert.audit(run, policy="dynamic-programming").verdict == "feasible"
    assert (
        hopcert.solve(Scenario(slots=100, hops=[Hop(**vars(run.hops[0]))])).delivered
        == hopcert.solve(run).delivered
    )


def test_a_misspelt_column_is_pointed_out():
    idle = [0] * LINK.slots
    with pytest.warns(hopcert.InputWarning, match="`rates_1` is not used"):
        hopcert.audit(LINK, schedule={"power_1": idle, "rates_1": idle})


def test_a_figure_can_be_formatted():
    delivered = hopcert.solve(Scenario.example("three-hops")).delivered
    assert f"{delivered:.2f} {delivered}" == "7.00 Quantity(7.0)"


def test_the_commands_warnings_reach_python():
    link = Scenario(deadline=2, deliver=1, hops=[Hop(energy=3)])
    with pytest.warns(hopcert.InputWarning) as caught:
        hopcert.audit(link, policy="fixed-fraction:0.5", run=0)
    told = " ".join(str(warning.message) for warning in caught)
    assert all(words in told for words in ["has no laws", "`deliver` is not used", "uneven steps"])
