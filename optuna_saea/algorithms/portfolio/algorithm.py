"""Chooses the search that makes the next trial."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from optuna_saea.algorithms.base import Algorithm, Size
from optuna_saea.algorithms.portfolio.branch_search import branch_search
from optuna_saea.algorithms.portfolio.centred import CentredModel
from optuna_saea.algorithms.portfolio.centroid import centroid
from optuna_saea.algorithms.portfolio.front_search import front_search
from optuna_saea.algorithms.portfolio.global_search import global_search
from optuna_saea.algorithms.portfolio.local_search import LocalSearch
from optuna_saea.algorithms.portfolio.progress import LOCAL, Progress, gained, stalled_share
from optuna_saea.algorithms.portfolio.rbf_search import rbf_search
from optuna_saea.algorithms.portfolio.scan import scan
from optuna_saea.algorithms.portfolio.settings import DEFAULTS, Recipe, Settings, Shares
from optuna_saea.algorithms.portfolio.state import State
from optuna_saea.algorithms.portfolio.twin import propose_twin, values_repeat
from optuna_saea.archive import Archive, Proposal


@dataclass(frozen=True)
class Portfolio(Algorithm):
    name = "surrogate"
    max_objectives = 20

    settings: Settings = DEFAULTS
    #: Replaces `startup_size` for one objective of real parameters alone, if nothing constrains
    #: it. There a longer design finds the right funnel; elsewhere early models are worth more.
    real_startup_size: Size | None = None

    def n_startup_trials(self, archive: Archive) -> int:
        is_plain = archive.values.shape[1] == 1 and archive.screen.hazards is None
        if self.real_startup_size and is_plain and not archive.domain.any_discrete:
            return self.real_startup_size(archive.dim)
        return self.startup_size(archive.dim)

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        if archive.values.shape[1] > 1:
            return front_search(archive, self.settings, rng)
        return self._look_elsewhere(archive, rng) or self._improve(archive, rng)

    def has_collapsed(self, archive: Archive) -> bool:
        """Also when the best trials differ by next to nothing, compared with the first ones."""
        best = archive.order[:10]
        if archive.values.shape[1] == 1 and len(archive.order) > 20:
            settled = np.ptp(archive.value[best]) < 1e-13 * gained(archive)
            if settled and not archive.violation[best].any():
                return bool(0 < np.ptp(archive.features[best], axis=0).max() < 1e-4)
        return super().has_collapsed(archive)

    def _look_elsewhere(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        """Plateaus and branches come with discrete parameters, and hide better places."""
        settings, domain = self.settings, archive.domain
        if domain.any_discrete:
            level = archive.value[archive.order[0]] + settings.tie * gained(archive)
            crowding = min((np.count_nonzero(archive.value <= level) - 2) / archive.dim, 1)
            is_due = rng.random() < settings.scan_share * crowding
            if is_due and (proposal := scan(archive, settings, rng)):
                return proposal
        return branch_search(archive, settings, rng) if domain.shape.conditions else None

    def _improve(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        settings, progress = self.settings, Progress.of(archive, self.settings)
        noisy = bool(archive.carried(State).noisy_values) and not values_repeat(archive, settings)
        if noisy and (twin := propose_twin(archive)):
            return twin
        choice = self._choose(archive, noisy, rng)
        progress.open.append(archive.number)
        best = int(archive.numbers[archive.order[0]])
        state = State(progress=progress, best=best)
        if choice == "centroid":
            if (point := centroid(archive, settings, rng)) is not None:
                return Proposal(point, choice, None, state)
            choice = "global_ei"
        if choice == "rbf":
            found = rbf_search(archive, settings, rng)
            return None if found is None else Proposal(found[0], choice, found[1], state)

        recipe = self._recipe(choice, noisy, archive.dim)
        model = CentredModel(archive, recipe, settings)
        state.fits = archive.carried(State).with_fit(recipe.key, model.warm_start)
        state.noisy_values = bool(model.noise_evidence() > settings.noise_evidence)
        if choice == "global_ei":
            point = global_search(archive, model, noisy, rng)
        else:
            search = LocalSearch(archive, model, progress.radius, rng)
            point = search.improvement() if choice == "local_ei" else search.minimum()
        if point is None:
            return None
        return Proposal(point, choice, model.values_at(archive.domain.features(point[None])), state)

    def _choose(self, archive: Archive, noisy: bool, rng: np.random.Generator) -> str:
        settings, discrete = self.settings, archive.domain.any_discrete
        if settings.shares[discrete].centroid and archive.carried(State).progress is None:
            return "centroid"  # A design's best trials surround the optimum.
        opening = min(settings.opening_per_dim[discrete] * archive.dim, settings.longest_opening)
        share = stalled_share(archive, settings)
        if noisy:  # A lucky value stands for long, however well the search is doing.
            share = min(share, settings.creeping_share)
        stalled = share > 0 and rng.random() < share
        if len(archive.order) < opening or (noisy and not stalled):
            return "global_ei"
        ends = np.cumsum(settings.stalled_shares if stalled else settings.shares[discrete])
        choice = Shares._fields[int(ends.searchsorted(rng.random() * ends[-1], "right"))]
        if choice == "local_ei" and archive.screen.constraint_models:
            return "local_mean" if rng.random() < settings.boundary_share else choice
        return choice

    def _recipe(self, choice: str, noisy: bool, dim: int) -> Recipe:
        settings = self.settings
        if choice not in LOCAL:
            return settings.noisy_model if noisy else settings.global_model
        # About a third more points than a full quadratic has coefficients.
        size = max(30, 8 * dim, int(0.65 * (dim + 1) * (dim + 2)))
        return replace(settings.local_model, size=min(size, settings.local_model.size))
