"""Puts a set of files into the output folder, wholly or not at all, beside the user's own."""

import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from ..kinds.design import DESIGN_FILE
from ..spec.errors import InputError
from .store import read_design_data


@dataclass(frozen=True)
class Listing:
    """The file in which a folder lists, under "files", what else was written there."""

    file: str
    read: Callable[[Path], dict[str, Any]]
    way_out: str  # if the folder cannot be used


def own_listing(file: str, mark: str, way_out: str) -> Listing:
    """A JSON file of ours, which is known by the key `mark`."""

    def read(folder: Path) -> dict[str, Any]:
        try:
            data = json.loads((folder / file).read_bytes())
        except (OSError, ValueError, RecursionError):
            data = None
        if not isinstance(data, dict) or mark not in data:
            raise InputError(f"{folder / file}: is damaged. Move {folder} away, and try again.")
        return data

    return Listing(file, read, way_out)


BUILD = Listing(DESIGN_FILE, read_design_data, "choose another folder with -o")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def replacing(path: Path, with_its_folder: bool = False) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only once it is whole."""
    try:
        if with_its_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".staging-", dir=path.parent) as folder:
            yield (scratch := Path(folder, f"output{path.suffix}"))
            scratch.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another with -o."
        ) from None


def _written_before(folder: Path, listing: Listing = BUILD) -> dict[str, str]:
    """The files that were last written into the folder, and their digests."""
    if not os.path.lexists(folder / listing.file):
        return {}
    files = listing.read(folder).get("files")
    return {
        name: checksum
        for name, checksum in (files.items() if isinstance(files, dict) else ())
        # The list is only as good as the file that it came from.
        if (folder / name).resolve().is_relative_to(folder.resolve())
        and ".." not in PurePosixPath(name).parts
    }


def changed_files(folder: Path) -> list[str]:
    """The build's files that are no longer as it wrote them."""
    return [
        name
        for name, checksum in _written_before(folder).items()
        if not _is_intact(folder / name, checksum)
    ]


def is_users(folder: Path, name: str, listing: Listing) -> bool:
    """Whether the file is there, and the user has written it or changed it."""
    checksum = _written_before(folder, listing).get(name, "")
    return (folder / name).is_file() and not _is_intact(folder / name, checksum)


def _is_intact(path: Path, checksum: str) -> bool:
    with suppress(OSError):
        return digest(path.read_bytes()) == checksum
    return False


def _unwritable(folder: Path, error: OSError, listing: Listing) -> InputError:
    return InputError(
        f"{folder}: cannot be written ({error.strerror}). {listing.way_out.capitalize()}."
    )


def check_folder(folder: Path, names: Iterable[str] = (), listing: Listing = BUILD) -> None:
    """Refuses a folder that cannot be written, or where one of `names` is the user's own file."""
    try:
        nearest = next(
            path for path in (folder, *folder.absolute().parents) if os.path.lexists(path)
        )
        if not nearest.is_dir():
            raise InputError(f"{nearest}: is a file, not a folder. {listing.way_out.capitalize()}.")
        tempfile.TemporaryFile(dir=nearest).close()
        ours = {listing.file, *_written_before(folder, listing)}
        for name in names:
            path = folder / name
            if path.is_dir() or (os.path.lexists(path) and name not in ours):
                raise InputError(
                    f"{path}: is in the way, and is not part of the build in this folder. "
                    f"Move it, or {listing.way_out}."
                )
    except OSError as error:
        raise _unwritable(folder, error, listing) from None


def _spare_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.edited{number or ''}") for number in count())
    return next(name for name in names if not os.path.lexists(name))


def _make_folder(path: Path, undo: ExitStack) -> None:
    if not path.is_dir():
        _make_folder(path.parent, undo)
        path.mkdir()
        undo.callback(_remove_if_empty, path)


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        path.rmdir()


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    # The way back is noted first, so that an interrupt cannot fall between the two.
    undo.callback(lambda: os.path.lexists(source) or target.replace(source))
    source.replace(target)


def publish(folder: Path, files: Mapping[str, bytes], listing: Listing = BUILD) -> list[str]:
    """Replaces what was written before. Returns a note for each edited file that was kept."""
    check_folder(folder, files, listing)
    kept = []
    try:
        with ExitStack() as undo_folders:
            _make_folder(folder, undo_folders)
            with (
                tempfile.TemporaryDirectory(prefix=".staging-", dir=folder) as staging,
                ExitStack() as undo,
            ):
                staged = {name: Path(staging, f"new-{k}") for k, name in enumerate(files)}
                for name, path in staged.items():
                    path.write_bytes(files[name])
                before = _written_before(folder, listing)
                for number, (name, checksum) in enumerate(before.items()):
                    if not (old := folder / name).is_file():
                        continue
                    if _is_intact(old, checksum):
                        _move(old, Path(staging, f"old-{number}"), undo)
                    elif name in files:
                        kept.append(_spare_name(old))
                        _move(old, kept[-1], undo)
                if (folder / listing.file).exists():
                    _move(folder / listing.file, Path(staging, listing.file), undo)
                for name, path in staged.items():
                    _make_folder((folder / name).parent, undo)
                    _move(path, folder / name, undo)
                undo.pop_all()
            undo_folders.pop_all()
    except OSError as error:
        raise _unwritable(folder, error, listing) from None
    return [f"A generated file had been edited. It is kept as {path}." for path in kept]


def publish_listed(
    folder: Path, files: Mapping[str, bytes], listing: Listing, mark: Mapping[str, Any]
) -> list[str]:
    """Publishes the files together with their `own_listing`, which starts with `mark`."""
    digests = {name: digest(content) for name, content in files.items()}
    text = json.dumps({**mark, "files": digests}, indent=2)
    return publish(folder, {**files, listing.file: f"{text}\n".encode()}, listing)
