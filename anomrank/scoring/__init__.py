"""From what the engine saw change to scores, alerts and explanations. NumPy only."""
