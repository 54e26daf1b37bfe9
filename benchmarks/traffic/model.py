"""The market behind every protocol: orders that come, shrink, trade and go, in a cycle that can be repeated."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

INSTRUMENTS = 18_000
FIRST_SECURITY = 200_000_000_001


class Act(IntEnum):
    ADD = 0
    SHRINK = 1
    CANCEL = 2
    FILL = 3


class Order(NamedTuple):
    number: int  # rises with the time of entry
    instrument: int
    sells: int
    cents: int
    size: int  # halved by SHRINK
    firm: int


class Event(NamedTuple):
    act: Act
    order: Order
    size: int  # after ADD or SHRINK, before CANCEL or FILL
    carried: bool  # the order was entered in the cycle before


def symbol(instrument: int) -> str:
    return f"SYM{instrument:05}"


def middle(instrument):
    """In cents. Bids stay below it and offers above, so no book crosses."""
    return 1000 + instrument * 37 % 9000


def draw_orders(rng: np.random.Generator, ticks: np.ndarray, instruments: int) -> list[Order]:
    """An order at each distance from the middle. An instrument's activity is inverse to its rank (Zipf's law)."""
    count = len(ticks)
    weights = 1 / np.arange(1, instruments + 1)
    instrument = rng.choice(instruments, count, p=weights / weights.sum())
    sells = rng.integers(0, 2, count)
    cents = middle(instrument) + (2 * sells - 1) * np.minimum(ticks, 900)
    columns = np.arange(count), instrument, sells, cents, 200 * rng.geometric(0.3, count), rng.integers(1, 120, count)
    return list(map(Order, *(column.tolist() for column in columns)))


def cycle(rng: np.random.Generator, count: int, instruments: int = INSTRUMENTS, carry: bool = True) -> list[Event]:
    """The lives of `count` orders. With `carry`, those that outlast the cycle end early in the next one."""
    fills = rng.random(count) < 0.08
    orders = draw_orders(rng, np.where(fills, 1, 1 + rng.geometric(0.15, count)), instruments)
    born = np.sort(rng.random(count))
    life = 10 ** rng.uniform(-5, -0.01, count) * (1 if carry else 1 - born)
    timed = []
    for order, start, span, filled, shrinks in zip(
        orders, born.tolist(), life.tolist(), fills.tolist(), (rng.random(count) < 0.15).tolist(), strict=True
    ):
        left = order.size // 2 if shrinks else order.size
        timed.append((start, Act.ADD, order, order.size))
        if shrinks:
            timed.append((start + span / 2, Act.SHRINK, order, left))
        timed.append((start + span, Act.FILL if filled else Act.CANCEL, order, left))
    timed.sort(key=lambda each: each[0] % 1)
    return [Event(act, order, size, time >= 1) for time, act, order, size in timed]
