"""Runs a growing log."""
