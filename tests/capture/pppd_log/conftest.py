import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves a text, or octets, as a user would save a log, and returns the file's path."""

    def save(content):
        path = tmp_path / "pasted.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
