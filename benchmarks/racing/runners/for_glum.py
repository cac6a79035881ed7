"""glum's path, on standardised data for free."""

from glum import GeneralizedLinearRegressor, TweedieDistribution

from racing.task import TWEEDIE_POWER


def prepare(task, form, tol):
    family = TweedieDistribution(TWEEDIE_POWER) if task.loss == "tweedie" else task.loss
    settings = {"alpha": list(task.lams), "alpha_search": True, "l1_ratio": 1, "max_iter": 1000}
    model = GeneralizedLinearRegressor(family=family, link="log", gradient_tol=tol, **settings)
    X = task.standardised
    return lambda: model.fit(X, task.y), lambda fit: task.unstandardised(
        fit.coef_path_, fit.intercept_path_
    )
