"""Plots of a capture. Each returns a matplotlib figure, which draws itself in a notebook and has `savefig`."""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ModuleNotFoundError("b3pcap.plots needs matplotlib: pip install 'b3pcap[notebook]'", name="matplotlib")

from b3pcap.plots.heat import heat_map
from b3pcap.plots.ladder import depth_ladder
from b3pcap.plots.network import latency_distribution, packet_rate
from b3pcap.plots.order import order_timeline

__all__ = ["depth_ladder", "heat_map", "latency_distribution", "order_timeline", "packet_rate"]
