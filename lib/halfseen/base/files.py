"""Writing files whole or not at all."""

import os
import uuid
from collections.abc import Mapping
from pathlib import Path

from halfseen.base.errors import DataError


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its target, and only then move each into place."""
    drafts = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in contents}
    path = None
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as stream:
                stream.write(contents[path])
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise DataError(
            f"{path} cannot be written: {error.strerror}. Choose another place, or make room."
        ) from error
    finally:
        for draft in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()
