"""Rebuilds version 2 of the weights of `LearnedDiffusion` from version 1, on one core.

python training/train.py FOLDER    Run it again to resume.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from degrade import example
from network import Network, blurred
from patches import Bank
from torch import Tensor
from torch.nn import functional

from napari_pde_denoise.methods.common.learned.exchanges import WITHIN_SLICES
from napari_pde_denoise.methods.common.learned.network import stored_weights


class Course(NamedTuple):
    """How one set of weights is trained."""

    name: str
    steps: int
    # The steps take these in turn: (examples, slices, side). Small patches vary more, and the
    # middles of large ones see no border.
    batches: tuple[tuple[int, int, int], ...]
    rate: float  # of the hidden layers; the others learn a third as fast
    enough: float  # of the noise's variance: removing more than this leaves counts for little


THIN_BATCHES = ((2, 8, 48), (3, 7, 40), (1, 8, 64), (3, 3, 64), (2, 10, 40), (3, 5, 48))
# Trained together, the two sets would cost planes about 0.2 dB.
COURSES = (
    Course("planes", 8000, ((8, 1, 64), (8, 1, 64), (8, 1, 64), (3, 1, 104)), 0.001, 0.02),
    Course("volumes", 100_000, (*THIN_BATCHES, *[(2, 12, 40), (1, 18, 48)] * 2), 0.003, 0.01),
)
# Real volumes have more fine structure than the scenes, so the odds of their conductances are
# lowered by this factor after training.
GENTLER = 0.8
DECAY, MOMENTUM = 0.02, 0.95
AVERAGING = 0.004  # the weight of each step in the running mean that is exported
IDLENESS = 0.1  # its weight in the loss; without it, the coarse layers die
FAINT = 2.0  # how much more an error counts on a faint spot
NOISE_MAP = 0.15  # the weight of the error in the logarithm of the noise's deviation


def batch(course: Course, step: int, bank: Bank) -> list[Tensor]:
    random = np.random.default_rng([1, step])
    count, slices, side = course.batches[step % len(course.batches)]
    examples = [example(random, *bank.patch(random, slices, side)) for _ in range(count)]
    return [torch.from_numpy(np.stack(part)).contiguous() for part in zip(*examples, strict=True)]


def losses_of(
    network: Network, examples: list[Tensor], enough: float, watch_idleness: bool
) -> tuple[Tensor, Tensor]:
    """The logarithm of the share of the noise that is left, so that every patch counts alike; and
    the error of the noise map."""
    noisy, clean, measured, variance, faint, model, hints = examples
    image, log_noise = network(noisy, measured, model, hints, watch_idleness)
    typical = variance[..., ::4, ::4].flatten(1).median(dim=1).values[:, None, None, None]
    weight = measured / (blurred(variance, measured, 2, 4) + 4 * typical)
    error = (weight * (1 + FAINT * faint) * (image - clean).square()).sum((1, 2, 3))
    left = error / ((weight * (noisy - clean).square()).sum((1, 2, 3)) + 1e-9)
    misfit = functional.smooth_l1_loss(log_noise, variance.log() / 2, reduction="none", beta=0.1)
    return (left + enough).log().mean(), (measured * misfit.clamp(max=2)).mean()


def orthogonalised(gradient: Tensor) -> Tensor:
    """The Newton-Schulz iteration of Jordan et al., "Muon: an optimizer for hidden layers"."""
    x = gradient.flatten(1)
    x = (x / (x.norm() + 1e-12)).bfloat16()
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x.reshape(gradient.shape)


def train(course: Course, bank: Bank, folder: Path) -> dict[str, np.ndarray]:
    """The weights after the course, which goes on from its checkpoint if it has one."""
    torch.manual_seed(0)
    network = Network().to(memory_format=torch.channels_last)
    network.load_state_dict({k: torch.tensor(v) for k, v in stored_weights("1").items()}, False)
    named = dict(network.named_parameters())
    hidden = [p for name, p in named.items() if p.ndim == 4 and "exit" not in name and len(p) > 1]
    others = [p for p in named.values() if all(p is not q for q in hidden)]
    adam = torch.optim.Adam(others, fused=True)
    momenta, first = [torch.zeros_like(p) for p in hidden], 0
    average = {name: p.detach().clone() for name, p in named.items()}
    checkpoint, steps = folder / f"{course.name}.pt", course.steps
    if checkpoint.exists():
        first, weights, adam_state, momenta, average = torch.load(checkpoint)
        network.load_state_dict(weights)
        adam.load_state_dict(adam_state)
    history, began = [], time.monotonic()
    for step in range(first, steps, 2):  # two batches make one update
        rate = course.rate * min((step + 1) / 200, 1, (steps - step) / (0.8 * steps))
        network.zero_grad()
        for each in (step, step + 1):
            examples, watch = batch(course, each, bank), each % 3 == 0
            error, noise_error = losses_of(network, examples, course.enough, watch)
            (error + NOISE_MAP * noise_error + 3 * IDLENESS * network.idleness).backward()
            history.append((error.item(), noise_error.item()))
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0, foreach=True).isfinite():
            adam.param_groups[0]["lr"] = rate / 3
            adam.step()
            with torch.no_grad():
                for weight, momentum in zip(hidden, momenta, strict=True):
                    if weight.grad is not None:
                        momentum.lerp_(weight.grad, 1 - MOMENTUM)
                        update = orthogonalised(weight.grad.lerp(momentum, MOMENTUM))
                        weight.mul_(1 - DECAY * rate).sub_(update, alpha=rate)
                for name, weight in named.items():
                    average[name].lerp_(weight, AVERAGING)
        if (step + 2) % 1000 == 0 or step + 2 >= steps:
            state = (step + 2, network.state_dict(), adam.state_dict(), momenta, average)
            torch.save(state, folder / "draft")
            (folder / "draft").replace(checkpoint)
            error, noise_error = np.nanmean(history, axis=0)
            print(
                f"{course.name}, step {step + 2}: {-10 * error / np.log(10):.3f} dB, "
                f"noise map off by {noise_error:.3f}, {time.monotonic() - began:.0f} s",
                flush=True,
            )
            history.clear()
    return exported(average, course.name == "volumes")


def exported(weights: dict[str, Tensor], for_volumes: bool) -> dict[str, np.ndarray]:
    arrays = {name: values.numpy().copy() for name, values in weights.items()}
    if for_volumes:  # each round's last four channels are its stopping, and no logit
        for name, rounds in (("exit.bias", len(WITHIN_SLICES)), ("across_exit.bias", 1)):
            arrays[name].reshape(rounds, -1)[:, :-4] += np.log(GENTLER)
    unused = () if for_volumes else ("slices", "across")
    return {k: v.astype("f2") for k, v in arrays.items() if not k.startswith(unused)}


def main(folder: Path) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    folder.mkdir(parents=True, exist_ok=True)
    bank, weights = Bank(folder), {}
    for course in COURSES:
        weights |= {f"{course.name}/{k}": v for k, v in train(course, bank, folder).items()}
    np.savez(folder / "weights.npz", **weights)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the scenes, the checkpoints and weights.npz")
    main(parser.parse_args().folder)
