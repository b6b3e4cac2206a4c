"""Cuts noiseless patches of (slices, rows, columns) from a stored bank of scenes."""

from pathlib import Path

import numpy as np
from scenes import CUBE, PLANE, Random, Shape, log_uniform, scene
from scipy import ndimage

SCENES = {PLANE: 2000, CUBE: 900}
SLICE_DISTANCES = (1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 3, 4, 5, 7)  # in pixels


class Bank:
    """The scenes, which are made once and then mapped from the folder."""

    def __init__(self, folder: Path) -> None:
        self.scenes, self.optical = {}, {}
        for shape, count in SCENES.items():
            images, flags = (folder / f"{name}-{len(shape)}d.npy" for name in ("scenes", "optical"))
            if not flags.exists():  # it is written last
                stored = np.lib.format.open_memmap(images, "w+", np.float32, (count, *shape))
                optical = np.zeros(count, bool)
                for seed in range(count):
                    stored[seed], optical[seed] = scene(shape, seed)
                stored.flush()
                np.save(flags, optical)
            self.scenes[shape], self.optical[shape] = np.load(images, "r"), np.load(flags)

    def patch(self, random: Random, slices: int, side: int) -> tuple[np.ndarray, bool]:
        """A patch, and whether it is fluorescence."""
        if slices == 1:
            plane, optical = self._crop(random, PLANE, (side, side))
            return plane[None], optical
        cut = random.choice([self._sliced, self._drifting, self._unrelated], p=(0.89, 0.05, 0.06))
        return cut(random, slices, side)

    def _crop(self, random: Random, kind: Shape, shape: Shape) -> tuple[np.ndarray, bool]:
        """A part of some scene, turned and mirrored at random."""
        number = random.integers(SCENES[kind])
        image = np.asarray(self.scenes[kind][number]).transpose(random.permutation(len(kind)))
        for axis, length in enumerate(shape):
            start = random.integers(kind[axis] - length + 1)
            part = image.swapaxes(0, axis)[start : start + length]
            image = part[:: 1 - 2 * random.integers(2)].swapaxes(0, axis)
        return np.ascontiguousarray(image), bool(self.optical[kind][number])

    def _sliced(self, random: Random, slices: int, side: int) -> tuple[np.ndarray, bool]:
        """Slices of a cube, each as thick as a microscope's focus or a scanner's slab."""
        distance = min(random.choice(SLICE_DISTANCES), CUBE[0] // slices)
        cube, optical = self._crop(random, CUBE, (CUBE[0], side, side))
        if random.random() < (0.15 if optical else 0.25):  # a second scene, in finer detail
            other = self._crop(random, CUBE, CUBE)[0]
            other = other[::2] + other[1::2]
            other = other[:, ::2] + other[:, 1::2]
            other = np.tile(other[..., ::2] + other[..., 1::2], (2, 2, 2))[:, :side, :side] / 8
            share = random.uniform(0.1, 1)
            cube = (1 - share) * cube + share * other
        focus = log_uniform(random, 0.3, 2.5) if optical else distance * random.uniform(0.1, 0.4)
        places = random.integers(CUBE[0] - distance * (slices - 1)) + distance * np.arange(slices)
        profile = np.exp(-0.5 * ((np.arange(CUBE[0]) - places[:, None]) / focus) ** 2)
        profile = (profile / profile.sum(1, keepdims=True)).round(6).astype(np.float32)
        return np.tensordot(profile, cube, 1), optical

    def _drifting(self, random: Random, slices: int, side: int) -> tuple[np.ndarray, bool]:
        """A movie that was taken for a volume, or a stack that was not registered."""
        plane, optical = self._crop(random, PLANE, (side + 16, side + 16))
        steps = random.normal(size=2) + random.random() * random.normal(size=(slices, 2))
        shifts = np.cumsum(steps, 0) * log_uniform(random, 0.01, 1)
        frames = [
            ndimage.shift(plane, at, order=1, mode="reflect") for at in shifts - shifts.mean(0)
        ]
        return np.array(frames)[:, 8:-8, 8:-8], optical

    def _unrelated(self, random: Random, slices: int, side: int) -> tuple[np.ndarray, bool]:
        """Channels or separate images that were taken for a volume."""
        planes, optical = zip(
            *(self._crop(random, PLANE, (side, side)) for _ in range(slices)), strict=True
        )
        gains = np.exp(random.normal(0, random.uniform(0, 1), (slices, 1, 1)))
        return (np.array(planes) * gains).astype(np.float32), optical[0]
