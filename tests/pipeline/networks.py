"""Generated networks with a past. Run with release 0.1, this wrote their checkpoints in fixtures/version-1/.

`random.random` alone is used, as Python promises the same numbers from it for ever.
"""

import math
import random
from pathlib import Path
from typing import NamedTuple

import anomrank

FIXTURES = Path(__file__).with_name("fixtures") / "version-1"
FOLLOWING = 100  # windows


class Network(NamedTuple):
    saved: int  # windows before the checkpoint
    records: int  # in a window
    clients: int
    spread: float = 0  # of the logarithm of a record's weight
    floods_from: int | None = None  # a flood that is under way at the checkpoint
    options: tuple = ()

    def attacks(self):
        """The culprit of each attacked window."""
        lasting = range(self.floods_from or 0, self.saved + 4) if self.floods_from else ()
        later = {self.saved + 6: "scanner", self.saved + 20: "flooder"}
        return dict.fromkeys(lasting, "client0") | (later if self.saved > 32 else {})

    def windows(self):
        """The sources, destinations and weights of each window, before and after the checkpoint."""
        uniform = random.Random(self.saved).random
        attacks = self.attacks()
        for number in range(self.saved + FOLLOWING):
            records = []
            for _ in range(int(self.records * (0.5 + uniform()))):
                client = int(self.clients * uniform() ** 2)
                server = (client + int(uniform() ** -0.7)) % 40
                normal = sum(uniform() for _ in range(12)) - 6
                records.append((f"client{client}", f"server{server}", math.exp(self.spread * normal)))
            culprit = attacks.get(number)
            if culprit == "scanner":
                records += [(culprit, f"target{target}", 1) for target in range(100)]
            elif culprit:
                records.append((culprit, "server1", 3000 * math.exp(4 * self.spread)))
            yield tuple(zip(*records, strict=True))


NETWORKS = {
    "quiet": Network(saved=300, records=6, clients=5),
    "busy": Network(saved=200, records=400, clients=30),
    "bytes": Network(saved=150, records=60, clients=25, spread=2),
    "fading": Network(saved=250, records=60, clients=25, options=(("half_life", 20), ("directed", False))),
    "flooded": Network(saved=120, records=100, clients=20, floods_from=110),
    "warming": Network(saved=18, records=40, clients=20),
}

if __name__ == "__main__":
    assert anomrank.__version__ == "0.1.0"
    FIXTURES.mkdir(parents=True)
    for name, network in NETWORKS.items():
        detector = anomrank.Detector(**dict(network.options))
        for window in list(network.windows())[: network.saved]:
            detector.update(*window)
        detector.save(FIXTURES / f"{name}.state")
