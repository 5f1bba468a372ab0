"""The transistor amplifier that draws least current and meets its limits. Needs ngspice."""

import math
import re
import subprocess
import tempfile
from pathlib import Path
from string import Template

import optuna

from optuna_saea import (
    SurrogateSampler,
    explain,
    recommend,
    report_measures,
    set_limits,
    set_tolerances,
)

NETLIST = Template("""A common-emitter stage
.model npn NPN(IS=1e-14 BF=200 VAF=80 CJC=4p CJE=10p TF=0.4n)
vcc vcc 0 12
vin source 0 dc 0 ac 1
rsource source in 600
cin in base $coupling
rtop vcc base $top
rbottom base 0 $bottom
q1 out base emitter npn
rcollector vcc out $collector
rswamp emitter tap $swamp
rtail tap 0 $tail
cbypass tap 0 $bypass
.control
op
let milliamps = -1000 * i(vcc)
let rest = v(out)
print milliamps rest
ac dec 40 1 100meg
meas ac gain find vdb(out) at=10k
let edge = gain - 3
meas ac bass when vdb(out)=$$&edge rise=1
meas ac treble when vdb(out)=$$&edge fall=1
quit
.endc
.end
""")
#: In ohms and farads.
RANGES = {
    "top": (1e4, 2e6),
    "bottom": (2e3, 5e5),
    "collector": (5e2, 1e5),
    "swamp": (1, 1e3),
    "tail": (1e2, 2e4),
    "coupling": (1e-8, 1e-5),
    "bypass": (1e-6, 1e-4),
}
MEASURES = ("milliamps", "rest", "gain", "bass", "treble")
#: In decibels, hertz and volts.
LIMITS = {"gain": (30, None), "bass": (None, 40), "treble": (1e6, None), "rest": (6, 7)}


def simulate(sizes):
    """The measures, or None if the run took too long or lacks one."""
    # A folder for each run lets several workers share the machine.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "stage.cir").write_text(NETLIST.substitute(sizes))
        command = ["ngspice", "-b", "stage.cir"]
        try:
            run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=10)
        except subprocess.TimeoutExpired:
            return None
    found = dict(re.findall(r"^(\w+)\s*=\s*(\S+)", run.stdout, re.MULTILINE))
    return {name: float(found[name]) for name in MEASURES} if found.keys() >= {*MEASURES} else None


def objective(trial):
    sizes = {name: trial.suggest_float(name, *ends, log=True) for name, ends in RANGES.items()}
    if (result := simulate(sizes)) is None:
        return math.nan  # The trial fails, and the sampler learns to keep away.
    report_measures(trial, result)
    return result["milliamps"]


optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study(sampler=SurrogateSampler(seed=0))
set_limits(study, LIMITS)
study.optimize(objective, n_trials=140)
print(explain(study))

# Ask for more gain, from parts that scatter. The trials so far still count.
set_limits(study, LIMITS | {"gain": (32, None)})
set_tolerances(study, relative=dict.fromkeys(RANGES, 0.01), target_yield=0.95)
study.optimize(objective, n_trials=60)
best = recommend(study)
print(f"The best stage draws {best.mean:.3f} mA, and {best.feasibility:.0%} of its copies pass.")
print({name: f"{size:.3g}" for name, size in best.params.items()})
