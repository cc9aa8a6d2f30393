"""Seeded links, and what float solvers answer on them."""

import cvxpy
import numpy
import scipy.optimize

POINTS = [[0, 0], [1, 1], [3, 2], [4, 2]]
RATES = {
    "shannon": None,
    "sqrt": {"formula": "sqrt(p)", "up_to": 1000},
    "points": {"points": POINTS},
}


def drawn(seed, shares):
    """The keys of a scenario, and the name of each hop's rate."""
    random = numpy.random.default_rng(seed)
    slots, hops, kinds = int(random.integers(2, 12)), [], []
    for index in range(random.integers(1, 3)):
        kinds.append(str(random.choice(list(RATES))))
        hop = {
            "energy": random.choice([0, 0.5, 2, 3, 7.3], slots).tolist(),
            "gain": random.choice([0, 0.5, 1, 2, 9], slots).tolist(),
            "rate": RATES[kinds[-1]],
        }
        limits = {"battery": 4, "peak_power": 2.5, "buffer": 1.5 if index else None}
        limits |= {"circuit_power": 0.5, "half_duplex": index > 0 or None} if shares else {}
        hop |= {key: value for key, value in limits.items() if random.random() < 0.5}
        hops.append({key: value for key, value in hop.items() if value is not None})
    return {"slots": slots, "hops": hops}, kinds


def kept(level, inflow, outflow, capacity):
    """`level` is what a store holds at each slot's end."""
    before = cvxpy.hstack([0, level[:-1]])
    return [level <= before + inflow - outflow, level >= 0, level <= capacity]


def by_cvxpy(keys, kinds, solver):
    """Its powers, rates and shares as slots × hops, or None if it does not claim the optimum."""
    slots, hops = keys["slots"], keys["hops"]
    has_shares = any("circuit_power" in hop or "half_duplex" in hop for hop in hops)
    energy, data, share = (cvxpy.Variable((slots, len(hops)), nonneg=True) for _ in range(3))
    rules = [share <= 1]
    for index, (hop, kind) in enumerate(zip(hops, kinds)):
        on = share[:, index] if has_shares else numpy.ones(slots)
        spent, sent = energy[:, index], data[:, index]
        received = cvxpy.multiply(hop["gain"], spent)
        if kind == "shannon":
            rules += [sent <= -cvxpy.rel_entr(on, on + received) / numpy.log(2)]
        elif kind == "sqrt":
            rules += [cvxpy.SOC(on + received, cvxpy.vstack([2 * sent, on - received]))]
        else:
            rules += [sent <= received, sent <= (on + received) / 2, sent <= 2 * on]
        rules += [spent <= hop.get("peak_power", 100) * on]
        battery, drawn_energy = cvxpy.Variable(slots), spent + hop.get("circuit_power", 0) * on
        rules += kept(battery, numpy.array(hop["energy"]), drawn_energy, 100)
        rules += [battery + drawn_energy <= hop.get("battery", 100)]
        if index:
            rules += kept(cvxpy.Variable(slots), data[:, 0], sent, hop.get("buffer", 100))
        if hop.get("half_duplex"):
            rules += [share[:, 0] + on <= 1]
    problem = cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(data[:, -1])), rules)
    problem.solve(solver=solver, **({"eps": 1e-8, "max_iters": 2000} if solver == "SCS" else {}))
    if problem.status != "optimal":
        return None
    if not has_shares:
        return {"power": energy.value, "rate": data.value}
    on = numpy.maximum(share.value, 1e-300)
    return {"power": energy.value / on, "rate": data.value / on, "share": share.value}


def by_slsqp(keys, kinds):
    """For the first hop alone, without its battery."""
    hop, slots = keys["hops"][0], keys["slots"]
    gain, harvested = numpy.array(hop["gain"]), numpy.cumsum(hop["energy"])
    rate = {
        "shannon": lambda received: numpy.log2(1 + received),
        "sqrt": numpy.sqrt,
        "points": lambda received: numpy.interp(received, *zip(*POINTS)),
    }[kinds[0]]
    found = scipy.optimize.minimize(
        lambda power: -rate(gain * numpy.maximum(power, 0)).sum(),
        numpy.full(slots, 0.1),
        method="SLSQP",
        bounds=[(0, hop.get("peak_power"))] * slots,
        constraints={"type": "ineq", "fun": lambda power: harvested - power.cumsum()},
    )
    return {"power": found.x[:, None]} if found.success else None


def answer(solver, seed):
    """A scenario's keys, and the solver's schedule on it or None."""
    keys, kinds = drawn(seed, shares=solver != "SLSQP" and seed % 2 == 1)
    if solver != "SLSQP":
        return keys, by_cvxpy(keys, kinds, solver)
    keys["hops"] = [{key: value for key, value in keys["hops"][0].items() if key != "battery"}]
    return keys, by_slsqp(keys, kinds)
