"""The planner's questions about a stored run. Each answer is what its command prints as JSON.

They read the directory's rows and load neither the control plane nor its compiled kernels, whose
import alone would take longer than any of them.
"""

from tiger.queries.explanations import explain
from tiger.queries.failure_rates import afr
from tiger.queries.forecasts import backtest
from tiger.queries.inventory import volumes
from tiger.queries.space import savings
from tiger.queries.traffic import io

__all__ = ["afr", "backtest", "explain", "io", "savings", "volumes"]
