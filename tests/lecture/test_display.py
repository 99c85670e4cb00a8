import matplotlib.pyplot as plt
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from riskdp.lecture import show_source, show_table, slider
from riskdp.risk.entropic import entropic

HOSTILE = '<script>"a" & $b$</script>'


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw: bundles.append(bundle))
    return bundles


def page_of(shown):
    (bundle,) = shown
    return BeautifulSoup(bundle["text/html"], "html.parser")


def rows_of(shown):
    return [[cell.text for cell in row.select("th, td")] for row in page_of(shown).select("tr")]


def draw(value):
    plt.subplots(figsize=(1, 1))[1].plot([0, 1], [0, 1], linewidth=1 + len(str(value)))


def test_table_rounds_each_column_in_its_own_way(shown):
    rows = {"n": [1200, 3], "x": [-1e-9, None], "y": [1234.5678, 0.5], "z": [0.00012, 1.0]}
    show_table(rows, {"x": 1, "z": ".1e"})
    assert rows_of(shown) == [
        ["n", "x", "y", "z"],
        ["1,200", "0.0", "1,234.568", "1.2e-04"],
        ["3", "–", "0.500", "1.0e+00"],
    ]


def test_table_shows_an_index_that_says_something(shown):
    show_table(pd.DataFrame({"value": [1.0]}, index=pd.Index(["worn"], name="state")), 1)
    assert rows_of(shown) == [["state", "value"], ["worn", "1.0"]]


def test_text_in_a_table_stays_text(shown):
    show_table({HOSTILE: [HOSTILE * 5]})
    assert rows_of(shown) == [[HOSTILE], [HOSTILE * 5]]
    assert "mathjax_ignore" in page_of(shown).table["class"]


def test_source_of_a_compiled_function_is_shown(shown):
    show_source(entropic)
    assert shown[0]["text/markdown"].startswith("```python\n@kernel")
    assert "def entropic(" in shown[0]["text/markdown"]


def test_slider_draws_each_value_and_shows_the_start(shown):
    open_before = plt.get_fignums()
    slider(draw, [1, 0.25, 10_000], label="γ", caption="A line.", start=1)
    page = page_of(shown)
    frames = page.select("img")
    assert [frame["title"] for frame in frames] == ["γ = 1", "γ = 0.25", "γ = 10,000"]
    assert [frame.has_attr("hidden") for frame in frames] == [True, False, True]
    assert len({frame["src"] for frame in frames}) == 3
    assert (page.input["value"], page.input["max"], page.output.text) == ("1", "2", "γ = 0.25")
    assert plt.get_fignums() == open_before


def test_text_in_a_slider_stays_text(shown):
    slider(draw, [HOSTILE], label=HOSTILE, caption=HOSTILE)
    page = page_of(shown)
    assert not page.select("script")
    assert page.figcaption.text == page.input["aria-label"] == HOSTILE


@pytest.mark.parametrize(("values", "start", "fault"), [([], 0, "values"), ([1, 2], 2, "start")])
def test_slider_refuses_bad_arguments(values, start, fault):
    with pytest.raises(ValueError, match=fault):
        slider(draw, values, label="γ", caption="A line.", start=start)
