"""What a scheme can carry on ideal hardware: its entropy, its power factor and the rate bounds.

Start with `power_factor`, which gives a scheme's γ, and `rate_bound`, which turns γ into a rate.
Z stands for the N noise-free samples of a block, and h(Z) for their differential entropy in nats.
Nothing here looks at a received sample; `txsim.receiver` does that.
"""

from txsim.theory.bounds import (
    LIMIT_GAMMA,
    PRIOR_BEST_GAMMA,
    UPPER_GAMMA,
    gamma_from_entropy,
    gap_db,
    rate_bound,
    shannon_capacity,
    upper_bound,
)
from txsim.theory.ceiling import capacity_at_most, cyclic_ceiling
from txsim.theory.entropy import PowerFactor, power_factor
from txsim.theory.jacobian import log_jacobian
from txsim.theory.optimum import cyclic_entropy, omega_matrix, optimal_entropy

__all__ = [
    "LIMIT_GAMMA",
    "PRIOR_BEST_GAMMA",
    "UPPER_GAMMA",
    "PowerFactor",
    "capacity_at_most",
    "cyclic_ceiling",
    "cyclic_entropy",
    "gamma_from_entropy",
    "gap_db",
    "log_jacobian",
    "omega_matrix",
    "optimal_entropy",
    "power_factor",
    "rate_bound",
    "shannon_capacity",
    "upper_bound",
]
