"""`TXSIM_TEST_SEED=3 make test` runs the tests on other random draws.

Draws differ between processors, so a statistical test must pass on any seed. Tests add `SEED` to
their own seeds.
"""

import os

# Spaced out, so that one run's second seed is not the next run's first.
SEED = 1000 * int(os.environ.get("TXSIM_TEST_SEED", "0"))
