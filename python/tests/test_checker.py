"""The checker of one file, `checker/check.py`, against hopcert's own."""

import ast
import contextlib
import copy
import decimal
import importlib.util
import io
import json
import random
import re
import subprocess
import sys
from collections import Counter, namedtuple
from fractions import Fraction
from pathlib import Path

import hopcert
import pytest

pytest.importorskip("tomllib", reason="the checker needs Python 3.11")
pytestmark = pytest.mark.filterwarnings("ignore")

FILE = Path(__file__).parents[2] / "checker" / "check.py"
SPEC = importlib.util.spec_from_file_location("check", FILE)
check = importlib.util.module_from_spec(SPEC)
SPEC.loader.exec_module(check)

VERDICTS = ["proved", "refuted", "bad input", "undecided"]  # by exit code
Answer = namedtuple("Answer", "verdict ends text")
CHOICES = {
    "battery": [0, 2, 3, 4.5, 8, 20],
    "buffer": [0, 0.5, 1, "7/3"],
    "initial": [0.5, 1, 2],
    "reserve": [0.25, 1, 2],
    "peak_power": [0.5, 1, 2.5],
    "circuit_power": [0.1, 0.5, 2],
    "half_duplex": [True, True, False],
    "charge_efficiency": [0.5, 0.85, 1],
    "discharge_efficiency": ["2/3", 0.95],
    "leakage": [0.01, 0.3],
    "idle_power": [0.01, 0.2],
    "store_and_forward": [True, True, False],
}


def inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {inline(own)}" for key, own in value.items()) + "}"
    return json.dumps(value)


def toml(link):
    lines = [f"{key} = {inline(value)}" for key, value in link.items() if key != "hop"]
    for hop in link["hop"]:
        lines += ["[[hop]]", *(f"{key} = {inline(value)}" for key, value in hop.items())]
    return "\n".join(lines) + "\n"


@pytest.fixture
def second(tmp_path):
    return checker_in(tmp_path)


def checker_in(folder):
    def ask(scenario, certificate, *tolerance):
        paths = folder / "link.toml", folder / "proof.json"
        for path, content in zip(paths, (scenario, certificate)):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        printed, code = io.StringIO(), 0
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            try:
                check.main([*map(str, paths), *tolerance])
            except SystemExit as stop:
                code = stop.code
        text = printed.getvalue()
        assert text.startswith(f"{VERDICTS[code]}: ")
        ends = re.match(r"\w+: \[(\S+), (\S+)\]", text)
        return Answer(VERDICTS[code], ends and tuple(map(Fraction, ends.groups())), text)

    return ask


def first(scenario, certificate):
    try:
        link = hopcert.Scenario.from_toml(scenario)
        result = hopcert.verify(link, certificate, no_least_energy=True)
    except hopcert.InputError as error:
        return Answer("bad input", None, str(error))
    found = result.delivered
    return Answer(
        result.verdict, None if found is None else (found.lower, found.upper), str(result)
    )


def solved(scenario):
    """hopcert's certificate, or None for a link that it refuses, as one that runs dry."""
    try:
        return hopcert.solve(hopcert.Scenario.from_toml(scenario), no_least_energy=True).certificate
    except hopcert.InputError:
        return None


def random_curve(draw, slots, deadline):
    amounts = [draw.choice([0, 0.25, 1, 2, 3.5, 7]) for _ in range(slots or draw.randint(1, 5))]
    times = sorted(deadline * draw.choice([0, 0, *range(14)]) / 12 for _ in amounts)
    times = [round(time, 2) for time in times]
    form = draw.choice(["number", "arrivals", "points"] + ["list"] * (5 if slots else 0))
    if form == "points":
        return {form: [[time, sum(amounts[: index + 1])] for index, time in enumerate(times)]}
    if form == "arrivals":
        return {form: [[time, amount] for time, amount in zip(times, amounts)]}
    return amounts if form == "list" else 1 + amounts[0]


def random_hop(draw, slots, deadline):
    hop, chance = {"energy": random_curve(draw, slots, deadline)}, draw.choice([0.1, 0.3, 0.6])
    for key, values in CHOICES.items():
        if draw.random() < chance and (slots or key not in ("leakage", "store_and_forward")):
            hop[key] = draw.choice(values)
    gains = [draw.choice([0, 0.3, 1, 1, 2, "10/3"]) for _ in range(slots or 3)]
    steps = {"steps": [[time, gain] for time, gain in zip([draw.choice([0, 0.4]), 1, 2.5], gains)]}
    if draw.random() < 0.6:
        hop["gain"] = draw.choice([gains[0], steps] + [gains] * (3 if slots else 0))
    if draw.random() < 0.4:
        corners = [[0, 0], [0.5, 1], [2, 2.5], [3, 3], [4, 3]]
        hop["rate"] = {"points": corners[: draw.randint(2, 5)]}
    elif draw.random() < 0.7:
        hop["rate"] = {
            "shannon": {"bandwidth": draw.choice([0.5, 3]), "gain": draw.choice([1, 20])}
        }
    return hop


def random_link(draw):
    slots, length = draw.choice([0, 0, 1, 2, 3, 4, 6]), draw.choice([1, 1, 0.5, 3])
    deadline = (slots or 3) * length
    arrives = draw.choice(["start", "during", "end"])
    link = {"slots": slots, "slot_length": length, "arrives": arrives}
    link = link if slots else {"deadline": deadline}
    if draw.random() < 0.4:
        link["data"] = random_curve(draw, slots, deadline)
    return link | {"hop": [random_hop(draw, slots, deadline) for _ in range(draw.randint(1, 3))]}


def cases(seeds):
    for seed in seeds:
        draw = random.Random(seed)
        link = random_link(draw)
        if certificate := solved(toml(link)):
            yield draw, link, certificate


def nudged(draw, value):
    tiny = Fraction(1, 10 ** draw.choice([3, 9]))
    factor = draw.choice([0, Fraction(1, 2), 1 - tiny, 1 + tiny, 1 + tiny, 2])
    return str(Fraction(str(value)) * factor + draw.choice([0] * 6 + [tiny, 1, -tiny]))


def mutated_certificate(draw, certificate):
    proof = json.loads(certificate)
    part = draw.choice([proof["schedule"]["hops"], proof["prices"]])
    steps = draw.choice(part)
    index = draw.randrange(len(steps))
    step, kind = steps[index], draw.randrange(10)
    if kind >= 7:  # a step that ends between the link's own times
        start = Fraction(steps[index - 1][0]) if index else 0
        steps.insert(index, [str((start + 2 * Fraction(step[0])) / 3), *step[1:]])
    if kind == 0:
        del steps[index]
    elif kind == 1:
        del step[3:]
    elif kind == 2:
        part.reverse()
    elif kind in (3, 4):  # equal prices move together, or nearly all would be invalid
        old = draw.choice(step[1:])
        new = nudged(draw, old)
        for own in steps if kind == 3 else [step]:
            own[1:] = [new if entry == old else entry for entry in own[1:]]
    else:
        if part is proof["prices"] and len(step) == 3 and draw.random() < 0.3:
            step += step[1:]
        place = draw.randrange(len(step))
        step[place] = nudged(draw, step[place])
    return json.dumps(proof)


def mutated_link(draw, link):
    link = copy.deepcopy(link)
    hop, key = draw.choice(link["hop"]), draw.choice([*CHOICES, "energy", "gain", "rate", "data"])
    slots = link.get("slots", 0)
    deadline = link.get("deadline") or slots * link["slot_length"]
    if key == "data":
        link |= {"data": random_curve(draw, slots, deadline)}
        link |= {"arrives": draw.choice(["start", "during", "end"])} if slots else {}
    elif key in hop and key != "energy" and draw.random() < 0.4:
        del hop[key]
    elif key in CHOICES:
        amount = key in hop and not isinstance(hop[key], bool)
        hop[key] = nudged(draw, hop[key]) if amount else draw.choice(CHOICES[key])
    elif key in (other := random_hop(draw, slots, deadline)):
        hop[key] = other[key]
    return link


def assert_agreement(ours, theirs, case):
    """Both reject, or both give the same enclosure."""
    report = f"{case}\n{ours.text}\n{theirs.text}"
    assert (ours.ends is None) == (theirs.ends is None), report
    # hopcert refuses a link that no schedule can run, where the checker refutes the schedule.
    hopeless = re.search("runs dry|cannot be reached", theirs.text)
    assert ours.verdict == theirs.verdict or (hopeless and ours.verdict == "refuted"), report
    for one, other in zip(ours.ends or (), theirs.ends or ()):
        assert abs(one - other) <= (1 + other) / 10**13, report


def compare_on_mutants(second, seeds, mutants):
    verdicts = Counter()
    for draw, link, certificate in cases(seeds):
        optimum = first(toml(link), certificate).ends
        for _ in range(mutants):
            scenario, proof, ends = toml(link), certificate, optimum
            if draw.random() < 0.6:
                proof = mutated_certificate(draw, certificate)
            else:
                scenario, ends = toml(mutated_link(draw, link)), None
            ours = second(scenario, proof)
            assert_agreement(ours, first(scenario, proof), scenario + proof)
            if ours.ends:
                lower, upper = ends or first(scenario, solved(scenario)).ends
                assert ours.ends[0] <= upper and lower <= ours.ends[1], scenario + proof
            verdicts[ours.verdict] += 1
    return verdicts


def test_it_proves_hopcerts_certificates_with_the_same_enclosure(second):
    used = Counter()
    for _, link, certificate in cases(range(200)):
        theirs = first(toml(link), certificate)
        plain = hopcert.sample(hopcert.Scenario.from_toml(toml(link)), plain=True).to_toml()
        for scenario in (toml(link), plain):
            ours = second(scenario, certificate)
            assert ours.verdict == "proved", scenario + ours.text
            assert_agreement(ours, theirs, scenario + certificate)
        used.update(re.findall(r"(\w+) =", toml(link)) if theirs.ends[0] > 0 else [])
    forms = ["slots", "deadline", "data", "arrivals", "points", "steps", "shannon", "gain"]
    assert min(used[key] for key in [*CHOICES, *forms]) >= 10


def test_the_two_agree_on_mutated_certificates_and_scenarios(second):
    verdicts = compare_on_mutants(second, range(1000, 1100), mutants=12)
    assert min(verdicts[verdict] for verdict in VERDICTS) >= 20


def test_a_long_leak_is_followed_in_rounded_numbers(second, monkeypatch):
    rounded, shorten = set(), check.shorten

    def watched(value, rounding):
        result = shorten(value, rounding)
        if result != value:
            rounded.add((rounding.__name__, result > value))
        return result

    monkeypatch.setattr(check, "shorten", watched)
    hop = {"energy": [1] * 150, "leakage": "0.0" + "123456789" * 10, "peak_power": 0.5}
    scenario = toml({"slots": 150, "hop": [hop]})
    certificate = solved(scenario)
    assert_agreement(second(scenario, certificate), first(scenario, certificate), scenario)
    assert rounded == {("floor", False), ("ceil", True)}


def test_logarithms_are_enclosed_tightly():
    draw, precise = random.Random(0), decimal.Context(200)
    for _ in range(300):
        power = Fraction(draw.getrandbits(70) + 1, 2**70) * Fraction(10) ** draw.randint(-40, 40)
        low, high = check.Shannon({}, "").enclose(power)
        nats = precise.ln(precise.divide(*(1 + power).as_integer_ratio()))
        assert low < Fraction(precise.divide(nats, precise.ln(2))) < high
        assert high - low < low / 10**35


LINK = "deadline = 2\n[[hop]]\nenergy = 2\n"
PROOF = json.dumps(
    {
        "format": "hopcert-certificate",
        "version": 1,
        "claim": "throughput",
        "schedule": {"hops": [[["2", "1", "1"]]]},
        "prices": [[["2", "0.7213", "0"]]],
        "least_energy": [{"data_value": "0", "prices": [[["2", "1", "0"]]]}],
    }
)


def test_the_ends_are_rounded_outwards_and_held_to_the_tolerance(second):
    scenario = LINK + 'rate = { points = [[0, 0], [1, "1/3"]] }'
    proof = PROOF.replace('"1", "1"', '"1", "1/3"').replace("0.7213", "1/3")
    assert second(scenario, proof, "0").text == (
        "proved: [0.666666666666666, 0.666666666666667]\n"
        "The `least_energy` entries were not checked.\n"
    )
    assert [second(LINK, PROOF, own).verdict for own in ("1e-8", "1e-10")] == VERDICTS[::3]


def test_a_rate_too_near_the_logarithm_is_not_accepted(second):
    precise = decimal.Context(60)
    bits = precise.divide(precise.ln(decimal.Decimal("1.5")), precise.ln(2))
    answer = second(LINK, PROOF.replace('"1", "1"', f'"0.5", "{precise.next_plus(bits)}"'))
    assert (answer.verdict, answer.ends) == ("undecided", None)


@pytest.mark.parametrize(
    ("scenario", "named"),
    [
        ("deliver = 1\n" + LINK, "'deliver'"),
        ("slots = 2\n" + LINK, "'deadline'"),
        ('arrives = "end"\n' + LINK, "'arrives'"),
        (LINK + "[parameters]\nC = 1", "'parameters' is not covered; `hopcert sample --plain`"),
        (LINK + "batery = 1", "'batery'"),
        (LINK + "rate = { formula = 'p', up_to = 1 }", "'formula'"),
        (LINK + "rate = { points = [[0, 0], [1, 1]], hull = true }", "'hull'"),
        (LINK + "rate = { shannon = { noise = 2 } }", "'noise'"),
        (LINK + "rate = { shannon = { gain = 0 } }", "`gain` is 0"),
        (LINK + "rate = { shannon = {}, points = [[0, 0], [1, 1]] }", "rate: give one form"),
        (LINK + "rate = { points = [[0, 0], [1, 1], [2, 3]] }", "concave"),
        (LINK + "rate = { points = [[0, 0], [1, 1], [2, 0]] }", "never fall"),
        (LINK + "rate = { points = [[0, 1], [1, 2]] }", "[0, 0]"),
        (LINK + "rate = { points = [] }", "[0, 0]"),
        (LINK + "gain = { exponential = 1 }", "'exponential'"),
        (LINK + "gain = { steps = [[1, 1], [1, 2]] }", "gain: the first numbers"),
        (LINK + "gain = [1, 1]", "gain: a list needs"),
        (LINK + "battery = true", "battery: True"),
        (LINK + "battery = inf", "battery: 'inf'"),
        (LINK + "battery = 1e999999999", "battery: '1e999999999'"),
        (LINK + "battery = '1/0'", "battery: division by zero"),
        (LINK + "battery = 1\ninitial = 2", "`initial`"),
        (LINK + "battery = 1\nreserve = 2", "`reserve`"),
        (LINK + "idle_power = -1", "idle_power: -1 is negative"),
        (LINK + "peak_power = 0", "`peak_power`"),
        (LINK + "half_duplex = 1", "`half_duplex`"),
        (LINK + "charge_efficiency = 1.5", "efficiency"),
        (LINK + "discharge_efficiency = 0", "efficiency"),
        (LINK + "leakage = 0.5", "need `slots`"),
        (LINK.replace("deadline", "slots") + "leakage = 1", "`leakage`"),
        (LINK.replace("deadline = 2", "slots = 2.5"), "`slots`"),
        (LINK.replace("deadline = 2", "slots = 1e99"), "`slots`"),
        (LINK.replace("deadline = 2", "slots = 2\narrives = []"), "`arrives`"),
        (LINK.replace("deadline = 2", ""), "`deadline`"),
        (LINK.replace("energy = 2", ""), "energy"),
        (LINK.replace("energy = 2", "energy = 't^2'"), "energy: 't^2'"),
        (LINK.replace("energy = 2", "energy = { file = 'sun.csv' }"), "'file'"),
        (LINK.replace("energy = 2", "energy = { points = [[0, 3], [1, 2]] }"), "fall"),
        (LINK.replace("energy = 2", "energy = { arrivals = [[1, 1], [0, 1]] }"), "must rise"),
        ("deadline = 2\nhop = []", "[[hop]]"),
        ("deadline = ", "link.toml"),
        (b"\xff\xfe", "link.toml"),
        pytest.param("deadline = " + "9" * 100_000, "link.toml", id="long"),
        pytest.param("deadline = " + "[" * 100_000, "link.toml", id="deep"),
    ],
)
def test_a_scenario_is_refused_by_name(second, scenario, named):
    answer = second(scenario, PROOF)
    assert answer.verdict == "bad input" and named in answer.text


@pytest.mark.parametrize(
    ("old", "new", "verdict", "named"),
    [
        ('"claim"', '"note": 1, "claim"', "bad input", "'note'"),
        ('"claim"', '"outlines": [null], "claim"', "bad input", "'outlines'"),
        ('"claim"', '"prices": [], "claim"', "bad input", "'prices' twice"),
        ('"hops"', '"burst": [], "hops"', "bad input", "'burst'"),
        ('"data_value"', '"value"', "bad input", "'value'"),
        ('"hopcert-certificate"', '"hopcert-ceiling", "long_run": 1', "bad input", "`format`"),
        ("throughput", "completion_time", "bad input", "`claim`"),
        ('"version": 1', '"version": true', "bad input", "`version`"),
        ('"version": 1', '"version": 1.0', "bad input", "`version`"),
        ('"0.7213"', "1", "bad input", "strings"),
        ('"0.7213"', '"1e401"', "bad input", "'1e401'"),
        ('"0.7213"', '"1", "1"', "bad input", "3 or 5"),
        ('"0.7213"', '"-1"', "refuted", "negative"),
        ('"0.7213"', '"0"', "refuted", "infinite profit"),
        ('"0.7213", "0"', '"1", "1"', "refuted", "free data"),
        ('"0.7213", "0"', '"1", "0", "0.5", "0"', "refuted", "further apart"),
        ('["2", "0.7213"', '["1", "0.5", "0"], ["2", "1"', "refuted", "may not rise"),
        ('[[["2", "0.7213", "0"]]]', "[]", "refuted", "1 hops"),
        ('[[["2", "0.7213", "0"]]]', "[[]]", "refuted", "end at the deadline"),
        ('"2", "1", "1"', '"1", "1", "1"', "refuted", "end at the deadline"),
        ('"2", "1", "1"', '"2", "1", "1.01"', "refuted", "more than its rate"),
        ('"2", "1", "1"', '"2", "1.01", "1"', "refuted", "runs too low"),
        ('"2", "1", "1"', '"2", "0.5", "0.5", "2"', "refuted", "share"),
        pytest.param(PROOF, "[]", "bad input", "a table", id="list"),
        pytest.param(PROOF, "[" * 100_000, "bad input", "proof.json", id="deep"),
    ],
)
def test_a_certificate_is_rejected_with_its_reason(second, old, new, verdict, named):
    answer = second(LINK, PROOF.replace(old, new))
    assert answer.verdict == verdict and named in answer.text


@pytest.mark.parametrize(
    ("buffer", "early_price", "verdict", "named"),
    [
        (1, ["1", "1"], "proved", "[1, 1]"),
        (0.5, ["1", "1"], "refuted", "the queue of hop 2 runs too low from t = 1"),
        (1, ["2", "1"], "refuted", "the prices of hop 2 from t = 0.5 do not fit"),
        (1, ["1", "0"], "refuted", "the prices of hop 2 from t = 0.5 do not fit"),
    ],
)
def test_a_relay_that_stores_and_forwards(second, buffer, early_price, verdict, named):
    hop = {"energy": 1, "rate": {"points": [[0, 0], [1, 1]]}}
    scenario = toml({"slots": 2, "hop": [hop, hop | {"buffer": buffer, "store_and_forward": True}]})
    proof = json.loads(PROOF)
    sends = [[["1", "1", "1"], ["2", "0", "0"]], [["1", "0", "0"], ["2", "1", "1"]]]
    early = ["0.5", "0", early_price[0], "0", early_price[1]]
    proof |= {"schedule": {"hops": sends}, "prices": [[["2", "1", "0"]], [early, ["2", "0", "1"]]]}
    proof = json.dumps(proof | {"least_energy": proof["least_energy"] * 2})
    answer = second(scenario, proof)
    assert answer.verdict == first(scenario, proof).verdict == verdict and named in answer.text


def test_it_runs_without_any_package(tmp_path):
    (tmp_path / "link.toml").write_text(LINK)
    (tmp_path / "proof.json").write_text(PROOF)
    for files, code, start in [
        (["link.toml", "proof.json"], 0, "proved: [2, 2.0000000"),
        (["link.toml", "missing.json"], 2, "bad input: missing.json"),
        ([], 2, "bad input: usage"),
    ]:
        words = [sys.executable, "-I", "-S", FILE, *files]
        run = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert run.returncode == code and (run.stderr if code else run.stdout).startswith(start)


def test_it_is_short_and_imports_only_the_standard_library():
    source = FILE.read_text("utf-8")
    assert len(source.splitlines()) <= 400
    nodes = list(ast.walk(ast.parse(source)))
    modules = [own.name for node in nodes if isinstance(node, ast.Import) for own in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert modules and {name.split(".")[0] for name in modules} <= sys.stdlib_module_names
