"""A small study that worker processes can import."""

import os
import signal

import halfseen as hs


def simulate(rng, n, share):
    return hs.simulate_censored(n, share, coefficients=[1, 2], seed=rng)


def ml(data, rng):
    return hs.censored_regression("y ~ x1", data)


def bj(data, rng):
    return hs.censored_regression("y ~ x1", data, "buckley-james", bootstrap=5, seed=rng)


# Six rows, most of them censored, often have no estimate.
SETTINGS = {
    "simulate": simulate,
    "methods": {"ml": ml, "bj": bj},
    "truth": {"x1": 2.0},
    "grid": {"n": [6, 40], "share": [0.6]},
}


def study(**changes):
    return hs.Study(**SETTINGS | changes)


def fatal_once(marker, after):
    """`simulate`, but the first process to call it `after` times is killed outright."""
    calls = []

    def simulate_or_die(rng, n, share):
        calls.append(None)
        if len(calls) >= after:
            try:
                os.mkdir(marker)
            except FileExistsError:
                pass
            else:
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return simulate(rng, n, share)

    return simulate_or_die
