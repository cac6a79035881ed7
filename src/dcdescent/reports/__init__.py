"""Plots of a fit, of a solve in `convergence`, and of a sweep in `sweep`.

Those of a fit load matplotlib only when one is drawn.
"""

from dcdescent.reports._diagnostics import plot_diagnostic as plot_diagnostic
from dcdescent.reports._fit_plots import plot_features as plot_features
from dcdescent.reports._fit_plots import plot_findings as plot_findings
from dcdescent.reports._fit_plots import save_plots as save_plots
from dcdescent.reports._page import Page as Page
from dcdescent.reports._path_plots import plot_path as plot_path
from dcdescent.reports._path_plots import plot_validation_curve as plot_validation_curve
