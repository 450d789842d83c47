"""Figures and the report. Amplitudes are shown in µV, taking the data to be in volts."""

from .components import plot_components
from .general import plot_removed, plot_spectra, plot_traces
from .methods import plot_gevd, plot_icarc, plot_repair, plot_wica, plot_ws
from .report import make_report

__all__ = [
    "make_report",
    "plot_components",
    "plot_gevd",
    "plot_icarc",
    "plot_removed",
    "plot_repair",
    "plot_spectra",
    "plot_traces",
    "plot_wica",
    "plot_ws",
]
