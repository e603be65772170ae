"""Every chapter in JupyterLab in a real browser: ``make test-browser``."""

import nbformat
import pytest
from book import browser
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

SLOW_FIGURE = """
import time
from eanb import show

drawn = []

def draw(x):
    time.sleep(0.3)
    drawn.append(x)
    if x == 40:
        raise ValueError(f"Reached the end in {len(drawn)} draws")
    return show.figure(title=str(x))[0]

show.live(draw, x=show.slider("x", 0, 40, 0, step=1))
"""


@pytest.fixture(scope="module")
def slow_notebook(tmp_path_factory):
    path = tmp_path_factory.mktemp("notebooks") / "slow.ipynb"
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [nbformat.v4.new_code_cell(SLOW_FIGURE)]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
    return path


@pytest.fixture(scope="module")
def open_chapter(slow_notebook):
    with browser.lab([*browser.CHAPTERS, slow_notebook]) as opener:
        yield opener


@pytest.mark.parametrize("path", browser.CHAPTERS, ids=lambda path: path.stem)
def test_every_widget_responds(open_chapter, path, pytestconfig):
    folder = pytestconfig.getoption("screenshots")
    with open_chapter(path) as chapter:
        expect(chapter.page.locator(".jp-RenderedImage img").first).to_be_attached(timeout=60_000)
        if folder:
            chapter.screenshots(folder / f"{path.stem}-before")
        figures = chapter.run()
        if folder:
            chapter.screenshots(folder / f"{path.stem}-after")
        assert figures
        for number, figure in enumerate(figures, 1):
            controls = figure.locator(browser.CONTROL).all()
            # An image is sent only if its bytes differ, so two loads are two changes.
            changed = any(len(chapter.there_and_back(figure, c)) == 2 for c in controls)
            assert changed, f"no control changes the picture of live figure {number}"
            expect(figure).not_to_contain_text("has a fault")
        expect(chapter.page.locator("mjx-merror")).to_have_count(0)


def test_fast_moves_skip_values_and_a_refusal_hides_the_picture(open_chapter, slow_notebook):
    with open_chapter(slow_notebook) as chapter:
        (figure,) = chapter.run()
        control = figure.locator(browser.CONTROL)
        control.focus()
        for _ in range(40):
            chapter.page.keyboard.press("ArrowRight")
        expect(figure).to_contain_text("Reached the end", timeout=60_000)
        assert int(figure.inner_text().split()[-2]) < 30
        expect(figure.locator("img")).to_be_hidden()
        assert chapter.press(figure, control, forward=False)
        expect(figure.locator("img")).to_be_visible()
        expect(figure).not_to_contain_text("Reached the end")
