"""The calendar model as a statsmodels user would write it, for speed.py."""

import numpy as np
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel


class CalendarModel(MLEModel):
    """A diagonal is an observation. The state is (μ_0, ..., μ_n−1, τ), with the μ_j diffuse.

    The parameters are ln σ_0, ln σ_1, ln σ_2, the slope of ln σ_j over the whole width, and λ.
    """

    def __init__(self, cumulative):
        size = len(cumulative)
        self.factors = np.diff(np.log(cumulative), axis=1, prepend=0.0)
        origins, ages = np.nonzero(~np.isnan(self.factors))
        diagonals = np.full((size, size), np.nan)
        diagonals[origins + ages, ages] = self.factors[origins, ages]
        super().__init__(diagonals, k_states=size + 1, k_posdef=1)
        start = Initialization(size + 1)
        start.set((0, size), "diffuse")
        start.set(size, "known", constant=[0.0])
        self.ssm.initialize(start)
        self.ssm.filter_univariate = True
        self["design"] = np.eye(size, size + 1)
        self["transition"] = np.eye(size + 1)
        self["selection", size, 0] = 1.0
        self.places = np.arange(size - 2) / size

    @property
    def start_params(self):
        """From the columns' spreads, which spares the search a long way."""
        logs = np.log(np.nanstd(self.factors[:, :-1], axis=0, ddof=1))
        slope, level = np.polyfit(self.places[:-1], logs[2:], 1)
        return np.array([logs[0], logs[1], level, slope, 0.3])

    def update(self, params, **options):
        params = super().update(params, **options)
        sigmas = np.exp(np.append(params[:2], params[2] + params[3] * self.places))
        self["obs_cov"] = np.diag(sigmas**2)
        self["design", 1:, -1] = sigmas[1:]
        self["state_cov", 0, 0] = params[4] ** 2

    def loglike_of(self, fit):
        """At the estimates of one of our fits."""
        logs = np.log(fit.by_age()["sigma"].to_numpy())
        slope = (logs[3] - logs[2]) * len(logs)
        return self.loglike(np.array([*logs[:3], slope, fit.params["calendar_step"]]))

    @classmethod
    def fitted(cls, cumulative):
        """The model and its optimum. No smoothing or standard errors are charged to it."""
        model = cls(cumulative)
        return model, model.fit(disp=False, maxiter=200, return_params=True)
