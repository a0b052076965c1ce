"""The table of reach in docs/your-code.md: python -m bench.reach. It asks the table of routes, and runs no job."""

import os
from collections.abc import Callable

import numpy as np

import qidjax as qj
from qidjax._channels.channel import operators_of
from qidjax._codes.dense import Dense
from qidjax._codes.mps import Chain
from qidjax._codes.representation import Representation
from qidjax._routes.route import Product
from qidjax._routes.table import fits

CHANNELS = {
    "deletion": qj.Deletion(),
    "deletion:2": qj.Deletion(2),
    "deletion:5": qj.Deletion(5),
    "insertion:2": qj.Insertion(2),
    "burst-deletion:5": qj.BurstDeletion(5),
    "erasure:2": qj.Erasure(2),
    "substitution:2": qj.Substitution(2),
    "depolarizing:p": qj.Depolarizing(0.1),
}
MEMORY_GIB = 16
BOND = 16
SHORTEST = 5
# The codewords and the copy that a DenseCode makes of them fill the memory here.
LONGEST_DENSE = 28
LONGEST_MPS = 1000


def dense(length: int) -> Representation:
    return Dense(np.broadcast_to(0j, (2,) * (length + 1)))


def mps(length: int) -> Representation:
    bonds = [2, *[BOND] * (length - 1), 1]
    return Chain([np.broadcast_to(0j, (left, 2, right)) for left, right in zip(bonds, bonds[1:], strict=False)])


def longest(outline: Callable[[int], Representation], channel: qj.Channel, product: Product, limit: int) -> str:
    fitting = SHORTEST - 1
    too_long = limit + 1
    while too_long - fitting > 1:
        length = (fitting + too_long) // 2
        if fits(product, outline(length), operators_of(channel, length, 2)[0]):
            fitting = length
        else:
            too_long = length
    return f"over {fitting:,}" if fitting == LONGEST_MPS else str(fitting)


def main() -> None:
    os.environ["QIDJAX_MEMORY_GIB"] = str(MEMORY_GIB)
    for spec, channel in CHANNELS.items():
        cells = [
            longest(outline, channel, product, limit)
            for outline, limit in ((dense, LONGEST_DENSE), (mps, LONGEST_MPS))
            for product in (Product.GRAM, Product.PROBE)
        ]
        print(f"| `{spec}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
