"""The names that `import ssreserve` offers."""

from ssreserve import plots
from ssreserve.analysis.backtesting.backtest import backtest
from ssreserve.analysis.backtesting.result import Backtest
from ssreserve.analysis.comparison import Comparison, compare
from ssreserve.analysis.diagnostics.counts import CountDiagnostics, diagnose_counts
from ssreserve.analysis.diagnostics.diagnose import Diagnostics, diagnose
from ssreserve.analysis.one_year import OneYear, one_year
from ssreserve.analysis.reinsurance import Reinsurance
from ssreserve.analysis.roll_forward import RollForward, roll_forward
from ssreserve.analysis.stressing.stress import Stress, stress
from ssreserve.analysis.structure.likelihood_ratio import LikelihoodRatioTest, likelihood_ratio_test
from ssreserve.batching.result import Batch
from ssreserve.batching.run import batch
from ssreserve.chainladder.mack.braun import BraunFit
from ssreserve.chainladder.mack.fit import MackFit
from ssreserve.chainladder.mack.model import Mack
from ssreserve.chainladder.odp.fit import ODPFit
from ssreserve.chainladder.odp.model import ODP
from ssreserve.display.summary import Summary
from ssreserve.errors import ReservingError
from ssreserve.fitting.core import fit
from ssreserve.io.book_reader import read_book
from ssreserve.io.curve import read_curve
from ssreserve.io.examples import load_example
from ssreserve.io.reader import read_triangle
from ssreserve.io.writing import write_draws
from ssreserve.method import BookFit, Fit, Method
from ssreserve.models.results import StackedFit, StateSpaceFit
from ssreserve.models.specification import Model, Stacked
from ssreserve.report.write import write_report
from ssreserve.reserves.draws import Draws
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.valuation.cash_flows import CashFlows
from ssreserve.reserves.valuation.risk import Risk
from ssreserve.review.core import Review
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Line
from ssreserve.version import __version__

__all__ = [
    "ODP",
    "Backtest",
    "Batch",
    "Book",
    "BookFit",
    "BraunFit",
    "CashFlows",
    "Comparison",
    "CountDiagnostics",
    "Diagnostics",
    "Draws",
    "Fit",
    "Forecast",
    "LikelihoodRatioTest",
    "Line",
    "Mack",
    "MackFit",
    "Method",
    "Model",
    "ODPFit",
    "OneYear",
    "PortfolioForecast",
    "Reinsurance",
    "ReservingError",
    "Review",
    "Risk",
    "RollForward",
    "Stacked",
    "StackedFit",
    "StateSpaceFit",
    "Stress",
    "Summary",
    "Triangle",
    "__version__",
    "backtest",
    "batch",
    "compare",
    "diagnose",
    "diagnose_counts",
    "fit",
    "likelihood_ratio_test",
    "load_example",
    "one_year",
    "plots",
    "read_book",
    "read_curve",
    "read_triangle",
    "roll_forward",
    "stress",
    "write_draws",
    "write_report",
]
