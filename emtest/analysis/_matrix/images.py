"""Subjects' images as a matrix of voxels by subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from emtest._core.progress import Progress
from emtest._core.types import Array, Floats
from emtest.analysis._zscores.voxels import (
    Voxels,
    check_same_grid,
    count_volumes,
    inside,
    is_image,
    read_volume,
)


class Subject(NamedTuple):
    name: str
    image: Any
    volume: int


@dataclass(frozen=True, eq=False)
class VoxelMatrix:
    """It has the attributes of `emtest.io.Dataset` that the tests read. Voxels are in C order."""

    x: Floats
    samples: list[str]
    left_out: dict[str, int]
    _voxels: Voxels

    @property
    def ids(self) -> Array:
        return self._voxels.labels()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.x, dtype=dtype, copy=copy)


def subjects_of(images: Sequence[Any]) -> list[Subject]:
    subjects: list[Subject] = []
    for number, image in enumerate(images, start=1):
        name, count = image.get_filename() or f"image {number}", count_volumes(image)
        check_same_grid(name, image, subjects[0].name if subjects else name, images[0])
        if count > 1 and len(images) > 1:
            raise ValueError(
                f"{name} holds {count} volumes; give one 4-D image, or one 3-D image a subject"
            )
        names = [f"volume {i + 1}" if count > 1 else name for i in range(count)]
        subjects += [Subject(each, image, i) for i, each in enumerate(names)]
    return subjects


def voxel_matrix(subjects: Sequence[Subject], mask: Any, progress: bool | None) -> VoxelMatrix:
    """One volume at a time, as the grids of all may not fit in memory."""
    model = subjects[0].image
    kept = None if mask is None else inside(mask, "the images", model)
    columns, seen = [], np.zeros((*model.shape, 1, 1)[:3], dtype=bool)
    with Progress("reading", len(subjects), progress) as bar:
        for subject in subjects:
            values = read_volume(subject.image, subject.volume)
            seen |= (present := ~np.isnan(values))
            kept = present if kept is None else kept
            columns.append(values[kept])
            bar.update(len(columns))
    assert kept is not None
    never = "0 or missing in every subject"
    if mask is None:
        usable = np.logical_and.reduce([~np.isnan(column) for column in columns])
        reasons = {never: np.sum(~seen), "0 or missing in some subjects": seen.sum() - usable.sum()}
    else:  # a subject without data at a voxel is then left out of that voxel alone
        usable = seen[kept]
        reasons = {"outside --mask": np.sum(~kept), never: np.sum(~usable)}
    if not usable.any():
        empty = (s.name for s, x in zip(subjects, columns, strict=True) if np.isnan(x).all())
        raise ValueError(f"no voxel has data in every subject; check {next(empty, 'the images')}")
    x = np.empty((np.count_nonzero(usable), len(subjects)))
    for place in reversed(range(len(subjects))):
        x[:, place] = columns.pop()[usable]
    voxels = Voxels.of(model, np.array(np.nonzero(kept))[:, usable])
    left_out = {reason: int(count) for reason, count in reasons.items() if count}
    return VoxelMatrix(x, [subject.name for subject in subjects], left_out, voxels)


def matrix_of_images(x: Any, mask: Any, progress: bool | None = None) -> Any:
    """x itself, unless it is an image or a list of them."""
    images = list(x) if isinstance(x, list | tuple) and all(map(is_image, x)) else [x]
    if images and is_image(images[0]):
        return voxel_matrix(subjects_of(images), mask, progress)
    if mask is not None:
        raise ValueError("mask applies to images, and x is a matrix; drop it, or select x's rows")
    return x
