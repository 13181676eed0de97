"""Subjects' images as a matrix of voxels by subjects."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emtest._core.progress import Progress
from emtest._core.types import Floats
from emtest.analysis._scores.masks import (
    check_same_grid,
    count_volumes,
    grid_of,
    inside,
    read_volume,
)
from emtest.analysis._scores.voxels import Voxels, voxels_of

_NEVER = "0 or missing in every subject"


class Subject(NamedTuple):
    name: str
    image: Any
    volume: int


class VoxelValues(NamedTuple):
    """The voxels are in C order. `left_out` counts the others, by reason."""

    values: Floats
    voxels: Voxels
    left_out: dict[str, int]


def subjects_of(images: Sequence[Any]) -> list[Subject]:
    names = [image.get_filename() or f"image {i + 1}" for i, image in enumerate(images)]
    if len(images) == 1 and count_volumes(images[0]) > 1:
        volumes = range(count_volumes(images[0]))
        return [Subject(f"volume {volume + 1}", images[0], volume) for volume in volumes]
    for name, image in zip(names, images, strict=True):
        check_same_grid(name, image, names[0], images[0])
        if count_volumes(image) > 1:
            raise ValueError(
                f"{name} holds {count_volumes(image)} volumes; give one 4-D image, or one 3-D "
                "image a subject"
            )
    return [Subject(name, image, 0) for name, image in zip(names, images, strict=True)]


def _refuse_empty(subjects: Sequence[Subject], columns: list[Floats]) -> ValueError:
    culprit = "the images"
    for subject, column in zip(subjects, columns, strict=True):
        if np.isnan(column).all():
            culprit = subject.name
            break
    return ValueError(f"no voxel has data in every subject; check {culprit}")


def _volume_of(subject: Subject) -> Floats:
    name = subject.image.get_filename() or subject.name
    try:
        return read_volume(subject.image, subject.volume)
    except FileNotFoundError:
        raise
    except (OSError, EOFError, zlib.error) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"{name} is truncated or damaged ({cause}); copy it again") from None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def read_subjects(subjects: Sequence[Subject], mask: Any, progress: bool | None) -> VoxelValues:
    """One volume at a time, as the grids of all may not fit in memory."""
    model = subjects[0].image
    candidates = None if mask is None else inside(mask, "the images", model)
    seen = np.zeros(grid_of(model), dtype=bool)
    columns = []
    with Progress("reading", len(subjects), progress) as bar:
        for subject in subjects:
            volume = _volume_of(subject)
            present = ~np.isnan(volume)
            seen |= present
            if candidates is None:  # a voxel that the first subject lacks is out in any case
                candidates = present
            columns.append(volume[candidates])
            bar.update(len(columns))
    assert candidates is not None

    if mask is None:
        usable = np.logical_and.reduce([~np.isnan(column) for column in columns])
        reasons = {
            _NEVER: np.sum(~seen),
            "0 or missing in some subjects": seen.sum() - usable.sum(),
        }
    else:  # a subject without data at a voxel is then left out of that voxel alone
        usable = seen[candidates]
        reasons = {"outside --mask": np.sum(~candidates), _NEVER: np.sum(~usable)}
    if not usable.any():
        raise _refuse_empty(subjects, columns)

    values = np.empty((np.count_nonzero(usable), len(subjects)))
    while columns:  # each is freed as soon as it is copied
        column = columns.pop()
        values[:, len(columns)] = column[usable]
    voxels = voxels_of(model, np.array(np.nonzero(candidates))[:, usable])
    left_out = {reason: int(count) for reason, count in reasons.items() if count}
    return VoxelValues(values, voxels, left_out)
