"""Judge a detector: metrics, synthetic streams and planted anomalies."""
