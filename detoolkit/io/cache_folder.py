"""The user's cache folder. An installed package is never written to, as pip would not remove those files."""

import os
import stat
import sys
from pathlib import Path


def private_cache_folder() -> Path | None:
    """A folder that only this user can write to, so that pickles in it are safe to load. None if there is none."""
    try:
        folder = (_cache_home() / "detoolkit").resolve()
        for each in (*reversed(folder.parents), folder):
            if not each.exists():
                each.mkdir(mode=0o700, exist_ok=True)
            if _others_can_change(each, is_parent=each != folder):
                return None
    except (OSError, RuntimeError):  # The latter: there is no home folder.
        return None
    return folder if os.access(folder, os.W_OK) else None


def _cache_home() -> Path:
    chosen = Path(os.environ.get("XDG_CACHE_HOME", ""))
    if chosen.is_absolute():
        return chosen
    return Path.home() / {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")


def _others_can_change(folder: Path, is_parent: bool) -> bool:
    if not hasattr(os, "geteuid"):  # On Windows modes say nothing of access, but a user's profile is private.
        return not is_parent and not folder.is_relative_to(Path.home().resolve())
    status = folder.stat()
    # In a sticky folder such as /tmp, others can add entries but cannot replace ours.
    sticky = is_parent and status.st_mode & stat.S_ISVTX
    writable = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not sticky
    return bool(writable) or status.st_uid not in (0, os.geteuid())
