"""What a run takes from the file, the recipe and the options."""

import numpy as np
import pytest
from files.examples import noisy

import napari_pde_denoise as pde
from napari_pde_denoise.files import ImageFile, denoise_to_file, read, read_recipe, write
from napari_pde_denoise.files.denoising.tailoring import tailored

HEAT, BLUR = pde.Heat(time=1), pde.Gaussian(sigma=1)


@pytest.mark.parametrize(
    ("method", "padding", "values"),
    [
        (HEAT, None, [(-2000,)]),
        (HEAT, 0, [(0,)]),
        (HEAT, (), []),
        (pde.Recipe(HEAT), None, []),
        (pde.Recipe(HEAT), 0, [(0,)]),
        (pde.Recipe(pde.Auto()), None, [(-2000,)]),
        (pde.Chain(pde.LeaveOut(values=(-2000,)), HEAT), None, [(-2000,)]),
    ],
)
def test_whose_padding_holds(method, padding, values):
    stages = tailored(
        method, ImageFile(noisy((8, 9)), "YX", padding=-2000), padding
    ).method.stages()
    assert [stage.values for stage in stages[:-1]] == values


def test_the_padding_option(command):
    image = np.full((20, 30), 100, "int16")
    image[:5], image[-5:] = -2000, 0
    write("a.tif", ImageFile(image, "YX"))
    done = command("run a.tif -o b.tif -m heat -s time=1 --padding -2000,0 --maps left_out")
    assert done.status == 0
    np.testing.assert_array_equal(read("b.tif").data, image)
    np.testing.assert_array_equal(read("b-left_out.tif").data, image <= 0)
    assert command("run a.tif -o c.tif --recipe b.tif").status == 0
    np.testing.assert_array_equal(read("c.tif").data, image)
    assert "--padding takes numbers" in command("run a.tif -o d.tif --padding black").err


def test_a_portable_recipe_leaves_all_but_the_method_to_the_file(command):
    pde.denoise(noisy((20, 30)), pde.PeronaMalik(time=1)).recipe.portable().save("r.json")
    write("in/volume.tif", ImageFile(noisy((6, 20, 30)), "ZYX", (1, 1, 1)))  # needs a smaller step
    write("in/plane.png", ImageFile(noisy((20, 30)), "YX"))
    assert command("run in -o out --recipe r.json").status == 0
    assert read("out/volume.tif").data.dtype == read("out/plane.png").data.dtype == np.uint16
    chosen = pde.Heat(time=1, step=0.05)
    assert pde.Recipe(chosen, "ZYX", (2, 1, 1)).portable() == pde.Recipe(chosen)


@pytest.mark.parametrize(("axes", "what"), [("CYX", "channels"), ("TYX", "frames")])
def test_a_recipe_that_blends_channels_or_frames_warns(command, axes, what):
    write("a.tif", ImageFile(noisy((5, 20, 30)), axes))
    recipe = pde.Recipe(HEAT, "ZYX")
    recipe.save("r.json")
    warning = f"The recipe takes the file's 5 {what} for Z"
    assert f"Warning: {warning}" in command("run a.tif -o b.tif --recipe r.json").out
    assert read_recipe("b.tif").axes == "ZYX"
    assert "Warning" not in command("run a.tif -o c.tif --recipe r.json --portable").out
    assert read_recipe("c.tif").axes == axes
    with pytest.warns(UserWarning, match=warning):
        denoise_to_file(read("a.tif"), "d.tif", recipe)


@pytest.mark.parametrize(
    ("flag", "value"), [("--log-compressed", True), ("--no-log-compressed", False)]
)
def test_a_boolean_setting_is_a_flag(command, flag, value):
    write("a.tif", ImageFile(noisy((20, 30)), "YX"))
    assert command(f"run a.tif {flag} -o b.tif -m srad -s time=1").status == 0
    assert read_recipe("b.tif").method.log_compressed is value
    assert "unknown key 'log_compressed'" in command(f"run a.tif {flag} -o c.tif -m heat").err
    assert command("run a.tif --compressed-log -o c.tif").status == 2


@pytest.mark.parametrize("memory", ["1GB", "20MB"])
def test_any_method_takes_neighbouring_frames(command, memory):
    write("a.tif", ImageFile(noisy((24, 32, 1024)), "TYX"))  # wider than a tile's margins
    options = f"-m heat -s time=1 --across-time --maps frames --memory {memory} --threads 1"
    assert command(f"run a.tif -o b.tif {options}").status == 0
    expected = pde.denoise(read("a.tif").data, read_recipe("b.tif"))
    assert isinstance(expected.method.stages()[0], pde.AcrossTime)
    np.testing.assert_array_equal(read("b.tif").data, expected.image)
    np.testing.assert_array_equal(read("b-frames.tif").data, expected.maps["frames"])


@pytest.mark.parametrize(("spacing", "told"), [((4, 2, 2), False), ((2.1, 1, 1), True)])
def test_a_recipes_spacing_is_told_of_if_its_ratios_are_not_the_files(command, spacing, told):
    write("a.tif", ImageFile(noisy((5, 20, 30)), "ZYX", (2, 1, 1), "µm"))
    pde.Recipe(BLUR, "ZYX", spacing).save("r.json")
    assert ("is not the file's" in command("run a.tif -o b.tif --recipe r.json").out) == told
    assert (read_recipe("b.tif").spacing, read("b.tif").spacing) == (spacing, (2, 1, 1))


@pytest.mark.parametrize(("axes", "spacing"), [("ZYX", (3, 1, 1)), ("YXZ", (1, 1, 1))])
def test_other_axes_drop_a_recipes_spacing(command, axes, spacing):
    write("a.tif", ImageFile(noisy((5, 20, 30)), "ZYX"))
    pde.Recipe(BLUR, "ZYX", (3, 1, 1)).save("r.json")
    assert command(f"run a.tif -o b.npy --recipe r.json --axes {axes}").status == 0
    assert read_recipe("b.npy").spacing == spacing
