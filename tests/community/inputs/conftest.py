import pytest


@pytest.fixture
def write(tmp_path):
    """Save text, bytes or lines as a file whose name says nothing about its content."""

    def write(content, encoding="utf-8"):
        content = "\n".join(content) + "\n" if isinstance(content, list) else content
        path = tmp_path / f"download{len(list(tmp_path.iterdir()))}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return str(path)

    return write
