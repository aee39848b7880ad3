"""Random numbers for compiled code: a stream for each replicate, which depends on (seed, replicate) alone.

A stream is four words of xoshiro256++. NumPy's generators would cost a call through a pointer for each draw,
and their algorithms may change between releases, which would change the result of a stored seed.
"""

import math

import numpy as np
from numpy.typing import NDArray

from epifront.arrays import Floats
from epifront.jit import inlined, kernel, subroutine
from epifront.simulation.reactions.pointers import Pointer, pointer

Streams = NDArray[np.uint64]

WALKING, JUMPING, MIGRATING, SHIPPING = 2**20, 2**21, 2**22, 2**22 - 1
"""The first turns of `key_for` for each kind of movement. The flows have those below."""

_UNIT = 2.0**-53
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SMALL_MEAN = 10.0  # below it a count is found by inversion, and above it by Hörmann's rejection
_LAYERS = 256
_TAIL_START, _LAYER_AREA = 7.69711747013104972, 0.0039496598225815571993


def _ziggurat() -> Floats:
    """The widths of layers of equal area that cover exp(−x) (Marsaglia and Tsang)."""
    widths = [_LAYER_AREA * math.exp(_TAIL_START), _TAIL_START]
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + _LAYER_AREA / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _ziggurat()
_HEIGHTS = np.exp(-_WIDTHS)


def open_streams(seed: int, replicates: range, family: int = 0) -> Streams:
    """Philox is a function of its counter, so any replicate's start can be looked up without the others'."""
    philox = np.random.Philox(seed).advance((family << 128) + replicates.start)
    return philox.random_raw((len(replicates), 4))


@inlined()
def stream_of(streams: Streams, index: int) -> Pointer:
    return pointer(streams, 4 * index)


@inlined()
def _mixed(word: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined()
def key_for(streams: Streams, replicate: int, t: float, turn: int) -> np.uint64:
    """A word that depends only on the replicate, the time, and whose `turn` it is at that time."""
    return _mixed(_mixed(streams[replicate, 0] ^ np.float64(t).view(np.uint64)) + np.uint64(turn) * _GOLDEN)


@inlined()
def restart(stream: Pointer, key: np.uint64, cell: int) -> None:
    """Give a cell numbers of its own, so that what happens elsewhere does not change its luck."""
    for word in range(4):
        stream[word] = _mixed(key + np.uint64(4 * cell + word) * _GOLDEN)


@inlined()
def _word_for(key: np.uint64, cell: int) -> np.uint64:
    return _mixed(key - np.uint64(cell + 1) * _GOLDEN)


@inlined()
def lot_for(key: np.uint64, cell: int) -> float:
    """One uniform number of the cell's own, apart from those of `restart`, at a fifth of the cost."""
    return float(np.int64(_word_for(key, cell) >> np.uint64(11))) * _UNIT


@inlined()
def bits_for(key: np.uint64, number: int) -> int:
    """63 random bits that belong to a `number`, and need no stream."""
    return int(np.int64(_word_for(key, number) >> np.uint64(1)))


@inlined()
def random_bits(stream: Pointer) -> np.uint64:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    total = a + d
    c, d = c ^ a, d ^ b
    stream[0], stream[1] = a ^ d, b ^ c
    stream[2], stream[3] = c ^ (b << np.uint64(17)), (d << np.uint64(45)) | (d >> np.uint64(19))
    return ((total << np.uint64(23)) | (total >> np.uint64(41))) + a


@inlined()
def uniform(stream: Pointer) -> float:
    """From 0 up to, but never, 1."""
    return float(np.int64(random_bits(stream) >> np.uint64(11))) * _UNIT


@inlined()
def _layer_and_place(bits: np.uint64) -> tuple[int, float]:
    layer = int(np.int64(bits & np.uint64(_LAYERS - 1)))
    return layer, float(np.int64(bits >> np.uint64(11))) * _UNIT * _WIDTHS[layer]


@inlined()
def _settled(stream: Pointer, layer: int, x: float) -> float:
    while x >= _WIDTHS[layer + 1]:
        if layer == 0:
            return _TAIL_START - math.log(1 - uniform(stream))
        if _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x):
            break
        layer, x = _layer_and_place(random_bits(stream))
    return x


@inlined()
def exponential(stream: Pointer) -> float:
    layer, x = _layer_and_place(random_bits(stream))
    return _settled(stream, layer, x)


@inlined()
def exponential_for(key: np.uint64, cell: int, spare: Pointer) -> float:
    """One of the cell's own, in place of its `lot_for`. Once in a while it needs a `spare` stream."""
    layer, x = _layer_and_place(_word_for(key, cell))
    if x < _WIDTHS[layer + 1]:
        return x
    restart(spare, key, cell)
    return _settled(spare, layer, x)


@subroutine
def poisson(stream: Pointer, mean: float) -> float:
    if mean <= 0:
        return 0.0
    if mean < _SMALL_MEAN:
        count, chance, left = 0.0, math.exp(-mean), uniform(stream)
        while left >= chance > 1e-18:
            left, count = left - chance, count + 1
            chance *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        count = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
            if math.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count


@subroutine
def binomial(stream: Pointer, trials: float, chance: float) -> float:
    p = min(chance, 1 - chance)
    if p <= 0 or trials <= 0:
        count = 0.0
    elif trials * p < _SMALL_MEAN:
        count, mass, left, odds = 0.0, (1 - p) ** trials, uniform(stream), p / (1 - p)
        while left >= mass > 1e-18 and count < trials:
            left, count = left - mass, count + 1
            mass *= odds * (trials - count + 1) / count
    else:
        count = _large_binomial(stream, trials, p)
    return count if chance <= 0.5 else trials - count


@inlined()
def _large_binomial(stream: Pointer, n: float, p: float) -> float:
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        count = np.floor((2 * a / edge + b) * u + n * p + 0.5)
        if not 0 <= count <= n:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return count
        mode = np.floor((n + 1) * p)
        ways = math.lgamma(mode + 1) + math.lgamma(n - mode + 1)
        ways -= math.lgamma(count + 1) + math.lgamma(n - count + 1)
        height = v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b)
        if math.log(height) <= ways + (count - mode) * math.log(p / (1 - p)):
            return count


@kernel(plain=True)
def next_uniform(streams: Streams, index: int) -> float:
    """One draw, for Python."""
    return uniform(stream_of(streams, index))
