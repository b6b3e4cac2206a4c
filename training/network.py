"""`LearnedDiffusion` in PyTorch, for its gradients. The package runs the same sums without.

Images are (examples, slices, rows, columns). A plane is a volume of one slice.
"""

from functools import cache
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_pde_denoise.methods.common.learned.exchanges import ACROSS_SLICES, WITHIN_SLICES

Step = tuple[int, int, int]

FEATURES, SLICE_FEATURES = 8, 27
NEIGHBOURS = (1, -1, 2, -2, 3, -3)
WIDTHS = (32, 48, 64)
TINY = 1e-12


def _offset(shape: torch.Size, step: Step) -> int:
    """How far a pixel's partner is in the flattened images."""
    return (step[0] * shape[2] + step[1]) * shape[3] + step[2]


@cache
def _has_partner(shape: torch.Size, step: Step) -> Tensor:
    dz, dy, dx = step
    _, slices, rows, columns = shape
    inside = torch.zeros(shape)
    inside[
        :,
        : max(slices - dz, 0),
        max(-dy, 0) : rows - max(dy, 0),
        max(-dx, 0) : columns - max(dx, 0),
    ] = 1
    return inside.view(-1)[: -_offset(shape, step)]


def open_faces(measured: Tensor, step: Step) -> Tensor:
    """For each flattened pixel, 1 if it and its partner are both measured."""
    offset, flat = _offset(measured.shape, step), measured.view(-1)
    return _has_partner(measured.shape, step) * flat[:-offset] * flat[offset:]


def exchanged(u: Tensor, flux: Tensor) -> Tensor:
    """Flattened pixels after each gained its flux, which its partner lost."""
    u = u.clone()
    u[: len(flux)] += flux
    u[-len(flux) :] -= flux
    return u


def blurred(u: Tensor, measured: Tensor, *distances: int) -> Tensor:
    """The à trous filter (1, 2, 1) / 4 within slices, with no flux into holes."""
    flat = u.reshape(-1)
    for distance in distances:
        for step in ((0, 0, distance), (0, distance, 0)):
            offset = _offset(u.shape, step)
            flux = (flat[offset:] - flat[:-offset]).mul_(open_faces(measured, step)).mul_(0.25)
            flat = exchanged(flat, flux)
    return flat.view(u.shape)


class Exchange(torch.autograd.Function):
    """One exchange with g = sigmoid(logit - stopping |rise|) / 2. Autograd takes twice as long."""

    @staticmethod
    def forward(context: Any, u: Tensor, logit: Tensor, stopping: Tensor, faces: Tensor) -> Tensor:
        count = len(faces)
        rise, stopping = u[-count:] - u[:count], stopping[:count]
        sigmoid = torch.addcmul(logit[:count], stopping, rise.abs(), value=-1).sigmoid_()
        g = (faces * sigmoid).mul_(0.5)
        flux = g * rise
        context.save_for_backward(rise, stopping, sigmoid, g, flux)
        return exchanged(u, flux)

    @staticmethod
    def backward(context: Any, by_u: Tensor) -> tuple[Tensor, Tensor, Tensor, None]:
        rise, stopping, sigmoid, g, flux = context.saved_tensors
        count = len(rise)
        by_flux = by_u[:count] - by_u[-count:]
        by_logit, by_stopping = torch.zeros_like(by_u), torch.zeros_like(by_u)
        by_sum = torch.mul(
            torch.addcmul(flux, flux, sigmoid, value=-1), by_flux, out=by_logit[:count]
        )
        signed = by_sum * rise.sign()
        by_stopping[:count].addcmul_(signed, rise, value=-1)
        minus_by_rise = (signed * stopping).addcmul_(g, by_flux, value=-1)
        return exchanged(by_u, minus_by_rise), by_logit, by_stopping, None


def compressed(x: Tensor) -> Tensor:
    """x near zero, and like its root far from it."""
    return x * (x * x).mul_(0.25).add_(1).sqrt_().rsqrt_()


def features(u: Tensor, measured: Tensor, model: Tensor) -> tuple[Tensor, Tensor]:
    """What the network sees of a slice, whatever its scale and offset; and the local unit."""
    levels = [u]
    for distance in (1, 2, 4, 8):
        levels.append(blurred(levels[-1], measured, distance))
    details = [fine - coarse for fine, coarse in pairwise(levels)]
    floor, gain, power = model.T[..., None, None, None]
    above = levels[2].clamp(min=0)
    sigma = (floor + gain * torch.where(power == 2, above * above, above)).sqrt()
    finest = blurred(details[0].abs(), measured, 1, 2, 3)
    unit = finest + blurred(details[1].abs(), measured, 1, 2, 3) + sigma / 16 + TINY
    around = blurred(unit, measured, 6, 12)
    maps = [compressed(w * detail / unit) for w, detail in zip((1, 2, 2, 1), details, strict=True)]
    maps += [4 * finest / unit - 2.5, 4 * (unit - around) / (unit + around)]
    maps += [(4 * (sigma - unit) / (sigma + unit) + 0.5) * (sigma > 0), torch.ones_like(u)]
    return _in_cells(torch.stack(maps) * measured), unit


def slice_features(u: Tensor, measured: Tensor, unit: Tensor, correlation: Tensor) -> Tensor:
    """What the network sees of the neighbouring slices: their differences to this one."""
    slices, reach = u.shape[1], max(NEIGHBOURS)
    padded, known = (functional.pad(x, (0, 0, 0, 0, reach, reach)) for x in (u, measured))
    others = [slice(reach + dz, reach + dz + slices) for dz in NEIGHBOURS]
    paired = torch.stack([known[:, other] for other in others]) * measured
    rises = compressed((torch.stack([padded[:, other] for other in others]) - u) * (0.5 / unit))
    rises *= paired
    sums = torch.cat([0.5 * rises, 0.5 * rises.abs() - 0.25 * paired, 0.125 * paired])
    sums = sums[..., ::2, :] + sums[..., 1::2, :]
    sums = (sums[..., ::2] + sums[..., 1::2]).flatten(1, 2)
    hint = (2 * correlation).repeat_interleave(slices)[None, :, None, None].expand_as(sums[:1])
    return torch.cat([_in_cells(rises[:2]), torch.cat([sums, hint]).permute(1, 0, 2, 3)], dim=1)


def _in_cells(maps: Tensor) -> Tensor:
    """(maps, examples, slices, rows, columns) at half resolution, in channel 4 map + 2 y + x."""
    count, examples, slices, rows, columns = maps.shape
    cells = maps.view(count, examples * slices, rows // 2, 2, columns // 2, 2)
    return cells.permute(1, 2, 4, 0, 3, 5).flatten(3).permute(0, 3, 1, 2)


def _in_pixels(layer: nn.Conv2d, cells: Tensor) -> tuple[Tensor, ...]:
    """A 1 x 1 layer's maps at full resolution, each flattened: the inverse of `_in_cells`."""
    count, width, rows, columns = cells.shape
    pixels = cells.permute(0, 2, 3, 1).reshape(-1, width)
    maps = torch.addmm(layer.bias[:, None], layer.weight.flatten(1), pixels.T).float()
    left, right = maps.view(-1, 2, 2, count * rows, columns).permute(2, 0, 3, 1, 4)
    return torch.stack([left, right], dim=-1).flatten(1).unbind()


class Network(nn.Module):
    """A U-Net within each slice, at a half, a quarter and an eighth of the resolution."""

    def __init__(self) -> None:
        super().__init__()
        a, b, c = WIDTHS
        self.entry, self.hints = nn.Conv2d(4 * FEATURES, a, 3, padding=1), nn.Linear(3, a, False)
        self.half_1 = nn.Conv2d(a, a, 3, padding=1)
        for name, width in (("quarter", b), ("eighth", c), ("quarter_up", b), ("half_up", a)):
            for part in "12":
                self.add_module(f"{name}_{part}", nn.Conv2d(width, width, 3, padding=1))
        self.to_quarter, self.to_eighth = nn.Conv2d(a, b, 2, 2), nn.Conv2d(b, c, 2, 2)
        self.from_eighth = nn.ConvTranspose2d(c, b, 2, 2)
        self.from_quarter = nn.ConvTranspose2d(b, a, 2, 2)
        self.exit = nn.Conv2d(a, 4 * sum(len(steps) + 1 for steps in WITHIN_SLICES), 1)
        # Version 1 of the weights has the layers above. Those below begin near doing nothing.
        self.noise = nn.Conv2d(a, 1, 1)
        self.slices_entry = nn.Conv2d(SLICE_FEATURES, a, 3, padding=1)
        self.slices_quarter = nn.Conv2d(SLICE_FEATURES, b, 2, 2)
        self.slices_half = nn.Conv2d(SLICE_FEATURES, a, 1)
        self.slices_below, self.slices_above = nn.Conv2d(a, a, 1), nn.Conv2d(a, a, 1)
        self.across, self.across_exit = (
            nn.Conv2d(a, a, 1),
            nn.Conv2d(a, 4 * len(ACROSS_SLICES) + 4, 1),
        )
        with torch.no_grad():
            for name, layer in self.named_children():
                if name.startswith(("slices", "noise", "across_exit")):
                    layer.weight *= 0.1
                    layer.bias.zero_()
            self.across_exit.bias[:] = -2
            self.across_exit.bias[-4:] = 0.6

    def _rectified(self, x: Tensor) -> Tensor:
        """ReLU. `idleness` grows as channels sink below zero, where they would stop learning."""
        if self.watch_idleness:
            some = x[:, :, ::2, ::2].float()
            mean = some.mean((0, 2, 3))
            deviation = (some.detach().square().mean((0, 2, 3)) - mean.detach() ** 2).abs().sqrt()
            self.idleness += (-mean / (deviation + 1e-3) - 0.8).relu().square().mean()
        return x.relu()

    def _block(self, name: str, x: Tensor) -> Tensor:
        first, second = (self.get_submodule(f"{name}_{part}") for part in "12")
        return x + second(self._rectified(first(x)))

    def _half(self, seen: Tensor, slices: Tensor | None, hints: Tensor, depth: int) -> Tensor:
        def with_slices(name: str, x: Tensor) -> Tensor:
            return x if slices is None else x + self.get_submodule(f"slices_{name}")(slices)

        entry = self.entry(seen) + self.hints(2 * hints)[..., None, None]
        half = self.half_1(with_slices("entry", entry).relu_())
        quarter = self._block("quarter", with_slices("quarter", self.to_quarter(half.relu())))
        eighth = self._block("eighth", self.to_eighth(quarter))
        quarter = self._block("quarter_up", quarter + self.from_eighth(eighth))
        half = with_slices("half", half + self.from_quarter(quarter))
        if slices is not None:  # what the slices on both sides have found
            first = (torch.arange(len(half)) % depth == 0)[:, None, None, None]
            from_below = self.slices_below(half).roll(1, 0) * ~first
            half = half + from_below + (self.slices_above(half) * ~first).roll(-1, 0)
        return self._block("half_up", half)

    def forward(
        self,
        u: Tensor,
        measured: Tensor,
        model: Tensor,
        hints: Tensor,
        watch_idleness: bool = False,
    ) -> tuple[Tensor, Tensor]:
        """The denoised images, and the logarithm of their noise's deviation."""
        self.idleness, self.watch_idleness, slices = torch.zeros(()), watch_idleness, None
        with torch.no_grad():
            seen, unit = features(u, measured, model)
            if u.shape[1] > 1:
                slices = slice_features(u, measured, unit, hints[:, 3])
                slices = slices.to(torch.bfloat16, memory_format=torch.channels_last)
        with torch.autocast("cpu"):  # bfloat16, which is twice as fast where the processor has it
            half = self._half(
                seen, slices, hints[:, :3].repeat_interleave(u.shape[1], 0), u.shape[1]
            )
            maps, rounds = _in_pixels(self.exit, half), WITHIN_SLICES
            if slices is not None:
                across = _in_pixels(self.across_exit, self._rectified(self.across(half)))
                first = len(rounds[0]) + 1
                maps = (*maps[:first], *across, *maps[first:])
                rounds = (rounds[0], ACROSS_SLICES, *rounds[1:])
            noise = self.noise(half).float()
        flat, remaining = u.reshape(-1), iter(maps)
        for steps in rounds:
            logits = [next(remaining) for _ in steps]
            stopping = next(remaining).square() / unit.view(-1)
            for logit, step in zip(logits, steps, strict=True):
                flat = Exchange.apply(flat, logit, stopping, open_faces(measured, step))
        return flat.view(u.shape), functional.interpolate(noise, scale_factor=2).view(
            u.shape
        ) + unit.log()
