"""The one verdict on a quantity's noise. The first of these that can tell decides:

1. `noisy=False` says that nothing is noisy, and `noisy=True` that the objectives are.
2. Replicates show noise if they differ, and rule it out if they agree beyond chance.
3. For a measure, close neighbours rule it out if they agree to many digits.
4. `noisy=True` says that the other measures are noisy. It cannot come earlier, since it is one word
   for a study whose objective may be noisy while some of its limits are exact.
5. For a measure, close neighbours show noise if they differ as much as other trials do. An
   objective that does so is as often rugged, as training with a fixed seed is.
6. A smooth model that predicts every trial from the others rules it out.
7. Kriging's nugget shows noise if the good trials bear it out: see `kriging.nugget`.

Steps 6 and 7 need a fit, so `Regressions` takes them.
"""

from __future__ import annotations

from optuna_saea.model.replicates import replicates_show_noise
from optuna_saea.model.sample import Sample
from optuna_saea.surrogates.jitter import jitter_of


def noise_without_a_fit(sample: Sample, is_objective: bool, declared: bool | None) -> bool | None:
    """By steps 1 to 5, or None if those cannot tell."""
    if declared is False or (declared and is_objective):
        return declared
    by_replicates = replicates_show_noise(sample.groups, sample.observed)
    if by_replicates is not None or is_objective:
        return by_replicates
    features = sample.features[sample.best_first]
    jitter = jitter_of(features, sample.means[sample.best_first], features[0])
    if jitter.is_ruled_out:
        return False
    return True if declared or jitter.is_evident else None
