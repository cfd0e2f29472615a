"""Reads text files however they were saved, and writes files whole or not at all, and never over an input."""

import hashlib
import math
import os
import stat
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple, TypeVar

from dftvg.core.document import listed, unused
from dftvg.core.errors import InputError, Problem, did_you_mean

Read = TypeVar("Read")

MAX_FILE_BYTES = 16 * 2**20
#: For `format_of`.
PICTURE, WORKBOOK = ("a picture", "svg", "png", "pdf"), ("a workbook", "xlsx", "csv")

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]


class _GuardedFiles(NamedTuple):
    inputs: dict[str, str]
    outputs: list[str | os.PathLike[str]]


_GUARDS: ContextVar[tuple[_GuardedFiles, ...]] = ContextVar("guards", default=())


@contextmanager
def guarding(inputs: Iterable[str] = ()) -> Iterator[dict[str, str]]:
    """Within this, nothing replaces these files or one that is read. Gives the SHA-256 of each read, by real path."""
    guard = _GuardedFiles(dict.fromkeys(inputs, ""), [])
    token = _GUARDS.set((*_GUARDS.get(), guard))
    try:
        yield guard.inputs
    finally:
        _GUARDS.reset(token)


def with_its_files(read: Callable[[], Read]) -> Read:
    """The system or tree that `read` gives, with all that was read for it as its `files`."""
    with guarding() as files:
        source = read()
    object.__setattr__(source, "files", files)
    return source


def file_names(files: Mapping[str, str]) -> dict[str, str]:
    """For each real path, its name from the folder that holds them all, which is the same on any machine."""
    folder = os.path.commonpath([os.path.dirname(path) for path in files] or [os.sep])
    return {path: os.path.relpath(path, folder) for path in files}


def named_hashes(files: Mapping[str, str]) -> dict[str, str]:
    return dict(sorted((name, files[path]) for path, name in file_names(files).items()))


def note_input(path: str | os.PathLike[str], sha256: str = "") -> None:
    """The readers here call this. So must one that opens its file by other means."""
    for guard in _GUARDS.get():
        guard.inputs[real := os.path.realpath(path)] = sha256
        for output in guard.outputs:
            _keep_apart(output, [real])


def note_output(path: str | os.PathLike[str]) -> None:
    """Refuses a file that is an input, or later becomes one. Before long work, this makes the refusal come early."""
    for guard in _GUARDS.get():
        _keep_apart(path, guard.inputs)
        guard.outputs.append(path)


def _keep_apart(output: str | os.PathLike[str], inputs: Iterable[str]) -> None:
    for real in inputs:
        with suppress(OSError, TypeError, ValueError):  # writing says what is wrong with a path
            if os.path.realpath(output) == real or os.path.samefile(output, real):
                raise _refusal(output, "this would overwrite a file that is read as an input. Choose another name.")


def suffix_of(path: str | os.PathLike[str]) -> str:
    """In lower case, with its dot."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file, not a {type(path).__name__}.")
    return Path(path).suffix.lower()


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text, with no byte order mark and with `\\n` at the end of each line."""
    from charset_normalizer import from_bytes

    # With so small a sample it takes the first encoding that fits. By statistics it would misread some UTF-8.
    decoded = from_bytes(read_bytes(path), steps=1, chunk_size=1, cp_isolation=_ENCODINGS, threshold=math.inf).best()
    if decoded is None or "\0" in (text := str(decoded)):
        raise _refusal(path, "this is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        mode = os.stat(path).st_mode
        if not stat.S_ISREG(mode):
            raise _refusal(path, "this is a folder, not a file." if stat.S_ISDIR(mode) else "this is no regular file.")
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        note_input(path, hashlib.sha256(data).hexdigest())
    except FileNotFoundError:
        raise _refusal(path, f"no such file.{_similar_file(Path(path))}") from None
    except (OSError, ValueError) as error:
        raise _refusal(path, f"cannot read the file: {_reason(error)}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise _refusal(path, f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB.")
    return data


def _similar_file(path: Path) -> str:
    try:
        return did_you_mean(path.name, os.listdir(path.parent))
    except OSError:
        return ""


def check_writable(output: str | os.PathLike[str]) -> None:
    """Before long work, so that the refusal comes early."""
    note_output(output)
    path = Path(os.path.realpath(output))
    if os.path.isdir(output):
        raise _refusal(output, "this is a folder, not a file.")
    if os.path.exists(output) and not os.path.isfile(output):
        return
    if not os.path.isdir(path.parent):
        raise _refusal(output, "cannot write the file: its folder does not exist.")
    if not os.access(path.parent, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
        raise _refusal(output, "cannot write the file: permission denied.")


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replaces the file in one step, keeping its permissions and any link to it. Text is written as UTF-8."""
    note_output(path)
    try:
        data = content.encode() if isinstance(content, str) else content
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a pipe or device must not be replaced, and a folder refuses this
        else:
            _replace(Path(os.path.realpath(path)), data)
    except FileNotFoundError:
        raise _refusal(path, "cannot write the file: its folder does not exist.") from None
    except (OSError, ValueError) as error:
        raise _refusal(path, f"cannot write the file: {_reason(error)}.") from None


def _replace(target: Path, data: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    draft = target.with_name(f".dftvg-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as file:  # unlike the tempfile module, this honours the umask
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _reason(error: Exception) -> str:
    return error.strerror.lower() if isinstance(error, OSError) and error.strerror else str(error)


def _refusal(path: str | os.PathLike[str], message: str) -> InputError:
    return InputError([Problem(message, os.fspath(path))])


def format_of(path: str | os.PathLike[str], what: str, *formats: str) -> str:
    """Its suffix without the dot, which must be one of these."""
    if (found := suffix_of(path).removeprefix(".")) not in formats:
        suffixes = listed([f".{name}" for name in formats if name]).replace(" and ", " or ")
        raise _refusal(path, f"the name of {what} must end in {suffixes}.")
    return found


def labels_of(sources: Sequence[object], names: Sequence[str]) -> tuple[str, ...]:
    """A short, distinct label for each source, for tables and legends: its file's name, or else its own."""
    paths = [os.fspath(source) if isinstance(source, str | os.PathLike) else None for source in sources]
    short = [
        name if path is None else Path(path.removeprefix("scenario:")).stem
        for path, name in zip(paths, names, strict=True)
    ]
    repeated = Counter(short)
    labels: dict[str, None] = {}
    for label, path in zip(short, paths, strict=True):
        labels[unused(path if path and repeated[label] > 1 else label, labels)] = None
    return tuple(labels)
