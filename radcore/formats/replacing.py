"""Writing a file so that a failure never costs the one that was there."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path


def replace_file(path: Path, write: Callable[[Path], object]) -> None:
    """`path` holds its old content or the whole of what `write` wrote, whatever happens.

    A symbolic link is followed, and a file that was there keeps its permissions.
    """
    path = path.resolve()
    draft = path.with_name(f".radcore-{secrets.token_hex(8)}.part")
    try:
        write(draft)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
