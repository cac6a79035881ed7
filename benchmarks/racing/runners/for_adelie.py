"""adelie, which does not standardise and so gets standardised data for free."""

import functools
import logging

import adelie as ad
import numpy as np

from racing.task import FOLD_SEED, N_FOLDS

ad.logger.logger.setLevel(logging.CRITICAL)


def prepare(task, form, tol):
    settings = _settings(task, tol)
    if form == "covariance":
        return functools.partial(
            _by_covariance, task, task.standardised, settings
        ), lambda state: task.unstandardised(
            state.betas.toarray(), np.full(len(state.lmdas), task.y.mean())
        )
    X, outputs = _matrix(task, form), task.targets.shape[1]
    lams = task.lams / outputs  # its loss is the mean over the outputs

    def read(state):
        coefs = state.betas.toarray().reshape(len(state.lmdas), -1, outputs).transpose(0, 2, 1)
        return task.unstandardised(coefs, state.intercepts)

    return lambda: ad.grpnet(X, _glm(task), lmda_path=lams, **settings), read


def prepare_search(task, form, tol):
    X, settings = _matrix(task, form), _settings(task, tol)
    grid = {"min_ratio": task.lams[-1] / task.lams[0], "lmda_path_size": len(task.lams)}

    def work():
        found = ad.cv_grpnet(X, _glm(task), n_folds=N_FOLDS, seed=FOLD_SEED, **grid, **settings)
        ad.grpnet(X, _glm(task), lmda_path=found.lmdas[: found.best_idx + 1], **settings)
        return found

    left_out = np.mean(task.y**2) / 2 if task.loss == "squared" else 0  # of its loss
    return work, lambda found: found.avg_losses + left_out


def prepare_default(task, form, tol):
    X, outputs = _matrix(task, form), task.targets.shape[1]
    quiet = {"progress_bar": False} | ({"intercept": False} if task.loss == "cox" else {})

    def work():
        found = ad.cv_grpnet(X, _glm(task), seed=FOLD_SEED, **quiet)
        return found.fit(X, _glm(task), **quiet)

    def read(state):
        coefs = state.betas[-1].toarray().reshape(1, -1, outputs).transpose(0, 2, 1)
        return task.unstandardised(coefs, state.intercepts[-1])

    return work, read


def _settings(task, tol):
    starts = np.arange(0, task.X.shape[1], task.group_size)
    settings = {"groups": starts, "penalty": np.full(len(starts), np.sqrt(task.group_size))}
    settings |= {"early_exit": False, "progress_bar": False, "max_iters": 10**7}
    if task.loss == "cox":
        settings["intercept"] = False
    if tol:
        settings |= {"tol": tol} if task.loss == "squared" else {"tol": tol, "irls_tol": tol}
    return settings


def _by_covariance(task, X, settings):
    """The Gram matrix, from BLAS, is part of the time."""
    n = len(task.y)
    gram = np.asfortranarray(X.T @ X / n)
    return ad.gaussian_cov(gram, X.T @ task.y / n, lmda_path=task.lams, **settings)


def _matrix(task, form):
    if form != "SNP":
        return ad.matrix.sparse(task.standardised) if task.is_sparse else task.standardised
    file = ad.io.snp_unphased(str(task.folder / "genotypes"))
    file.write(task.X)
    file.read()
    return ad.matrix.standardize(ad.matrix.snp_unphased(file), task.means, task.scales)


def _glm(task):
    if task.loss == "cox":
        time, event = task.y.T.copy()
        return ad.glm.cox(np.zeros(len(time)), time, event, tie_method="breslow")
    if task.targets.shape[1] > 1:
        kind = ad.glm.multigaussian if task.loss == "squared" else ad.glm.multinomial
        return kind(np.ascontiguousarray(task.targets))
    kinds = {"squared": ad.glm.gaussian, "logistic": ad.glm.binomial, "poisson": ad.glm.poisson}
    return kinds[task.loss](task.y)
