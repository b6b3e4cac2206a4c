"""The sentences for a paper."""

import re
from typing import ClassVar

import pytest
from files.examples import noisy

import napari_pde_denoise as pde
from napari_pde_denoise.cli import main
from napari_pde_denoise.files import ImageFile, denoise_to_file
from napari_pde_denoise.files.denoising.wording import in_words, rounded
from napari_pde_denoise.solver.method import registered
from napari_pde_denoise.solver.settings import PIXELS, setting


def test_it_names_the_version_settings_units_and_sources():
    method = pde.Chain(pde.LeaveOut(values=(-2000,)), pde.ROF(weight=12.3456789))
    paragraph, references = pde.methods_text(pde.Recipe(method, "ZYX", (2, 0.5, 0.5))).split("\n\n")
    assert paragraph == (
        "Images (axes ZYX, pixel spacing in the ratio 4:1:1) were denoised with "
        f'napari-pde-denoise {pde.__version__}, using its "Leave out" method (values -2000 '
        'intensity units, area 1 px), followed by its "ROF (converged TV)" method (weight 12.3 '
        "intensity units; Rudin et al., 1992)."
    )
    assert references.splitlines() == ["References", pde.ROF.references[0]]


@pytest.mark.parametrize("kind", registered().values())
def test_it_follows_from_every_methods_declarations(kind):
    text = pde.methods_text(kind())
    paragraph = text.splitlines()[0]
    assert kind.title in paragraph
    assert all(reference in text for reference in kind.references[:1])
    main_settings = [s for s in kind.settings() if not s.advanced and s.kind in (float, str)]
    assert all(setting.name.replace("_", " ") in paragraph for setting in main_settings)
    assert not re.search(r"None|True|False|_|\d{7}", paragraph)


def test_a_method_that_was_never_seen_is_described_too():
    class Novel(pde.Method):
        title: ClassVar[str] = "Novel"
        references: ClassVar = ("Ada, Bo and Cy (2030). A title. A journal.",)
        search_width: float = setting(2 / 3, "Help.", unit=PIXELS)
        offsets: tuple[float, ...] = setting((0.5,) * 40, "Help.")

    assert (
        pde.methods_text(Novel())
        .splitlines()[0]
        .endswith('"Novel" method (search width 0.667 px, offsets of 40 values; Ada et al., 2030).')
    )


def test_channels_are_told_apart_and_each_source_is_cited_once():
    method = pde.PerChannel(pde.ROF(weight=3), pde.Gaussian(sigma=0), pde.ROF(weight=5))
    paragraph = pde.methods_text(method).splitlines()[0]
    assert paragraph.count("Rudin") == 1
    assert re.search(r"Channel 1 .*weight 3 .*Channel 2 .*no smoothing.*weight 5 ", paragraph)


def test_python_and_the_command_agree(tmp_path, capsys):
    image = ImageFile(noisy((4, 20, 30)), "ZYX", (2, 1, 1), "µm")
    result = denoise_to_file(image, tmp_path / "a.tif", pde.PeronaMalik(time=1))
    result.recipe.save(tmp_path / "a.json")
    text = pde.methods_text(result)
    assert f"contrast {result.method.contrast:.0f}"[:11] in text
    for name in ("a.tif", "a.json"):
        with pytest.raises(SystemExit):
            main(["methods-text", str(tmp_path / name)])
        assert capsys.readouterr().out == f"{text}\n"
    with pytest.raises(ValueError, match="Give a result"):
        pde.methods_text(result.image)


def test_one_line_for_a_label():
    method = pde.Chain(pde.Gaussian(sigma=1 / 3), pde.Heat())
    assert in_words(method) == "Gaussian (sigma 0.333 px), then Heat equation (time estimated)"


@pytest.mark.parametrize(
    ("number", "text"),
    [(0, "0"), (2.0, "2"), (0.00021349, "0.000213"), (-40.06, "-40.1"), (65535.2, "65535")],
)
def test_rounding(number, text):
    assert rounded(number) == text
