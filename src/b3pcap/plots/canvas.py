"""What the plots share: the figure, its colours, titles and the clock axis."""

from io import BytesIO
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from b3pcap.arrays import to_numpy
from b3pcap.text import printable
from b3pcap.times import clock, stamp

BID, OFFER, OURS, ALARM, INK = "#2166ac", "#b2182b", "#ffc20a", "#7b3294", "#222222"
SECOND = 10**9


class Plot(Figure):
    """Draws itself without pyplot, so that no backend is chosen and no figure stays open."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def canvas(title: str, panels: int = 1, height: float = 4.5, sharex: bool = True) -> tuple[Figure, list[Axes]]:
    figure = Plot(figsize=(10, height), layout="constrained")
    # Only titles hold text from a capture, in which a pair of $ would start mathtext.
    figure.suptitle(printable(title), x=0.01, ha="left", fontweight="bold", parse_math=False, usetex=False)
    column = list(figure.subplots(panels, squeeze=False, sharex=sharex)[:, 0])
    for axes in column:
        axes.spines[["top", "right"]].set_visible(False)
        axes.ticklabel_format(useOffset=False, style="plain")
    return figure, column


def legend(figure: Figure) -> None:
    """Below the plot, where it hides nothing. Each label comes once."""
    handles = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if handles:
        figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=7, frameon=False)


def times(table: pa.Table) -> NDArray[np.int64]:
    return np.asarray(to_numpy(table["time"].combine_chunks()), np.int64)


def floats(table: pa.Table, name: str) -> NDArray[Any]:
    """A null is NaN, which matplotlib leaves out."""
    return np.asarray(table[name].cast(pa.float64(), safe=False).to_numpy())


class Clock:
    """An x axis in seconds from a whole minute, as a float cannot hold nanoseconds since 1970."""

    def __init__(self, start: int, end: int) -> None:
        self.start, self.end = start, max(end, start + 1000)
        self._origin = start - start % (60 * SECOND)

    def x(self, time: Any) -> Any:
        return (time - self._origin) / SECOND

    def edges(self, columns: int) -> NDArray[np.int64]:
        return self.start + np.linspace(0, self.end - self.start, columns + 1).round().astype(np.int64)

    def label(self, axes: Axes, margin: float = 0) -> None:
        span = (self.end - self.start) / SECOND
        digits = 0 if span >= 10 else 3 if span >= 0.01 else 6 if span >= 1e-5 else 9
        axes.set_xlim(self.x(self.start) - margin * span, self.x(self.end) + margin * span)
        axes.xaxis.set_major_locator(MaxNLocator(7 if digits < 9 else 5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda x, _: clock(self._origin + round(x * SECOND), digits).rstrip("."))
        )
        axes.set_xlabel(f"São Paulo time, {stamp(self.start)[:10]}")
