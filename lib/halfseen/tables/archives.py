"""One data file inside gzip, bzip2, xz or zip, unpacked within the limit on size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from halfseen.base.ceilings import UNPACKED
from halfseen.base.errors import DataError, listing, require_choice

_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_OTHERS = (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")
_ADVICE = "Unpack it, and keep the rows and columns that you need"


def is_archive(content: bytes) -> bool:
    """A workbook is a zip file too, and is not meant."""
    if content.startswith(b"PK\x03\x04"):
        try:
            names = {name.lower() for name in zipfile.ZipFile(io.BytesIO(content)).namelist()}
        except Exception:  # damaged, as the reader of workbooks will say
            return False
        return not names & {"[content_types].xml", "content.xml", "xl/workbook.xml"}
    return content.startswith(_OTHERS) or any(re.match(mark, content) for mark in _STREAMS)


def unpack(content: bytes, name: str, member: str | None) -> tuple[bytes, str, bool]:
    """The file inside, its name, and whether `member` chose it."""
    if content.startswith(_OTHERS):
        raise DataError(f"{name} is compressed in a way that is not read. Unpack it first.")
    try:
        if content.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            inner = _only_file(archive, name, member)
            stream, label = archive.open(inner), PurePosixPath(inner).name
        else:
            opener = next(call for mark, call in _STREAMS.items() if re.match(mark, content))
            stream, inner = opener(io.BytesIO(content)), None
            label = re.sub(r"\.(gz|bz2|xz)$", "", name, flags=re.IGNORECASE)
        pieces, size = [], 0
        while piece := stream.read(1 << 24):  # a stated size may be untrue
            pieces.append(piece)
            UNPACKED.require(
                (size := size + len(piece)) / 1e6, f"{name} is too large unpacked", _ADVICE
            )
    except DataError:
        raise
    except Exception:  # a damaged archive can raise anything
        raise DataError(
            f"{name} is compressed, and cannot be unpacked. It may be damaged, cut short, or need "
            "a password. Unpack it first, or fetch it again."
        ) from None
    found = b"".join(pieces)
    if is_archive(found) or found[257:262] == b"ustar":
        raise DataError(f"{name} holds another archive. Unpack it first.")
    return found, label, inner is not None and inner == member


def _only_file(archive: zipfile.ZipFile, name: str, member: str | None) -> str:
    files = [
        part.filename
        for part in archive.infolist()
        if not part.is_dir() and not re.search(r"(^|/)(\.|__MACOSX/)", part.filename)
    ]
    if not files:
        raise DataError(f"{name} is an archive with no file in it.")
    if len(files) > 1 and member is None:
        raise DataError(
            f"{name} holds several files: {listing(files, 8)}. Name the one to read with sheet=."
        )
    if len(files) > 1:
        require_choice(f"{name}: the file", member, files)
    return files[0] if len(files) == 1 else str(member)
