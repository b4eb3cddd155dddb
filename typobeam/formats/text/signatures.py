"""Recognise, by their first bytes, the files that hold text but would be ruined if read as text."""

import re
import tarfile

from typobeam.errors import TypobeamError

_UNPACK = "Unpack it first"
_CONVERT = "Convert it to Parquet or CSV first"
_SIGNATURES = {
    rb"%PDF-": "a PDF file. Save its text first",
    rb"\{\\rtf1": "an RTF document. Save it as text first",
    rb"PK\x03\x04": "a zip archive or an office document. Unpack it or save it as text first",
    rb"\xd0\xcf\x11\xe0": "an old Office file. Save it as .xlsx, CSV or text first",
    rb"7z\xbc\xaf\x27\x1c": f"a 7-Zip archive. {_UNPACK}",
    rb"Rar!\x1a\x07": f"a RAR archive. {_UNPACK}",
    rb"!<arch>\n": f"an ar archive. {_UNPACK}",
    rb"07070[12][0-9A-Fa-f]{104}|070707[0-7]{70}": f"a cpio archive. {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with LZ4. {_UNPACK}",
    rb"\xff\x06\x00\x00sNaPpY": f"compressed with Snappy. {_UNPACK}",
    rb"\x1f[\x8b\x9d]": f"compressed twice, or with compress. {_UNPACK}",
    rb"ORC.{0,64}?[\x00-\x08]": f"an ORC table. {_CONVERT}",
    rb"Obj\x01": f"an Avro table. {_CONVERT}",
    rb"ARROW1\x00|FEA1\x00|\xff{4}...\x00\x10\x00{3}": f"an Arrow or Feather table. {_CONVERT}",
    rb"WARC/\d+\.\d+\r?\n[\w-]+:": "a WET file. Name it as a file to read",
    rb"PAR1\x15": "a Parquet table. Name it as a file to read",
    rb"SQLite format 3\x00": f"an SQLite database. {_CONVERT}",
    rb".{8}DUCK.\x00{7}": f"a DuckDB database. {_CONVERT}",
    rb"\x89HDF\r\n": f"an HDF5 file. {_CONVERT}",
    rb"\x93NUMPY": f"a NumPy array. {_CONVERT}",
    rb"\x80[\x04\x05]\x95": f"a pickle. {_CONVERT}",
    rb"\$FL[23]@": f"an SPSS table. {_CONVERT}",
    rb"<stata_dta>": f"a Stata table. {_CONVERT}",
}
# Mail starts with headers, or in a mailbox with a line "From sender date" and then those.
_MAIL = re.compile(rb"(?:\xef\xbb\xbf)?(?:From .*\n)?(?:[A-Za-z][\w-]*:.*\n(?:[ \t]+\S.*\n)*){2}")
_ENCODED = re.compile(rb"(?im)^Content-Transfer-Encoding:\s*(quoted-printable|base64)\s*$")


def refuse_other_formats(head: bytes, name: str) -> None:
    """Stop, naming the format, if a file starts like an archive, a binary table or encoded mail."""
    for signature, what in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            raise TypobeamError(f"{name} is {what}.")
    if _is_tar(head):
        raise TypobeamError(f"{name} is a tar archive. {_UNPACK}, or pack its files as .zip.")
    if _MAIL.match(head) and (encoded := _ENCODED.search(head)):
        raise TypobeamError(
            f"{name} is mail, encoded as {encoded[1].decode().lower()}. Save its text first."
        )


def _is_tar(head: bytes) -> bool:
    """Old tar files have no signature, but every header has a checksum."""
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True
