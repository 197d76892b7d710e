"""The operators, and how a batch of trials is made by them.

Most make a mutant, base + F (plus - minus), and cross it with the parent. The others have a `move`.
"""

from typing import Literal, NamedTuple

import numpy as np

from detoolkit import Search
from detoolkit.toolbox import Array, Indexes, Mask, differential_trials, halfway_repair, polynomial_steps
from detoolkit_standard.schemes.auto import moves
from detoolkit_standard.schemes.auto.parts import Part, Without

# The roles of donors: the parent, three of its neighbours on the front, three of anyone, its neighbour in
# the past population, and the mean of its neighbours.
PARENT, NEAR1, NEAR2, NEAR3, ANY1, ANY2, ANY3, PAST, CENTROID = range(9)

MUTATION_RATE = 0.2  # The share of all trials that also get a polynomial mutation.
WIDE_RATE = 0.25  # The share of those mutations whose distribution index is 2, not 20.
HALFWAY_EVERY = 4  # One trial in this many stops halfway to a bound that it would cross.


class Operator(NamedTuple):
    """F is drawn evenly from its range. `weight` sets the share of trials that does not depend on gains."""

    weight: float
    base: int = PARENT
    plus: int = PARENT
    minus: int = PARENT
    F: tuple[float, float] = (0.0, 0.0)
    CR: float = 0.0
    move: moves.Move | None = None  # Its donor is `plus`.
    suits: Literal["numbers", "reals", "binaries", "permutations"] = "numbers"


OPERATORS: dict[Part, Operator] = {
    # A few variables at a time, for problems that are separable or have many local optima.
    "rand": Operator(1.5, ANY1, ANY2, ANY3, (0.4, 1.0), 0.2),
    "rand_near": Operator(1.0, NEAR1, NEAR2, NEAR3, (0.3, 1.0), 0.2),
    "uniform": Operator(1.5, ANY1, ANY1, PARENT, (-0.003, 0.003), 0.3),
    "polynomial": Operator(1.5),
    # All variables at once, for problems that link them.
    "current_near": Operator(0.5, PARENT, NEAR1, NEAR2, (0.3, 1.0), 1.0),
    "current": Operator(0.7, PARENT, ANY1, ANY2, (0.3, 0.9), 0.95),
    "momentum": Operator(2.0, PARENT, NEAR1, PAST, (0.3, 1.1), 1.0),
    "centroid": Operator(0.5, CENTROID, NEAR1, NEAR2, (0.1, 0.7), 1.0),
    "outward": Operator(0.3, PARENT, PARENT, ANY1, (0.0, 0.8), 1.0),  # The parent is at an end of the front.
    "rescale": Operator(1.0, move=moves.rescale, suits="reals"),
    "swap": Operator(4.0, move=moves.swap, suits="binaries"),
    "guided_swap": Operator(4.0, plus=ANY1, move=moves.guided_swap, suits="binaries"),
    "inversion": Operator(3.0, move=moves.inversion, suits="permutations"),
    "inver_over": Operator(3.0, plus=ANY1, move=moves.inver_over, suits="permutations"),
    "exchange": Operator(1.5, move=moves.exchange, suits="permutations"),
}
NUMBER = {name: number for number, name in enumerate(OPERATORS)}
_ROLES = np.array([(each.base, each.plus, each.minus) for each in OPERATORS.values()], dtype=np.intp).T.copy()
_RATES = np.array([(*each.F, each.CR) for each in OPERATORS.values()]).T.copy()
_MOVES = [(number, each.move) for number, each in enumerate(OPERATORS.values()) if each.move]


def weights(search: Search, without: Without) -> Array:
    """Each operator's fixed share, by how many of the variables it suits."""
    keys = sum(each.stop - each.start for each in search.permutations) / len(search.lower)
    shares = {
        "numbers": 1 - 0.8 * keys,  # On sort keys, differences move items earlier or later.
        "reals": moves.reals(search).mean(),
        "binaries": moves.binaries(search).mean() if moves.binaries(search).sum() > 1 else 0,
        "permutations": keys,
    }
    fixed = np.array([each.weight * shares[each.suits] * (name not in without) for name, each in OPERATORS.items()])
    return np.asarray(fixed / fixed.sum())


@np.errstate(over="ignore")  # In a box as wide as the floats, an infinity is clipped like any other excess.
def breed(search: Search, x: Array, donors: Indexes, operators: Indexes, generation: int) -> Array:
    """A trial for each of `operators`, which are in order. `donors` is (roles, n) rows of x."""
    rng, n, rows = search.rng, len(operators), donors[PARENT]
    donors = donors[_ROLES.take(operators, 1), np.arange(n)]
    least, most, CR = _RATES.take(operators, 1)
    draws = rng.random((2, n))
    F = least + (most - least) * draws[0]
    trials = differential_trials(rng, x, rows, donors, F, CR)

    categories = moves.categories(search) if np.count_nonzero(search.discrete) else None
    if categories is not None:
        _inherit_categories(search, trials, x, rows, donors, F)

    starts = operators.searchsorted(np.arange(len(OPERATORS) + 1)).tolist()
    for number, move in _MOVES:
        if starts[number] < starts[number + 1]:
            own = slice(starts[number], starts[number + 1])
            trials[own] = move(search, trials[own], x.take(donors[1, own], 0))
    _mutate(search, trials, ((operators == NUMBER["polynomial"]) | (draws[1] < MUTATION_RATE)).nonzero()[0], categories)

    # The engine clips, which finds optima on a bound. Stopping halfway keeps some variety near one.
    turn = slice(generation % HALFWAY_EVERY, None, HALFWAY_EVERY)
    trials[turn] = halfway_repair(search, trials[turn], x.take(rows[turn], 0))
    return trials


def _inherit_categories(search: Search, trials: Array, x: Array, rows: Indexes, donors: Indexes, F: Array) -> None:
    """Categories and binaries have no distances. Where two donors differ, F is the chance of copying the first."""
    columns = moves.categories(search)
    parent, base, plus, minus = (moves.whole(search, x[each], columns) for each in (rows, *donors))
    mutant = np.where((plus != minus) & (search.rng.random(base.shape) < F[:, None]), plus, base)
    trials[:, columns] = np.where(trials[:, columns] != x[rows][:, columns], mutant, parent)


def _mutate(search: Search, trials: Array, rows: Indexes, categories: Mask | None) -> None:
    """Move one variable of each of these rows, which brings back values that the population has lost."""
    where, how, u = search.rng.random((3, len(rows)))
    columns = (where * trials.shape[1]).astype(np.intp)
    values, width = trials[rows, columns], (search.upper - search.lower).take(columns)
    moved = values + polynomial_steps(2 * u - 1, np.where(how < WIDE_RATE, 2.0, 20.0)) * width
    if categories is not None:
        first = search.lower[columns] + 0.5
        moved = np.where(categories[columns], first + (values - first + 1 + np.floor(u * (width - 1))) % width, moved)
    trials[rows, columns] = moved
