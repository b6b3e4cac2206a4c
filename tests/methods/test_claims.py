"""Part of every method's contract: a setting acts the way that its help says."""

import re

import numpy as np
import pytest
from phantoms import EVERY_METHOD, noisy_for, psnr, shapes, with_gaussian, with_random, with_salt

import napari_pde_denoise as pde

# The usual claim reads "higher smooths more". Its sign is the product of its words' signs.
DIRECTIONS = {"higher": 1, "larger": 1, "longer": 1, "lower": -1, "smaller": -1, "shorter": -1}
EFFECTS = {"smooths": 1, "replaces": 1, "flags": 1, "removes": 1, "keeps": -1}
AMOUNTS = {"more": 1, "less": -1, "fewer": -1}
CLAIM = re.compile(" ".join(f"({'|'.join(words)})" for words in (DIRECTIONS, EFFECTS, AMOUNTS)))
COMPARISON = re.compile(rf"\b({'|'.join(DIRECTIONS)}|stronger|more)\b")
WORDED_OTHERWISE = (  # each has a test below
    "From gentler (-1) to stronger (1)",
    "denser noise needs",
    "higher is more like ROF",
    "larger follows longer structures",
)
KINDS = list(EVERY_METHOD.values())
SETTINGS = [(kind, setting) for kind in KINDS for setting in kind.settings()]
CLAIMED = [(kind, setting) for kind, setting in SETTINGS if CLAIM.search(setting.help.lower())]


def denoised(image, method):
    return pde.denoise(image, method, axes="TYX"[-image.ndim :])


def change(image, method):
    return np.square(denoised(image, method).image - image).mean()


def test_no_claim_goes_unchecked():
    unchecked = [
        (kind.name, setting.name, setting.help)
        for kind, setting in SETTINGS
        if COMPARISON.search(CLAIM.sub("", setting.help.lower()))
        and not any(words in setting.help for words in WORDED_OTHERWISE)
    ]
    assert not unchecked, 'word it as in "higher smooths more", or give it a test of its own'


@pytest.mark.parametrize(
    ("kind", "setting"), CLAIMED, ids=[f"{kind.name}-{setting.name}" for kind, setting in CLAIMED]
)
def test_a_setting_smooths_more_or_less_as_it_says(kind, setting):
    clean = np.stack([shapes((64, 72))] * 20) if kind is pde.AcrossTime else shapes((64, 72))
    image = noisy_for(kind, with_gaussian(clean, 5, seed=1))
    before = [pde.Heat(time=4)] * kind().looks_back  # such a stage needs a result to work on
    method = denoised(image, pde.Chain(*before, kind())).method.stages()[-1]
    method = method if isinstance(method, kind) else kind()
    if "step" in kind.model_fields:  # its limit may depend on the setting
        method = method.replace(step=None)
    value = getattr(method, setting.name)
    low, high = (value / 3, value * 2) if value else (0, 0.5)
    ends = max(low, setting.bounds.get("ge", low)), min(high, setting.bounds.get("le", high))
    values = [int(end) | setting.odd if setting.kind is int else end for end in ends]
    changed = (pde.Chain(*before, method.replace(**{setting.name: each})) for each in values)
    first, second = (change(image, each) for each in changed)
    for direction, effect, amount in CLAIM.findall(setting.help.lower()):
        assert np.sign(second - first) == DIRECTIONS[direction] * EFFECTS[effect] * AMOUNTS[amount]


def test_auto_goes_from_gentler_to_stronger():
    image = with_gaussian(shapes((64, 72)))
    assert change(image, pde.Auto(smoothing=-1)) < change(image, pde.Auto(smoothing=1))


@pytest.mark.parametrize(
    ("add", "kind", "name"),
    [(with_salt, pde.AdaptiveMedian, "size"), (with_random, pde.SelectiveDiffusion, "iterations")],
)
def test_denser_noise_needs_more(add, kind, name):
    def best(density):
        image = add(shapes(), density)
        results = {n: pde.denoise(image, kind(**{name: n})).image for n in (3, 5, 9, 15)}
        return max(results, key=lambda n: psnr(shapes(), results[n]))

    assert best(0.6) > best(0.05)


def test_a_stiffer_tgv_is_more_like_rof():
    image = with_gaussian(shapes((64, 72)))
    rof = pde.denoise(image, pde.ROF(weight=15)).image
    soft, stiff = (pde.denoise(image, pde.TGV(weight=15, stiffness=s)).image for s in (0.5, 5))
    assert psnr(rof, stiff) > psnr(rof, soft) + 3


@pytest.mark.parametrize("kind", [pde.EdgeEnhancing, pde.CoherenceEnhancing])
def test_a_larger_scale_follows_longer_structures(kind):
    stripes = np.tile(128 + 25 * np.sin(np.arange(72, dtype=np.float32)), (64, 1))
    image = with_gaussian(stripes, 20)
    short, long = (psnr(stripes, pde.denoise(image, kind(scale=s)).image) for s in (0.5, 6))
    assert long > short + 1
