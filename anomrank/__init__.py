"""Anomaly detection in changing graphs."""
