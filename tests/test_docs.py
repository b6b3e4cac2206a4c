"""The docs' examples run, their links lead somewhere, and the reference is up to date."""

import re
import runpy
from pathlib import Path

import method_reference
import pytest
from phantoms import METHODS, psnr, shapes, with_gaussian

import napari_pde_denoise as pde
from napari_pde_denoise.cli import main
from napari_pde_denoise.solver import method as contract

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


@pytest.fixture
def run_examples(tmp_path, monkeypatch):
    """Runs a page's examples as one file. Methods that they register go again afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(contract, "_registry", dict(contract._registry))

    def run(page):
        script = tmp_path / "example.py"
        script.write_text("\n".join(examples(page)), encoding="utf-8")
        return runpy.run_path(str(script), run_name=__name__.replace(".", "_"))

    return run


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, run_examples):
    assert any(not name.startswith("__") for name in run_examples(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!<?https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_is_up_to_date():
    assert text_of(method_reference.PAGE) == method_reference.page(), (
        "run scripts/method_reference.py"
    )


def test_every_method_is_in_the_reference_with_a_source():
    assert {pde.AcrossTime, pde.LeaveOut} <= set(method_reference.companions())
    for kind in (*METHODS.values(), pde.AcrossTime):
        assert f"### {kind.__name__}\n" in text_of(method_reference.PAGE)
        assert re.search(r"\((accepted )?\d{4}\)\. .+\. .+", kind.references[0]), kind.name


def test_a_method_from_one_file_appears_everywhere(run_examples, capsys, make_napari_viewer, qtbot):
    from napari_pde_denoise.widgets.denoise.families import DiffusionWidget

    assert "scan-line" not in METHODS
    toy = run_examples(ROOT / "docs" / "architecture.md")["ScanLine"]

    image = with_gaussian(shapes())
    result = pde.denoise(image, toy())
    assert psnr(shapes(), result.image) > psnr(shapes(), image) + 1
    assert pde.Recipe.from_json(result.recipe.to_json()) == result.recipe
    assert "| `speed` | `1.0` | > 0, <= 1 |  | Higher smooths more. |" in method_reference.page()
    for arguments, words in ((["run", "--help"], "scan-line"), (["methods", "scan-line"], "speed")):
        with pytest.raises(SystemExit):
            main(arguments)
        assert words in capsys.readouterr().out

    widget = DiffusionWidget(make_napari_viewer())
    qtbot.addWidget(widget.native)
    widget.picker.put(toy(speed=0.5))
    assert "speed" in widget.picker.form.fields
    assert widget.picker.method == toy(speed=0.5)
