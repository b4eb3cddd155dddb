"""Object stores, through Arrow's clients: connecting, reading ahead, and naming their failures."""

import io
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import IO, Any, TypeVar

import pyarrow as pa
from pyarrow import fs

from typobeam.errors import TypobeamError

Item = TypeVar("Item")
Result = TypeVar("Result")
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
"""Something like `at_once`."""

# The client doubles its pause from 50 ms, so these outlast an outage of 25 seconds.
_RETRIES = 10
_FIRST_PAUSE = 0.025
_REQUESTS_AT_ONCE = 16
_FIRST_READ, _LONGEST_READ = 1 << 16, 1 << 23
_UPLOAD_BYTES = 1 << 26
# What Arrow both reads and writes of the headers that an object is served with.
_HEADERS = ("Content-Type", "Content-Language", "Cache-Control")
# Arrow raises a bare OSError both for a failed request and for bad data. Only the words differ.
_FAILURE = re.compile(r"(AWS Error|google::cloud::Status|Azure Error).*", re.DOTALL)
# The client says this, and gives up, when a store's error is longer than the range asked for.
_MASKED = "Failed to flush response stream"
_REFUSAL = re.compile(r"ACCESS_DENIED|PERMISSION_DENIED|UNAUTHENTICATED|SIGNATURE|ACCESS_KEY|TOKEN")


class StoreError(TypobeamError, ConnectionError):
    """The store failed, and the data is not to blame."""


def connect(address: str) -> tuple[fs.FileSystem, str]:
    """Return the client for an address, and the path within it. The key is taken as it is spelt."""
    scheme, _, rest = address.partition("://")
    bucket, _, key = rest.partition("/")
    settings = tuple(item for item in os.environ.items() if item[0].startswith("AWS_"))
    try:
        with reaching(address):
            system, root = _client(scheme, bucket, settings)
    except StoreError:
        raise
    except (pa.ArrowException, ImportError, ValueError, OSError) as error:
        raise TypobeamError(f"{address}: cannot open this address: {error}") from None
    return system, f"{root}{key}".rstrip("/")


@lru_cache(maxsize=32)
def _client(
    scheme: str, bucket: str, settings: tuple[tuple[str, str], ...]
) -> tuple[fs.FileSystem, str]:
    if scheme != "s3" or "@" in bucket:
        system, inner = fs.FileSystem.from_uri(f"{scheme}://{bucket}/x")
        return system, inner.removesuffix("x")
    given = dict(settings)
    endpoint = given.get("AWS_ENDPOINT_URL_S3") or given.get("AWS_ENDPOINT_URL")
    region = given.get("AWS_REGION") or given.get("AWS_DEFAULT_REGION") or "us-east-1"
    system = fs.S3FileSystem(
        endpoint_override=endpoint,
        # Only Amazon is asked where one of its buckets is.
        region=region if endpoint else fs.resolve_s3_region(bucket),
        retry_strategy=fs.AwsDefaultS3RetryStrategy(_retries()),
        # A small object then takes one request, and not the three of an upload in pieces.
        allow_delayed_open=True,
    )
    return system, f"{bucket}/"


def _retries() -> int:
    given = os.environ.get("AWS_MAX_ATTEMPTS", "")
    return max(int(given) - 1, 1) if given.isdecimal() else _RETRIES


def is_object_store(system: fs.FileSystem) -> bool:
    """Tell whether it has no real folders, and shows a file only when all of it is there."""
    return system.type_name in ("s3", "gcs", "abfs")


@contextmanager
def reaching(address: str) -> Iterator[None]:
    """Raise StoreError for a request that failed, even after the client's retries."""
    try:
        yield
    except StoreError:
        raise
    except OSError as error:
        blame_store(error, address)
        raise


def blame_store(error: Exception, address: str) -> None:
    """Raise StoreError if that is what an error from Arrow amounts to."""
    if failure := _FAILURE.search(str(error)):
        cause = " ".join(failure[0].split()).rstrip(".")
        if _REFUSAL.search(cause):
            remedy = "Check the credentials and their permissions"
        elif re.search(r"NO_SUCH_BUCKET|NoSuchBucket|NOT_FOUND", cause):
            remedy = "Check the name of the bucket"
        else:
            remedy = "Check the connection, and run the command again"
        raise StoreError(f"{address}: the store failed: {cause}. {remedy}.") from None


def at_once(request: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Make many requests side by side, since each is mostly a wait."""
    threads = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
    try:
        return list(threads.map(request, items))
    finally:
        threads.shutdown(cancel_futures=True)


def headers_of(address: str) -> dict[str, str]:
    """Read the content type and the like of an object."""
    system, inner = connect(address)
    with reaching(address), system.open_input_file(inner) as file:
        found = file.metadata()
    return {name: found[name].decode() for name in _HEADERS if found.get(name)}


def upload(file: IO[bytes], address: str, headers: Mapping[str, str] | None = None) -> None:
    """Store all of a file, or nothing. A large one goes up in parts."""

    def send(file: IO[bytes]) -> None:
        system, inner = connect(address)
        with reaching(address), system.open_output_stream(inner, None, metadata=headers) as stream:
            while chunk := file.read(_UPLOAD_BYTES):
                stream.write(chunk)
                if len(chunk) == _UPLOAD_BYTES:
                    stream.flush()  # Or pieces would pile up in memory.

    # Ctrl-C reaches only the main thread, where it would close the stream on half of the file.
    at_once(send, [file])


class StoredFile(io.RawIOBase):
    """Reads just what is asked for, each time in one request."""

    def __init__(self, address: str) -> None:
        system, inner = connect(address)
        with reaching(address):
            self._file = system.open_input_file(inner)
        self._address, self._position = address, 0

    def readable(self) -> bool:
        """Return True: the file is open for reading."""
        return True

    def seekable(self) -> bool:
        """Return True: any range of an object can be requested."""
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move the position that the next read starts from, and return it."""
        self._position = offset + (0, self._position, self._file.size())[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        """Read up to a buffer's length into it, and return how many bytes came."""
        data = self._next(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def _next(self, size: int) -> memoryview:
        size, attempt = min(size, self._file.size() - self._position), 0
        with reaching(self._address):
            while size > 0:
                try:
                    return memoryview(self._file.read_at(size, self._position))
                except OSError as error:
                    if _MASKED not in str(error) or attempt == _retries():
                        raise
                time.sleep(_FIRST_PAUSE * 2**attempt)
                attempt += 1
        return memoryview(b"")


class ReadAhead(StoredFile):
    """Reads ahead, by an amount that grows for as long as the reads are sequential."""

    _held, _held_from, _ahead = memoryview(b""), 0, _FIRST_READ

    def _next(self, size: int) -> memoryview:
        at = self._position - self._held_from
        if not 0 <= at < len(self._held):
            is_in_order = len(self._held) > 0 and at == len(self._held)
            self._ahead = min(2 * self._ahead, _LONGEST_READ) if is_in_order else _FIRST_READ
            self._held, self._held_from, at = super()._next(size + self._ahead), self._position, 0
        return self._held[at : at + size]
