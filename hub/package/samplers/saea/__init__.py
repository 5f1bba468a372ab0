from optuna_saea import (
    ATDSCSampler,
    ELDRSAHOSampler,
    Prediction,
    Recommendation,
    SACBASSampler,
    SAEDASampler,
    SAHOSampler,
    SurrogateSampler,
    UpdateSuccessSampler,
    predict,
    recommend,
    recommend_front,
)

__all__ = [
    "ATDSCSampler",
    "ELDRSAHOSampler",
    "Prediction",
    "Recommendation",
    "SACBASSampler",
    "SAEDASampler",
    "SAHOSampler",
    "SurrogateSampler",
    "UpdateSuccessSampler",
    "predict",
    "recommend",
    "recommend_front",
]
