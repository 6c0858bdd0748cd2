"""What a drive can mount, and what it can write back without harm."""

import os
from pathlib import Path

from tapeimg.errors import DriveError, UsageError
from tapeimg.image import Image, Source
from tapeimg.opener import open_image
from tapeimg.writer import ENCODERS, container_for

# Until a block is odd or compressed, E11 looks like SIMH and HET like AWS.
_TWINS = {("simh", ".e11"): "e11", ("aws", ".het"): "het"}


def mount(source: Source | Image | None, container: str | None, ring: bool) -> Image | None:
    """Open the image that a drive is to hold, or give None for a blank tape. A dump is refused."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if source is None or (path and _is_blank(path, ring)):
        return None
    image = source if isinstance(source, Image) else open_image(source, container=container)
    if path and path.suffix.lower() == ".tpc" and not container and _is_only_simh_marks(image):
        image = open_image(path, container="tpc")  # two of its marks look like one of SIMH's
    if not image.framed:
        raise UsageError(
            f"{image.name} is a dump, with no blocks to space over; "
            "convert it with --block-size first, or name its container."
        )
    return image


def _is_only_simh_marks(image: Image) -> bool:
    return image.container == "simh" and bool(image.marks.all())


def _is_blank(path: Path, ring: bool) -> bool:
    """Whether a path stands for a blank tape: an empty file, or with the ring a new file."""
    return path.stat().st_size == 0 if path.is_file() else ring and not path.exists()


def container_to_write(path: Path | None, image: Image | None, named: str | None) -> str:
    """The container in which a mounted tape is written back."""
    if path is None:
        return container_for("", named or "simh")
    if path.exists() and not os.access(path, os.W_OK):
        raise DriveError(f"{path} is read-only; mount it without the ring, or write to a copy.")
    if image is None:
        container = container_for(path, named)
    elif image.compression:
        raise DriveError(f"{path} is compressed; expand it before writing to it.")
    elif image.wrappers[:-1]:
        raise DriveError(f"{path} is in a bundle; extract it before writing to it.")
    elif image.container == "simh" and (image.lengths & 1).any():
        container = "simh"
    else:
        container = named or _TWINS.get((image.container, path.suffix.lower()), image.container)
    if container == "raw" or container not in ENCODERS:
        raise DriveError(f"The drive cannot write {container} images; convert to .tap first.")
    return container


def check_undamaged(image: Image, kept: int) -> None:
    """Refuse to write after the first `kept` entries if damage lies before that point."""
    losses_at = [skip.before for skip in image.skipped if skip.is_loss]
    if losses_at and (losses_at[0] < kept or kept == len(image)):
        raise DriveError(
            "The image is damaged before this point, and writing would drop the damaged "
            "bytes for good; convert it to a clean image, and write to that."
        )
