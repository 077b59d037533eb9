"""Joins the engine and the scoring, with their settings and their checkpoints."""
