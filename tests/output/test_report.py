"""The report of a real, directly solved cell."""

import base64
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from femqnm import DesignResult, Filter, Mask, load_cell, modes, sweep, tolerance
from femqnm.masks.mask import textbook_mask
from femqnm.output.formats import design_folder
from femqnm.output.pages import report
from femqnm.output.plots.design_plots import plot_design
from femqnm.synthesis.run.step import Step

TITLE = '<script>alert("µ")</script> & $x_{$'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)

    def pictures(self):
        return [attributes["src"] for tag, attributes in self.tags if tag == "img"]

    def failures(self):
        return [text for text in self.texts if "could not be made" in text]


@pytest.fixture(scope="module")
def result():
    cell, wanted = load_cell("chebyshev3"), Filter("chebyshev", 3, 10, 0.03, ripple=1)
    mask, target = textbook_mask(wanted), wanted.model()
    f = np.union1d(np.linspace(mask.edges.min(), mask.edges.max(), 201), mask.edges)
    spectrum, found = sweep(cell, f, accuracy="draft"), modes(cell, 10, accuracy="draft")
    margins = mask.margins(f, abs(spectrum.s[:, 1, 0]))
    return DesignResult(
        met=min(margin.margin_db for margin in margins) >= 0,
        cell=cell,
        parameters=cell.parameters(),
        filter=wanted,
        target=target,
        mask=mask,
        margins=margins,
        deviation=0.1,
        allowed_deviation=None,
        spectrum=spectrum,
        modes=found,
        poles=found.poles,
        sigma=found.sigma,
        model=target.s(f),
        lossy=replace(spectrum, s=0.9 * spectrum.s),
        history=(Step(1, "poles", "draft", 0.5, 1, 1.0), Step(1, "verify", "fine", 9.0, 2, 2.0)),
        binding=(TITLE,),
        warnings=(TITLE,),
        inputs={"title": TITLE, "cell": cell.to_table()},
        title=TITLE,
    )


def test_the_report_is_whole_self_contained_and_keeps_text_as_text(tmp_path, result):
    page = Page(report.write_report(result, tmp_path / "report.html"))
    assert page.failures() == []
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "a"}
    assert page.texts.count(TITLE) == 3  # the tab, the heading and the binding limit
    assert result.verdict in page.texts
    assert {f"{margin.margin_db:+.3f}" for margin in result.margins} <= set(page.texts)
    assert len(page.pictures()) == 7
    for source in page.pictures():
        kind, data = source.split(",")
        assert kind == "data:image/svg+xml;base64"
        assert ElementTree.fromstring(base64.b64decode(data)).tag.endswith("svg")


def test_a_picture_that_fails_costs_only_its_section(tmp_path, result, monkeypatch):
    def broken(*args, **options):
        raise MemoryError("<b>no room</b>")

    monkeypatch.setattr("femqnm.solve.electric_fields.fields_at_poles", broken)
    bare = replace(result, lossy=None, history=(), inputs={"design": {"ports": [None]}})
    page = Page(report.write_report(bare, tmp_path / "report.html"))
    assert page.failures() == ["This part could not be made (MemoryError: <b>no room</b>)."]
    assert len(page.pictures()) == 4


def test_a_design_without_a_mask_or_modes_still_has_a_report(tmp_path, result):
    nothing = np.empty(0, complex)
    changes = {"poles": nothing, "sigma": nothing, "model": nothing, "lossy": None, "met": False}
    changes |= {"filter": None, "mask": Mask(), "margins": (), "allowed_deviation": 0.05}
    bare = replace(result, modes=replace(result.modes, modes=()), **changes)
    page = Page(report.write_report(bare, tmp_path / "report.html"))
    assert page.failures() == []
    assert "No mode was found." in page.texts


def test_the_plot_shows_the_solved_response_and_the_mask(result):
    whole = plot_design(result, window=False).axes[0]
    assert whole.lines[0].get_ydata() == pytest.approx(result.spectrum.db[:, 1, 0])
    limits = [line.get_ydata()[0] for line in whole.lines[-3:]]
    assert limits == [-band.limit_db for band in result.mask.bands]


@pytest.mark.filterwarnings("ignore::femqnm.AccuracyWarning")
def test_a_tolerance_study_of_a_saved_design_starts_from_its_margins(tmp_path, result, monkeypatch):
    monkeypatch.setattr(design_folder, "write_report", lambda *args, **options: None)
    study = tolerance(result.save(tmp_path), etch="1 um", samples=10, checks=0, accuracy="draft")
    assert study.mask == result.mask
    assert study.nominal_margin_db == pytest.approx([m.margin_db for m in result.margins], abs=0.1)
    assert "Yield" in study._repr_html_()
