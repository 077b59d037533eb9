import pytest


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """Only a power cut could show the difference, and these tests save thousands of times."""
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
