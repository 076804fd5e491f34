"""Entropies, power factors and rate bounds. Nothing here looks at a received sample."""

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
from txsim.theory.entropy import PowerFactor, power_factor
from txsim.theory.jacobian import log_jacobian
from txsim.theory.optimum import cyclic_entropy, omega_matrix, optimal_entropy

__all__ = [
    "LIMIT_GAMMA",
    "PRIOR_BEST_GAMMA",
    "UPPER_GAMMA",
    "PowerFactor",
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
