"""Means made more precise by control variates: other figures whose own means are known."""

from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats

_FOLDS = 12
_ROWS_PER_CONTROL = 4  # with fewer, fitting a coefficient costs more than it gains
FEWEST_ROWS = 24


class Means(NamedTuple):
    values: Floats
    covariance: Floats  # of their errors


class ControlledMeans:
    """Takes independent rows in batches, in constant memory.

    Rows are dealt into folds, and each fold is corrected with coefficients that were fitted on the
    others. So the means are exactly unbiased, and their errors hold the cost of the fitting.
    """

    def __init__(self) -> None:
        self.count = 0

    def add(self, controls: Floats, targets: Floats) -> None:
        """Both have a row for each draw. The most useful controls come first."""
        rows = np.column_stack([np.ones(len(targets)), controls, targets])
        if not self.count:
            self._controls, self._origin = controls.shape[1], rows.mean(axis=0)
            self._origin[0] = 0.0
            self._products = np.zeros((_FOLDS, rows.shape[1], rows.shape[1]))
        dealt = np.zeros((len(rows) + 2 * _FOLDS, rows.shape[1]))
        dealt[self.count % _FOLDS :][: len(rows)] = rows - self._origin
        folds = dealt[: len(dealt) // _FOLDS * _FOLDS].reshape(-1, _FOLDS, rows.shape[1])
        self._products += np.einsum("rfi,rfj->fij", folds, folds)
        self.count += len(rows)

    def means(self, known: Means) -> Means:
        """`known` are the controls' means, from other draws or exact."""
        first, count = 1 + self._controls, self.count
        used = min(self._controls, count // _ROWS_PER_CONTROL) if count >= FEWEST_ROWS else 0
        # A corrected row is the row times its fold's `mix`.
        mix = np.zeros((_FOLDS, len(self._origin), len(self._origin) - first))
        mix[:, first:] = np.eye(mix.shape[2])
        slopes = self._slopes(used) if used else mix[:, :0]
        mix[:, 1 : 1 + used] = -slopes
        mix[:, 0] = (known.values - self._origin[1:first])[:used] @ slopes
        mean = np.einsum("fi,fit->t", self._products[:, 0], mix) / count
        mix[:, 0] -= mean
        scatter = (mix.transpose(0, 2, 1) @ self._products @ mix).sum(axis=0)
        slope = slopes.mean(axis=0)
        inherited = slope.T @ known.covariance[:used, :used] @ slope
        covariance = scatter / (count * (count - 1)) if count > 1 else scatter + np.inf
        return Means(self._origin[first:] + mean, covariance + inherited)

    def _slopes(self, used: int) -> Floats:
        others = self._products.sum(axis=0) - self._products
        centred = others - others[:, :, :1] * others[:, :1] / others[:, :1, :1]
        controls = centred[:, 1 : 1 + used]
        spreads = np.einsum("fii->fi", controls[:, :, 1 : 1 + used])
        # A control that is constant but for rounding must get no coefficient.
        scales = np.where(spreads > 1e-22 * self.count, spreads, np.inf)[:, :, None] ** -0.5
        correlations = scales * controls[:, :, 1 : 1 + used] * scales.transpose(0, 2, 1)
        inverse = np.linalg.pinv(correlations, 1e-9, hermitian=True)
        return np.asarray(scales * (inverse @ (scales * controls[:, :, 1 + self._controls :])))
