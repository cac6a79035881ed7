"""Plots of a fit. matplotlib is loaded only when one is drawn."""

from dcdescent.reports._fonts import add_fallback_fonts as add_fallback_fonts
from dcdescent.reports._path_plots import plot_path as plot_path
from dcdescent.reports._path_plots import plot_validation_curve as plot_validation_curve
