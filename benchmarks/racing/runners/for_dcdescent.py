"""Our public functions, on the data as it is."""

import numpy as np
from sklearn.model_selection import PredefinedSplit

import dcdescent
from racing.task import BOUNDS, TWEEDIE_POWER, Task


def arguments(task: Task, tol: float | None) -> dict:
    """What `regularization_path` and the searches take for this task."""
    given = {"loss": task.loss, "penalty": task.penalty, "theta": task.theta, "alphas": task.lams}
    if tol:
        given["tol"] = tol
    if task.loss == "tweedie":
        given["power"] = TWEEDIE_POWER
    if task.group_size > 1:
        given["feature_groups"] = np.arange(task.X.shape[1]) // task.group_size
    return given


def prepare(task, form, tol):
    X, given = task.row_major if form == "row-major" else task.X, arguments(task, tol)

    def read(path):
        return task.answer(
            path.coefs, np.zeros(len(path)) if task.loss == "cox" else path.intercepts
        )

    return lambda: dcdescent.regularization_path(X, task.y, **given), read


def search(task: Task, tol: float | None = None, n_jobs: int = 1):
    """The estimator that cross-validates this task."""
    kind = dcdescent.DCClassifierCV if task.loss == "logistic" else dcdescent.DCRegressorCV
    return kind(cv=PredefinedSplit(task.folds), n_jobs=n_jobs, **arguments(task, tol))


def prepare_search(task, form, tol):
    X, model = task.row_major if form == "row-major" else task.X, search(task, tol)
    return lambda: model.fit(X, task.y), lambda fitted: fitted.criterion_values_


def prepare_default(task, form, tol):
    X = task.row_major if "row-major" in form else task.X
    given = {"penalty": "l1"} if "l1" in form else {"theta": 3.7} if "usual" in form else {}
    given |= {"bounds": BOUNDS} if "bounds" in form else {}
    given |= {"l2_ratio": float(form.split("l2_ratio=")[1])} if "l2_ratio" in form else {}
    y, rows = task.y, {}
    if task.loss == "cox":
        y, rows = y[:, :2], {"entry": y[:, 2] if y.shape[1] == 3 else None}
        model = dcdescent.DCSurvivalCV(**given)
    elif task.loss in ("logistic", "multinomial"):
        model = dcdescent.DCClassifierCV(loss=task.loss, **given)
    else:
        model = dcdescent.DCRegressorCV(loss=task.loss, **given)
    return lambda: model.fit(X, y, **rows), lambda _: task.answer([model.coef_], model.intercept_)
