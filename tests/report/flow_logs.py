"""A small flow log with a port scan, a flood and a scan in it, for checking evidence against pandas."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2024-03-29")  # Europe's clocks go forward in its third day
PORT_SCAN_HOUR, FLOOD_HOUR, SCAN_HOUR = 60, 75, 90


def flow_log(prober="prober", seed=0):
    rng = np.random.default_rng(seed)
    rows = [
        (hour, f"h{src}", f"h{dst}", rng.choice([53, 443]), "udp")
        for hour in range(100)
        for src, dst in rng.integers(6, size=(30, 2))
    ]
    rows += [(PORT_SCAN_HOUR, prober, "h1", port, "tcp") for port in range(1, 601)]
    rows += [(FLOOD_HOUR + n % 2, "flooder", "h2", 80, "6") for n in range(2_000)]
    rows += [(SCAN_HOUR, "h3", f"target{n}", 445, "TCP") for n in range(150)]
    log = pd.DataFrame(rows, columns=["time", "src", "dst", "dst_port", "proto"])
    log["time"] = START + pd.to_timedelta(log["time"] * 3600 + rng.integers(3600, size=len(log)), unit="s")
    log["bytes"] = rng.integers(40, 1500, len(log))
    return log.sample(frac=1, random_state=seed).reset_index(drop=True)


def incident_of(result, source):
    return next(incident for incident in result.incidents if str(incident.source) == source)


def during(log, incident):
    return log[(log["time"] >= incident.start) & (log["time"] < incident.end)]
