"""From a file, perhaps gzipped and in any usual encoding, to its text."""

import codecs
import gzip
import os
import zlib

from .parser import MpsError

# Reading takes about 15 times the text's size in memory.
LARGEST_TEXT = 2**29

# UTF-32 first: its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OTHER_ARCHIVES = {b"BZh": "bzip2", b"\xfd7zX": "xz", b"PK\x03\x04": "zip"}


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    with open(os.fspath(path), "rb") as file:
        magic = file.peek(4)[:4]
        for start, archive in OTHER_ARCHIVES.items():
            if magic.startswith(start):
                raise MpsError(f"this is a {archive} file; unpack it, or use gzip")
        stream = gzip.GzipFile(fileobj=file) if magic.startswith(b"\x1f\x8b") else file
        chunks, size = [], 0
        try:
            while chunk := stream.read(2**20):
                if (size := size + len(chunk)) > LARGEST_TEXT:
                    raise MpsError(f"the text is longer than the limit of {LARGEST_TEXT} bytes")
                chunks.append(chunk)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise MpsError(f"the gzip data are damaged or cut short ({error})") from error
    return b"".join(chunks)


def decode(data: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed."""
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None and data[:4].count(0) == 2:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff"), False
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise MpsError(f"the text is not valid {encoding} ({error.reason})") from error
    # The five bytes that Windows-1252 lacks stay distinct, so that no two names merge.
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="backslashreplace"), True
