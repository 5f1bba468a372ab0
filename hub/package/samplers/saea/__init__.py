from optuna_saea import (
    ATDSCSampler,
    ELDRSAHOSampler,
    SACBASSampler,
    SAEDASampler,
    SAHOSampler,
    SurrogateSampler,
    UpdateSuccessSampler,
)

__all__ = [
    "ATDSCSampler",
    "ELDRSAHOSampler",
    "SACBASSampler",
    "SAEDASampler",
    "SAHOSampler",
    "SurrogateSampler",
    "UpdateSuccessSampler",
]
