"""Stores what the installed code gives, so that later code can be held to it.

python tests/released/pin.py tests/released/RELEASE      at each release

It writes the filled-in recipes, their inputs and outputs, and a hash of each file of weights.
Never run it again for a release that is out: the stored values are the promise.
"""

import hashlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import napari_pde_denoise as pde
from napari_pde_denoise.solver.method import Family, registered

PRECISION = 2.0**-12  # of the stored pixels, in grey levels; rounded values compress better
MAP_STRIDE = 7  # of a map, only every seventh pixel is stored
SPACING = (2.0, 1.0, 1.25)


def weight_hashes() -> dict[str, str]:
    found = sorted(Path(pde.__file__).parent.rglob("weights*.npz"))
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in found}


def scene(shape, shift=0.0):
    """A ball and a bar on a ramp, between 40 and 200."""
    grid = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    image = 60 + 20 * grid[-1]
    image[sum((axis + 0.2 - shift) ** 2 for axis in grid) < 0.3] = 200
    image[(np.abs(grid[-1] - 0.65) < 0.15) & (np.abs(grid[-2]) < 0.7)] = 130
    return image


def make_inputs() -> dict[str, np.ndarray]:
    random = np.random.default_rng(20)

    def noisy(clean, deviation=12):
        return np.clip(random.normal(clean, deviation), 1, 254).round().astype(np.uint8)

    def hit(image, values, share=0.15):
        drawn = random.choice(values, image.shape).astype(image.dtype)
        return np.where(random.random(image.shape) < share, drawn, image)

    inputs = {}
    for name, shape in {"plane": (28, 35), "volume": (6, 13, 15)}.items():
        inputs[name] = noisy(scene(shape))
        inputs[f"salted {name}"] = hit(noisy(scene(shape), 3), (0, 255))
        inputs[f"spattered {name}"] = hit(noisy(scene(shape), 3), range(256))
        inputs[f"holed {name}"] = inputs[name].astype(np.float32)
        inputs[f"holed {name}"][..., 4:9, 2:8] = inputs[f"holed {name}"][..., 11, 12] = np.nan
        inputs[f"holed {name}"][..., 0, 14] = np.inf
    small = scene((18, 22))
    inputs["movie"] = noisy(np.stack([scene((18, 22), 0.1 * (t > 5)) for t in range(9)]))
    inputs["volume movie"] = noisy(np.stack([scene((3, 12, 14))] * 5))
    inputs["channels"] = np.stack([noisy(small), noisy(small[::-1] / 2, 4)])
    inputs["rgba"] = np.stack([noisy(small * s, 14 * s) for s in (1, 0.6, 0.3, 0.9)], axis=-1)
    inputs["counts"] = random.poisson(scene((28, 35)) / 100).astype(np.uint16)
    inputs["ct"] = (inputs["plane"].astype(np.int16) - 120) * 4
    inputs["ct"][:9, :11] = -2000
    inputs["black corner"] = inputs["plane"].copy()
    inputs["black corner"][:9, :11] = inputs["black corner"][20, 20] = 0
    inputs["float64"] = inputs["plane"] + random.random((28, 35))
    return inputs


def single_methods() -> Iterator[tuple[str, str, pde.Method, dict]]:
    """Every method by default, and with each of its choices, switches and presets."""
    for name, kind in registered().items():
        noise = "salted " if kind.family is Family.IMPULSE else ""
        noise = "spattered " if kind is pde.RandomImpulseTV else noise
        yield f"{name} 2d", f"{noise}plane", kind(), {}
        yield f"{name} 3d", f"{noise}volume", kind(), {"spacing": SPACING}
        for setting in kind.settings():
            others = [not setting.default] if setting.kind is bool else setting.choices
            for value in others:
                if value != setting.default:
                    method = kind(**{setting.name: value})
                    yield f"{name} {setting.name}={value}", f"{noise}plane", method, {}
        for preset in kind.presets:
            yield f"{name} preset {preset}", f"{noise}plane", kind.preset(preset), {}


def combinations() -> Iterator[tuple[str, str, pde.Method, dict]]:
    flow, learned = pde.PeronaMalik(), pde.LearnedDiffusion()
    volume, movie = {"spacing": SPACING}, {"axes": "TYX"}
    told = pde.LearnedDiffusion(noise=6, gain=0.8, dark=20, correlation_y=0.4, correlation_x=0.1)
    yield "learned-diffusion with correlated noise", "plane", told, {}
    yield "presmoothed", "volume", pde.PeronaMalik(presmooth=0.8, time=2), volume
    yield "fidelity", "plane", pde.Heat(time=3, fidelity=0.4), {"spacing": (1.5, 1)}
    yield "chain 2d", "salted plane", pde.Chain(pde.SaltPepperTV(), flow), {}
    yield "chain 3d", "salted volume", pde.Chain(pde.HotPixels(), pde.Median(), flow), volume
    yield "frames", "movie", flow, movie
    yield "frames that converge", "movie", pde.ROF(), movie
    yield "frames of volumes", "volume movie", flow, {"axes": "TZYX", **volume}
    yield "across time", "movie", pde.AcrossTime(), movie
    yield "across time, then a flow", "movie", pde.Chain(pde.AcrossTime(), flow), movie
    yield "across time, then learned", "movie", pde.Chain(pde.AcrossTime(), learned), movie
    across = pde.Chain(pde.AcrossTime(frames=4), flow)
    yield "across time in volumes", "volume movie", across, {"axes": "TZYX", **volume}
    yield "channels", "channels", flow, {"axes": "CYX"}
    each = pde.PerChannel(pde.Wiener(), pde.Chain(pde.Median(), pde.Heat(time=1)))
    yield "a method for each channel", "channels", each, {"axes": "CYX"}
    yield "rgba", "rgba", learned, {"dtype": "uint8"}
    yield "transposed", "volume", flow, {"axes": "XZY", **volume}
    for method in (flow, learned, pde.Gaussian(), pde.ROF(), pde.Median(), pde.EdgeEnhancing()):
        yield f"holes {method.name} 2d", "holed plane", method, {}
        yield f"holes {method.name} 3d", "holed volume", method, volume
    yield "padding as int16", "ct", flow, {"padding": -2000, "dtype": "int16"}
    yield "a flat area", "black corner", pde.Chain(pde.LeaveOut(values=(0,), area=9), flow), {}
    yield "a fan's surround", "black corner", pde.SRAD(), {}
    yield "uint8", "plane", flow, {"dtype": "uint8"}
    yield "clipped to uint8", "ct", pde.Gaussian(sigma=1), {"dtype": "uint8"}
    yield "low counts as uint16", "counts", pde.Gaussian(sigma=1.5), {"dtype": "uint16"}
    yield "float64", "float64", flow, {}


def pin(folder: Path) -> None:
    inputs, cases, arrays = make_inputs(), {}, {}
    for name, source, method, options in (*single_methods(), *combinations()):
        result = pde.denoise(inputs[source], method, **options)
        replayed = pde.denoise(inputs[source], result.recipe)
        np.testing.assert_array_equal(replayed.image, result.image, name)
        image = result.image
        arrays[name] = np.round(image / PRECISION) * PRECISION if image.dtype.kind == "f" else image
        for key, values in replayed.maps.items():
            arrays[f"{name}: {key}"] = values.ravel()[::MAP_STRIDE]
        cases[name] = {"input": source, "recipe": result.recipe.to_dict(), "maps": [*replayed.maps]}
    folder.mkdir(exist_ok=True)
    np.savez_compressed(folder / "inputs.npz", **inputs)
    np.savez_compressed(folder / "outputs.npz", **arrays)
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(case)}" for name, case in cases.items())
    (folder / "recipes.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
    hashes = json.dumps(weight_hashes(), indent=2)
    (folder / "weights.json").write_text(f"{hashes}\n", encoding="utf-8")


if __name__ == "__main__":
    pin(Path(sys.argv[1]))
