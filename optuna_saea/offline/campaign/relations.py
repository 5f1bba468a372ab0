"""Inputs that follow from others. What goes with a label stays with it; the rest is announced."""

import math
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from optuna_saea.offline.campaign.region import Labels, Link, Numbers, Region
from optuna_saea.offline.errors import listing, warn

_BY_CHANCE = 0.05  # That a table shows a dependency which is none.


def _dependencies(frame: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Pairs in which the first column fixes the second, more often than chance would."""
    distinct = frame.drop_duplicates()
    # If every column tells all settings apart, replicates are all the evidence there is.
    rows = frame if (distinct.nunique() == len(distinct)).all() else distinct
    values = {name: pd.factorize(rows[name])[0] for name in rows}
    counts = {name: np.bincount(own) for name, own in values.items() if own.any()}
    n_rows, most = len(rows), _BY_CHANCE / max(math.comb(len(counts), 2), 1)
    alike = {name: own @ (own - 1) / n_rows / (n_rows - 1) for name, own in counts.items()}
    for leader in sorted(counts, key=lambda name: -len(counts[name])):
        firsts = np.unique(values[leader], return_index=True)[1][values[leader]]
        for name in counts:
            is_telling = name != leader and alike[name] ** (n_rows - len(counts[leader])) < most
            if is_telling and (values[name][firsts] == values[name]).all():
                yield leader, name


def find_links(
    frame: pd.DataFrame, done: list[int], region: Region, shaped: Collection[str]
) -> dict[str, Link]:
    """`frame` has every row's inputs. What the user has shaped follows no other column."""
    links: dict[str, Link] = {}
    bound = {*shaped, *(name for each in region.sums for name in each.inputs)}
    rows = pd.concat([frame, frame.loc[done]])  # Finished rows have the last word.
    shaped_first = sorted(frame, key=lambda name: name not in shaped)
    for leader, name in _dependencies(frame.loc[done, shaped_first]):
        own, taken = region.inputs[leader], {*links, *(each.leader for each in links.values())}
        if isinstance(own, Labels) and leader not in links and name not in bound | taken:
            pairs = dict(zip(rows[leader], rows[name], strict=True))
            if all(choice in pairs for choice in own.choices):
                links[name] = Link(leader, list(pairs.items()))
    return links


def announce(region: Region, frame: pd.DataFrame) -> None:
    """`frame` has the finished experiments' inputs."""
    for each in (each for each in region.sums if not each.stated):
        shares = listing(each.inputs + each.others)
        warn(f"Columns {shares} move together: they add up to {each.total:g}, which is kept.")
    # One share of each sum follows from the others.
    spare = {*region.balances, *(each.inputs[0] for each in region.sums if each.others)}
    frame = frame.drop(columns=list(region.links)).dropna()
    shares_of = {name: str(each) for each in region.sums for name in each.inputs}
    pairs = ((a, b) for a, b in _dependencies(frame) if shares_of.get(a, a) != shares_of.get(b, b))
    tied = {name for pair in pairs for name in pair}
    numeric = [n for n in frame if n not in spare and isinstance(region.inputs[n], Numbers)]
    numbers = frame[numeric].astype(float).drop_duplicates()
    numbers = numbers.loc[:, numbers.nunique() > 1]
    for scaled in (numbers, np.log(numbers.loc[:, (numbers > 0).all()]), numbers.rank()):
        count, width = scaled.shape
        if count > width + 2 > 3:
            inverse = np.linalg.inv(np.corrcoef(scaled.T) + 1e-9 * np.eye(width))
            unexplained = (count - 1) / (count - width) / np.diag(inverse)
            tied.update(scaled.columns[unexplained < (0.04 if count > 2 * width + 2 else 1e-4)])
    if tied:
        warn(
            f"Inputs {listing([name for name in frame if name in tied])} move together in the "
            "data, but proposals may vary them freely. Ignore any that follow from the others."
        )
