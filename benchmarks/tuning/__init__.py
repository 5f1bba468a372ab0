"""Public tuning benchmarks: the tasks, and the kinds of study that scripts run on them."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from benchmarks.tuning.measured import MEASURED, MeasuredTask
from benchmarks.tuning.tables import TableTask
from benchmarks.tuning.task import Task
from benchmarks.tuning.training import TrainingTask
from benchmarks.tuning.yahpo import MODELS, YahpoTask

FAMILIES = {
    "lcbench": "LCBench",
    "xgboost": "XGBoost",
    "rpart": "Decision tree",
    "hpolib": "HPOLib",
    "nb201": "NAS-Bench-201",
    "lightgbm": "LightGBM",
    "network": "Network",
    "lightgbm_split": "LightGBM",
    "network_split": "Network",
    "gpu_kernels": "GPU kernels",
    "software": "Software settings",
    "chemistry": "Reaction yields",
    "materials": "Materials",
    "hpo_nmt": "Translation model",
    "hpo_scattered": "XGBoost runs",
}
DEVELOPMENT = {
    "lcbench": "126025 126029 146212 167104 167190 167201 168330 168331 168335 168868",
    "xgboost": "1040 1050 1056 1067 11 1461 1464 1468 1475 1476",
    "rpart": "1040 1050 1056 1067",
    "hpolib": "naval_propulsion parkinsons_telemonitoring",
    "nb201": "cifar10",
    "lightgbm": "diabetes",
    "network": "breast_cancer",
    "lightgbm_split": "diabetes wine",
    "network_split": "breast_cancer wine",
    "gpu_kernels": "convolution_A100 convolution_MI250X dedispersion_A100",
    "software": "storm_wordcount6d llvm16 hsmgp",
    "chemistry": "buchwald_a buchwald_c",
    "materials": "oer_plate_3496 crossed_barrel",
    "hpo_nmt": "",
    "hpo_scattered": "xgboost_madelon xgboost_heart",
}
PUBLISHED = {
    "lcbench": "167152 167168 189354 189862 189865 189873 189905 189906",
    "xgboost": "12 16 28 182 1501 40499 1489 1590",
    "rpart": "14 40499 1476 41163",
    "hpolib": "protein_structure slice_localization",
    "nb201": "cifar100 imagenet",
    "lightgbm": "breast_cancer digits",
    "network": "diabetes digits",
    "lightgbm_split": "breast_cancer digits",
    "network_split": "diabetes digits",
    "gpu_kernels": "convolution_A4000 convolution_W6600 dedispersion_MI250X",
    "software": "storm_wordcount5d lrzip deeparch",
    "chemistry": "direct_arylation buchwald_e",
    "materials": "oer_plate_3860 photo_pce10",
    "hpo_nmt": "sw-en",
    "hpo_scattered": "xgboost_spambase xgboost_a6a",
}


@cache
def make_task(family: str, name: str, data: Path | None) -> Task:
    if family in MODELS:
        return YahpoTask(family, name, data)
    if family in MEASURED:
        return MeasuredTask(family, name, data)
    if family in ("hpolib", "nb201"):
        return TableTask(family, name)
    return TrainingTask(family, name)
