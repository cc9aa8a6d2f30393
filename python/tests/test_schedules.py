from fractions import Fraction

import hopcert
import numpy
import pandas
import pytest
from hopcert import Hop, InputError, Scenario

LINK = Scenario(slots=3, hops=[Hop(energy=[3, 0, 0])])
CHAIN = Scenario(slots=2, hops=[Hop(energy=[1, 1])] * 2)


def test_an_index_of_times_is_kept():
    table = pandas.DataFrame({"time": [0, 2.5, 2.75], "power_1": [1, 2, 0]}).set_index("time")
    assert hopcert.audit(LINK, schedule=table).hops[0].energy.lower == 3
    assert hopcert.audit(LINK, powers=table["power_1"] / 2).hops[0].energy.lower == Fraction(3, 2)
    renamed = table.rename(columns={"power_1": "mine"}) * 1.1
    assert hopcert.audit(LINK, powers=renamed).verdict == "infeasible"


def test_rows_keep_their_precision_and_their_mask():
    rows = numpy.full((2, 2), 0.1, "float32")
    mixed = pandas.DataFrame({"a": rows[0], "b": [0.1, 0.1]})
    for powers in [list(rows), mixed]:
        assert hopcert.audit(CHAIN, powers=powers).hops[0].energy.lower == Fraction(1, 5)
    with pytest.raises(InputError, match="masked"):
        hopcert.audit(CHAIN, powers=list(numpy.ma.array(rows, mask=[[0, 0], [0, 1]])))


def test_a_negative_power_is_named_by_its_row():
    for given in [{"powers": [1, 1, -1]}, {"solver": lambda link: [1, 1, -1]}]:
        with pytest.raises(InputError, match="schedule, row 3: `power_1` is negative"):
            hopcert.audit(LINK, **given)


def test_cuts_can_be_violations():
    assert hopcert.audit(LINK, policy=lambda seen: 1e6).hops[0].cuts == 3
    assert hopcert.audit(LINK, policy=lambda seen: 1e6, no_cuts=True).verdict == "infeasible"
    spend_all = hopcert.falsify(
        policy=lambda seen: numpy.float32(seen.spendable / seen.step),
        claim="feasible",
        slotted=True,
        no_cuts=True,
        variants=["battery", "slot_length", "units"],
    )
    assert spend_all.verdict == "unrefuted" and "long" in spend_all.untried
