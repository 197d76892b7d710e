"""Shares each batch among the operators by what their trials have lately gained."""

import numpy as np

from detoolkit import Population, Search
from detoolkit.toolbox import Array, Indexes, Mask, longest_steps
from detoolkit.toolbox.subsets import additive_epsilon
from detoolkit_standard.schemes.auto.survival import MOST_COMPARED
from detoolkit_standard.schemes.auto.table import CENTRE, WEIGHTS

FIXED_SHARE = 0.3  # Dealt by weight, so that an operator that has fallen behind can come back. More in a long run.
MEMORY = 0.9
# For this part of the run, or these batches if they are fewer, "centre" has an extra share that falls to nothing.
OPENING, OPENING_BATCHES, OPENING_SHARE = 0.04, 11, 0.4
WARY = 0.1  # Averaging draws points together, so once a front has shrunk to a strip its gains count this much.
LEAST_GAIN = 1e-5  # Once gains are smaller than this, the shares even out.


def start(search: Search) -> None:
    search.state.gains, search.state.uses = 1e-9 * np.sign(WEIGHTS), np.ones(len(WEIGHTS))
    search.state.began = search.progress


def deal(search: Search) -> Indexes:
    """An operator for each trial of the next batch."""
    state = search.state
    merit = (state.gains / state.uses) ** 2
    if state.shrank:
        merit[CENTRE] *= WARY
    fixed = FIXED_SHARE * max(1, state.batch / search.pop) ** 0.5
    shares = WEIGHTS * fixed + merit * ((1 - fixed) / merit.sum())
    # Averaging crosses rugged ground that single steps get caught in, but only while the points are far apart.
    age = max((search.progress - state.began) / OPENING, state.batches / OPENING_BATCHES)
    opening = OPENING_SHARE * max(0, 1 - age)
    if opening and not state.shrank:
        shares *= 1 - opening
        shares[CENTRE] += opening
    return np.arange(len(shares)).repeat(search.rng.multinomial(state.batch, shares))


def reward(search: Search, old: Population, trials: Population, f: Array, survived: Mask) -> None:
    """Credit the trials that survived. `f` holds the scaled objectives of the old population, then the trials'."""
    state, rows = search.state, survived.nonzero()[0]
    # Short steps win often, and would polish the population into the nearest local optimum.
    gains = np.sqrt(longest_steps(search, trials.x.take(rows, 0), state.parents.x.take(rows, 0)))
    gains *= len(rows) / (gains.sum() + 1e-100)
    if not np.count_nonzero(old.violation):
        gains *= np.maximum(additive_epsilon(f.take(rows + len(old), 0), f[: min(len(old), MOST_COMPARED)]), 0)
    uses = np.bincount(state.operators, minlength=len(WEIGHTS))
    credit = np.bincount(state.operators.take(rows), gains, len(WEIGHTS)) + LEAST_GAIN * uses
    state.gains = MEMORY * state.gains + credit / credit.sum()
    state.uses = MEMORY * state.uses + uses
