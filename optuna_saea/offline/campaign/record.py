"""What a study keeps of its table, so that it can be stored and loaded."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, distribution_to_json, json_to_distribution

from optuna_saea.offline.campaign.declaration import Role
from optuna_saea.offline.campaign.goals import Goals, Limit, Objective
from optuna_saea.offline.campaign.region import Labels, Link, Numbers, Region, Sum
from optuna_saea.study.whole import todays_space

_SPACE_KEY, _CAMPAIGN_KEY, _VERSION = "optuna_saea:search_space", "optuna_saea:campaign", 1
#: In the `attrs` of proposals: the roles and units that their table's columns were given.
COLUMNS_KEY = "optuna_saea:columns"
ROW, RESULTS = "row", "results"  #: User attributes of trials.
#: Experiments to run: their inputs, and their trials' system and user attributes.
Proposals = Iterator[tuple[dict[str, Any], dict[str, Any], dict[str, Any]]]


@dataclass(frozen=True)
class Campaign:
    goals: Goals
    region: Region
    covering: Mapping[str, BaseDistribution]  #: The distributions of the study's trials.
    candidates: dict[int, list[Any]] | None  #: By row, the inputs of those to choose among.
    remarks: dict[str, str]  #: By column: why it is left out, or why it is in doubt as an input.
    roles: dict[str, Role]  #: Empty in a campaign of version 1.
    units: dict[str, str]
    cautions: list[str]  #: To be said with proposals.

    def store(self, study: optuna.Study, space: Mapping[str, BaseDistribution]) -> None:
        covering = {name: distribution_to_json(d) for name, d in self.covering.items()}
        record = vars(self) | {"version": _VERSION, "covering": covering}
        # As text, which no storage reorders and which is quick to copy.
        study.set_user_attr(_CAMPAIGN_KEY, json.dumps(record, default=_fields))
        study.set_user_attr(_SPACE_KEY, [[n, distribution_to_json(d)] for n, d in space.items()])

    @classmethod
    def of(cls, study: optuna.Study) -> Campaign | None:
        record = json.loads(study.user_attrs.get(_CAMPAIGN_KEY, "{}"))
        if record.get("version") != _VERSION:
            return None
        goals, region, listed = record["goals"], record["region"], record["candidates"]
        objectives = [Objective(**each) for each in goals["objectives"]]
        inputs = {n: (Numbers if "low" in d else Labels)(**d) for n, d in region["inputs"].items()}
        links = {name: Link(**each) for name, each in region.get("links", {}).items()}
        return cls(
            Goals(objectives, [Limit(**each) for each in goals["limits"]], goals["measured"]),
            Region(inputs, [Sum(**each) for each in region["sums"]], links),
            {name: json_to_distribution(text) for name, text in record["covering"].items()},
            listed and {int(row): values for row, values in listed.items()},
            record.get("remarks", {}),
            {name: Role(role) for name, role in record.get("roles", {}).items()},
            record.get("units", {}),
            record.get("cautions", []),
        )


def _fields(part: Any) -> dict[str, Any]:
    return {each.name: getattr(part, each.name) for each in fields(part)}


def search_space(study: optuna.Study) -> dict[str, BaseDistribution]:
    """The distributions to give to `study.ask`: a table's, or else those of the study's trials."""
    if stored := study.user_attrs.get(_SPACE_KEY):
        return {name: json_to_distribution(text) for name, text in stored}
    return todays_space(study)
