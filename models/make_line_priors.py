"""Write the prior file of each line of business from the CAS data.

Run ``python models/make_line_priors.py [LINE ...]`` after ``pip install ".[cas]"``.
"""

import sys
from pathlib import Path

import numpy as np

import bayes_allprior as bap
from bayes_allprior.peers.cas import LINES

MOST_INSURERS = 25
LEAST_PREMIUM = 500
# This data ends at age 10, so the late tail is from benchmarks/tail_priors.py. docs/model.md has
# its sources.
LIABILITY = MOTOR = {"late_decay": 0.79}
TAILS = {
    "commercial_auto": MOTOR,
    "private_passenger_auto": MOTOR,
    "medical_malpractice": LIABILITY,
    "other_liability": LIABILITY,
    "products_liability": LIABILITY,
    "workers_compensation": {"late_decay": 0.88, "tail_shape": 0.6},
}


def steady_writers(line: str) -> bap.Portfolio:
    """Choose insurers of all sizes from those that wrote the line throughout."""
    everyone = bap.peers.from_cas(line)
    steady = (everyone.data.premium >= LEAST_PREMIUM).all("origin")
    names = everyone.data.insurer.values[steady.values]
    chosen = np.unique(np.linspace(0, len(names) - 1, MOST_INSURERS).round().astype(int))
    return everyone.select(names[chosen])


if __name__ == "__main__":
    for name in sys.argv[1:] or LINES:
        model = bap.AllPriorModel(steady_writers(name), priors=TAILS[name])
        fit = model.fit(random_seed=1, progressbar=False)
        description = (
            f"{name.replace('_', ' ').capitalize()}, net of reinsurance, from the Schedule P data "
            "of Glenn Meyers, Peng Shi and the Casualty Actuarial Society: insurers with at least "
            f"${LEAST_PREMIUM},000 of premium in every year. Only the late tail is from elsewhere: "
            "long triangles of this kind of business."
        )
        bap.peers.write_priors(fit, Path(__file__).with_name(f"{name}.toml"), description)
        print(name, fit.diagnostics(), fit.set_aside, flush=True)
