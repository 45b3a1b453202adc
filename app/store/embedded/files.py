"""Backing up, restoring and repairing the files of the embedded store.

They are a base, the files of commands appended since, and a manifest that lists them. A file is
only ever appended to or deleted, and the server ignores an unfinished commit at the very end. So
a copy of what the manifest lists is the store at one moment, whether or not the server is running.
"""

import contextlib
import gzip
import os
import re
import shutil
import subprocess
import tarfile
import tempfile
import zlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import IO, NamedTuple

from app.errors import Fatal
from app.store.embedded.directory import held
from app.store.embedded.server import Damaged, Server, binary

_FOLDER = "appendonlydir"
_MANIFEST = "appendonly.aof.manifest"
_NAME = re.compile(r"appendonly\.aof[\w.]*")
_ENTRY = re.compile(rf"file ({_NAME.pattern}) seq \d+ type [bi]")
_BLOCK = 2**20


def back_up(directory: Path, target: Path) -> None:
    """Write a gzipped tar, which appears whole or not at all."""
    if target.exists():
        raise Fatal(f"{target} exists already; give the backup a new name")
    with _opened(_folder(directory)) as files, _staging(target) as staged:
        with tarfile.open(staged, "w:gz", compresslevel=1) as archive:
            for name, file in files.items():
                entry = archive.gettarinfo(arcname=f"{_FOLDER}/{name}", fileobj=file)
                archive.addfile(entry, file)
        staged.chmod(0o600)


def restore(source: Path, directory: Path) -> None:
    with held(directory) as lock:
        assert lock
        if (directory / _FOLDER).exists():
            raise Fatal(f"{directory} holds a store already; give a new --data-dir")
        with _staging(directory / _FOLDER) as staged:
            staged.mkdir()
            try:
                _unpack(source, staged)
            except (tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError) as error:
                raise Fatal(f"{source} is damaged, or is not a backup: {error}") from None
        with Server(binary(), directory, lock):  # proves that it loads
            pass


class Repair(NamedTuple):
    copy: Path
    removed_bytes: int


def repair(directory: Path, *, discard: bool) -> Repair | None:
    """Remove the zeros that a power cut leaves where a write was never confirmed. With `discard`,
    remove everything from the first damage on. None if the store is sound."""
    folder = _folder(directory)
    with held(directory) as lock:
        assert lock
        if _loads(directory, lock):
            return None
        last = folder / _listed(folder)[-1]
        copy = directory / f"{last.name}.before-repair-{datetime.now():%Y%m%dT%H%M%S.%f}"
        with _staging(copy) as staged:
            shutil.copy(last, staged)
        _trim_zeros(last)
        if discard:
            _cut_at_damage(last)
        if not _loads(directory, lock):
            copy.replace(last)
            remedy = "" if discard else ", or give --discard to drop all that follows the damage"
            raise Fatal(
                f"the damage in {folder} is not just at the end, so nothing was changed; "
                f"restore a backup{remedy}"
            )
        return Repair(copy, copy.stat().st_size - last.stat().st_size)


def _folder(directory: Path) -> Path:
    if not (directory / _FOLDER / _MANIFEST).exists():
        raise Fatal(f"there is no embedded store in {directory}; give its --data-dir")
    return directory / _FOLDER


def _listed(folder: Path) -> list[str]:
    """The files in use, oldest first. A line is `file NAME seq N type T`, and type h is history."""
    lines = (folder / _MANIFEST).read_text(errors="replace").splitlines()
    names = [found[1] for line in lines if (found := _ENTRY.match(line))]
    if not names:
        raise Fatal(f"{folder / _MANIFEST} is damaged; restore a backup")
    return names


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[dict[str, IO[bytes]]]:
    """An open file stays readable when the server, having rewritten it, deletes it."""
    while True:
        with contextlib.ExitStack() as stack:
            manifest = stack.enter_context((folder / _MANIFEST).open("rb"))
            paths, files = [folder / name for name in _listed(folder)], {}
            for path in paths:
                with contextlib.suppress(FileNotFoundError):
                    files[path.name] = stack.enter_context(path.open("rb"))
            if not os.path.samestat(os.fstat(manifest.fileno()), (folder / _MANIFEST).stat()):
                continue  # a rewrite began or ended meanwhile
            if missing := [path for path in paths if path.name not in files]:
                raise Fatal(f"{missing[0]} is missing, so the store is not whole")
            yield {_MANIFEST: manifest, **files}
            return


@contextlib.contextmanager
def _staging(target: Path) -> Iterator[Path]:
    """A path for a file or folder, which becomes `target` once it is whole and on the disk."""
    with tempfile.TemporaryDirectory(prefix=".untuned-", dir=target.parent) as beside:
        staged = Path(beside, target.name)
        yield staged
        for path in [*staged.glob("*"), staged]:
            _sync(path)
        staged.rename(target)
    _sync(target.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _unpack(source: Path, folder: Path) -> None:
    with gzip.open(source) as unzipped, tarfile.open(fileobj=unzipped, mode="r|") as archive:
        for entry in archive:
            name = entry.name.removeprefix(f"{_FOLDER}/")
            content = archive.extractfile(entry) if entry.isfile() else None
            if content is None or not _NAME.fullmatch(name):
                raise tarfile.TarError(f"it holds {entry.name[:80]!r}")
            with (folder / name).open("wb") as file:
                shutil.copyfileobj(content, file)
        unzipped.read()  # the checksum is at the very end
    if not (folder / _MANIFEST).exists():
        raise tarfile.TarError("it has no manifest")


def _trim_zeros(path: Path) -> None:
    with path.open("r+b") as file:
        end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(0, end - _BLOCK))
            kept = file.read(end - start).rstrip(b"\0")
            end = start + len(kept)
            if kept:
                break
        file.truncate(end)


def _cut_at_damage(path: Path) -> None:
    """Under this name the server is its own checker. It is given the one file, because from a
    manifest it takes a sound base for a damaged one."""
    command = ["valkey-check-aof", "--fix", str(path)]
    subprocess.run(command, executable=binary(), input=b"y\n", capture_output=True)


def _loads(directory: Path, lock: IO[str]) -> bool:
    """In loading, the server drops an unfinished commit from the end."""
    try:
        with Server(binary(), directory, lock):
            return True
    except Damaged:
        return False
