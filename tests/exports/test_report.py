"""The report: what its markup says, and what a browser makes of it."""

import html
import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import gf3tape
from gf3tape.exports.report import axes, charts, page, report
from tapeimg.errors import TapeError
from tests import gf3
from tests.exports import tapes
from tests.exports.tapes import DEPTH, FLAG, HOURS, NONE, TEMP, data_file, image
from tests.gf3 import parameter as p
from tests.support import peer, run, sample

MARKUP = """"'><img src=x><script>document.title=1</script>{{7*7}}&amp;\x1b"""


@pytest.fixture
def render(tmp_path):
    def render(source):
        report(source, tmp_path / "page.html", force=True)
        text = (tmp_path / "page.html").read_text("utf-8")
        assert not re.search(r"\b(nan|inf|NaT|None)\b(?!:)", text)
        return text

    return render


def figure(text, column="TEMP7STD"):
    return re.search(f'<figure data-column="{column}">.*?</figure>', text, re.S)[0]


def chart_of_map(text):
    return re.search('<section id="map">.*?</section>', text, re.S)[0]


def paths(svg, kind):
    return re.findall(f'<path class="{kind}[^"]*" d="([^"]*)"', svg)


def read_off(svg, kind):
    """The points of some paths, read against the printed ticks as a person would."""
    drawn = re.findall(r"(-?\d+) (-?\d+)", " ".join(paths(svg, kind)))
    values = []
    for axis, places in zip("xy", np.array(drawn, float).T / 10, strict=True):
        ticks = re.findall(rf'<line {axis}1="([\d.]+)%".*?>([-\d.]+)</text>', svg)
        values.append(np.polyval(np.polyfit(*np.array(ticks, float).T, 1), places) if ticks else 0)
    return values


def test_a_profile_is_drawn_to_its_axes_with_depth_down(render):
    svg = figure(render(image(data_file([DEPTH, TEMP], [(0, 1600), (100, 900), (400, 400)]))))
    temperatures, depths = read_off(svg, "line")
    assert temperatures == pytest.approx([16, 9, 4], abs=0.02)
    assert depths == pytest.approx([0, 100, 400], abs=0.5)
    downward = [int(y) for y in paths(svg, "line")[0].split()[1::2]]
    assert downward == sorted(downward)
    assert "degC" in svg


@pytest.mark.parametrize(
    ("code", "flags", "marked"),
    [("FFFF7AAN", "A SQRM", [2, 3, 4, 5]), ("FFFF7GGN", "012345", [2, 3, 4, 5])],
)
def test_flagged_points_are_marked(render, code, flags, marked):
    rows = [(n, n * 100, flag) for n, flag in enumerate(flags)]
    svg = figure(render(image(data_file([DEPTH, TEMP, p(code, "A1")], rows))))
    assert read_off(svg, "flags")[0] == pytest.approx(marked, abs=0.01)


def test_a_flag_of_unknown_meaning_is_said_to_be_unmarked(render):
    rows = [(0, 1, "X"), (5, 2, "Y")]
    svg = figure(render(image(data_file([DEPTH, TEMP, p("FFFF4XXN", "A1")], rows))))
    assert "TEMP7STD_QC: not a standard flag" in svg


def test_each_kind_of_data_has_its_section(render):
    text = render(tapes.MIXED)
    for title in ("Profiles", "Time series", "Along the track", "Single observations", "Spectra"):
        assert f"<h2>{title}</h2>" in text
    assert "1 more cannot be placed against time" in text


@pytest.mark.parametrize("gap", [[(60, NONE), (61, 5)], [(900, 5)]])
def test_a_line_does_not_cross_a_gap(render, gap):
    rows = [(n, n) for n in range(60)] + gap
    svg = figure(render(image(data_file([HOURS, TEMP], rows))))
    assert paths(svg, "line")[0].count("M") == 2
    assert paths(svg, "marks")[0].count("M") == 1  # the lone point after it


def test_each_spectrum_has_a_line_of_its_own(render):
    rows = [(n % 4, n) for n in range(12)]
    text = render(image(data_file([p("SPCF7XXN", "I6"), p("VSDN7XXD", "I6")], rows)))
    assert paths(figure(text, "VSDN7XXD"), "line")[0].count("M") == 3


def test_a_track_runs_on_across_the_date_line(render):
    rows = [(n, 10 * n, east, 1) for n, east in enumerate((17800, 17950, -17900, -17700))]
    svg = chart_of_map(
        render(image(data_file([HOURS, tapes.LATITUDE, tapes.LONGITUDE, TEMP], rows)))
    )
    (path,) = paths(svg, "line")
    eastward = [int(x) for x in path[1:].split()[::2]]
    assert eastward == sorted(eastward)
    assert re.search("179°E<.*>180°<.*179°W", svg, re.S)


def test_thinning_keeps_extremes_and_flags_and_says_so(render, monkeypatch):
    monkeypatch.setattr(charts, "LINE_POINTS", 200)
    monkeypatch.setattr("gf3tape.model.table.BATCH_BYTES", 20_000)
    rows = [(n, 1000 + n % 7, "A") for n in range(3000)]
    rows[1234], rows[2001], rows[77] = (1234, 3000, "A"), (2001, -200, "A"), (77, 1003, "S")
    svg = figure(render(image(data_file([DEPTH, TEMP, FLAG], rows))))
    temperatures, depths = read_off(svg, "line")
    assert f"Thinned to {len(depths)}," in svg
    assert len(depths) < 250
    assert (temperatures.min(), temperatures.max()) == pytest.approx((-2, 30), abs=0.05)
    assert (depths[0], depths[temperatures.argmax()], depths[-1]) == pytest.approx(
        (0, 1234, 2999), abs=3
    )
    assert read_off(svg, "flags")[1] == pytest.approx([77], abs=3)


def test_series_without_a_line_keep_their_extremes_and_are_counted(render, monkeypatch):
    monkeypatch.setattr(charts, "MOST_LINES", 2)
    monkeypatch.setattr(charts, "DOTS", 25)
    casts = [[(0, 1000 + n, "S"), (50 + n, 500, "A")] for n in range(130)]
    casts[60][1] = (70, -150, "A")
    text = render(image(data_file([DEPTH, TEMP, FLAG], *casts)))
    assert read_off(figure(text), "dots")[0].min() == pytest.approx(-1.5, abs=0.02)
    assert "130 flagged" in text
    assert "Flagged points that lie close share" in text
    assert "30 more series left off" in text


def test_what_is_left_off_is_counted(render, monkeypatch):
    monkeypatch.setattr(charts, "MOST_CHARTS", 1)
    monkeypatch.setitem(page.MOST, "files", 2)
    notes = [gf3.notes(f"WORDS {n}", first=1 + 24 * n) for n in range(45)]
    text = render(image(*tapes.FILES.values(), heading=notes))
    assert "5 more plots left off" in text
    assert "3 more files left off" in text
    assert "5 more records of notes left off" in text
    assert text.count("WORDS") == 40


def damaged():
    items = gf3.tape(data_file([DEPTH, TEMP], [(n, n) for n in range(9)]))
    return gf3.simh(items, bad=[9])  # the second of three cycle records


def test_damage_is_marked_where_it_is(render):
    text = render(damaged())
    cells = re.findall(r'<rect class="(\w+)" x=', text)
    assert " ".join(cells) == "frame frame definition series data lost data frame frame"
    pin = re.search(r'class="pin error" x="([\d.]+)%" y="68"><a href="#finding-block-bad"', text)
    assert int(float(pin[1]) / 100 * len(cells)) == cells.index("lost")
    assert 'id="finding-block-bad"' in text
    assert ">damaged<" in text


def test_one_lost_record_shows_on_a_long_strip(render):
    items = gf3.tape(data_file([DEPTH, TEMP], [(n, n) for n in range(4500)]))
    text = render(gf3.simh(items, bad=[700]))
    assert "Each cell is 4 records" in text
    assert text.count('<rect class="lost"') == 1


def test_damage_is_marked_on_its_own_reel(render, tmp_path):
    file = tapes.FILES["profile"]
    (tmp_path / "a").write_bytes(gf3.simh(gf3.tape(file, name="A", following="B"), bad=[8]))
    (tmp_path / "b").write_bytes(image(file, name="B", previous="A"))
    text = render([tmp_path / "b", tmp_path / "a"])
    pins = re.findall(r'class="pin error" x="([\d.]+)%', text)
    assert 0 < max(map(float, pins)) < 50
    assert str(tmp_path) not in text


ODD = {
    "no files": (image(), "There are no data files"),
    "a lone tape header": (gf3.tape_header().encode(), "EXAMPLE INSTITUTE"),
    "only a test file": (gf3.simh([gf3.TEST] * 2), "The header is lost"),
    "no cycles": (image([gf3.file_header(1), gf3.series_header()]), "1 position"),
    "one point": (image(data_file([DEPTH, TEMP], [(5, 0)])), "1 value."),
    "all missing": (image(data_file([DEPTH, TEMP], [(0, NONE), (9, NONE)])), "above: 0 of 2"),
    "no depths": (image(data_file([DEPTH, TEMP], [(NONE, 1), (NONE, 2)])), "2 more cannot be"),
    "no time or place": (
        image(data_file([TEMP], [(1,), (2,)], start="9" * 14, position="9" * 15)),
        "Other data",
    ),
    "the pole": (image(data_file([TEMP], [(1,)], position="900000N1800000E")), "90°N"),
}


@pytest.mark.parametrize("name", ODD)
def test_an_odd_tape_gives_a_sane_page(render, name):
    source, words = ODD[name]
    assert words in render(source)


@pytest.mark.parametrize(
    ("first", "last", "ticks"),
    [
        ("1899-01", "1923-12", "1900 1905 1910 1915 1920"),
        ("1985-10-20", "1986-02-10", "Nov Dec 1986 Feb"),
        ("1986-06-28T17", "1986-06-29T07", "18:00 21:00 29 Jun 03:00 06:00"),
    ],
)
def test_time_ticks_are_round(first, last, ticks):
    ends = np.array([first, last], "M8[us]").astype(float)
    assert " ".join(axes.times(*ends).ticks.values()) == ticks


@pytest.mark.parametrize("ends", [(0, 0), (1e-30, 2e-30), (-1e299, 1e299), (1e6, 1e6 + 0.01)])
def test_number_ticks_are_distinct_and_true(ends):
    axis = axes.numbers(*ends)
    assert len(axis.ticks) >= 2
    for tick, text in axis.ticks.items():
        assert axis.fraction(float(text)) == pytest.approx(axis.fraction(tick), abs=1e-3)


@pytest.mark.parametrize("name", tapes.SAMPLES)
def test_samples(render, name):
    text = render(sample(f"gf3/{name}.tap"))
    assert paths(text, "line")
    assert str(sample("gf3")) not in text


def test_the_command(tmp_path):
    (tmp_path / "good.tap").write_bytes(image(tapes.FILES["point"]))
    (tmp_path / "bad.tap").write_bytes(damaged())

    def status(*arguments):
        return run("gf3tape", "report", *arguments, cwd=tmp_path).returncode

    assert status("good.tap", "-o", "page.html") == 0
    assert status("bad.tap", "-o", "page.html") == 2
    assert status("bad.tap", "-o", "page.html", "--force") == 1
    assert "block-bad" in (tmp_path / "page.html").read_text("utf-8")


def test_an_input_is_never_replaced(tmp_path):
    (tmp_path / "a.tap").write_bytes(tapes.MIXED)
    with gf3tape.open(tmp_path / "a.tap") as tape, pytest.raises(TapeError, match="also an input"):
        report(tape, tmp_path / "a.tap", force=True)


def test_without_jinja2_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    with pytest.raises(TapeError, match=r'pip install "jinja2'):
        report(tapes.MIXED, tmp_path / "page.html")


# The page runs no script, so a second page holds it in a frame of each width and measures it.
PROBE = """<meta charset="utf-8"><pre id="out"></pre>
<iframe src="page.html" width="340"></iframe><iframe src="page.html" width="1280"></iframe>
<script>
onload = () => out.textContent = JSON.stringify([frames[0], frames[1]].map(frame => {
  const all = selector => [...frame.document.querySelectorAll(selector)];
  const box = element => element.getBoundingClientRect();
  const within = (a, b) => a.left > b.left - 5 && a.right < b.right + 5
    && a.top > b.top - 5 && a.bottom < b.bottom + 5;
  all("details").forEach(each => each.open = true);
  return {
    overflow: frame.document.documentElement.scrollWidth - frame.innerWidth,
    foreign: all("script, img, link, iframe, [src], [onload], a:not([href^='#'])").length,
    broken: all("a").filter(a => !all(a.getAttribute("href")).length).length,
    plots: all(".plot:not(.locator) .paper").filter(each => box(each).width > 150).length,
    astray: all(".plot path:not(.land, .graticule)")
      .filter(each => !within(box(each), box(each.closest(".plot")))).length
      + all(":has(> .land)")
        .filter(each => frame.getComputedStyle(each).overflow != "hidden").length,
    text: frame.document.body.textContent,
    titles: all("td[title]").map(each => each.title),
    page: frame.getComputedStyle(frame.document.body).backgroundColor,
  };
}));
</script>"""


@pytest.mark.parametrize(("scheme", "colour"), [(1, "rgb(243, 245, 247)"), (0, "rgb(12, 21, 29)")])
def test_in_chromium(render, tmp_path, scheme, colour):
    browser = peer("chromium")
    hostile = data_file(
        [DEPTH, p('"><b x="', "I6", label=MARKUP[:27])], [(0, 1), (9, 2)], identifier=MARKUP[:12]
    )
    items = gf3.tape(
        *tapes.FILES.values(), hostile, heading=[gf3.notes(MARKUP)], name="</title><b>"
    )
    text = render(gf3.simh(items, bad=[10]))
    assert "default-src 'none'" in text
    (tmp_path / "probe.html").write_text(PROBE)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom "
        f"--blink-settings=preferredColorScheme={scheme}"
    ).split()
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium will not start as root without it
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}"]
    command.append((tmp_path / "probe.html").as_uri())
    dom = subprocess.run(
        command, capture_output=True, encoding="utf-8", check=True, timeout=120
    ).stdout
    narrow, wide = json.loads(html.unescape(re.search('<pre id="out">(.*?)</pre>', dom, re.S)[1]))
    for seen in (narrow, wide):
        assert seen["overflow"] <= 0
        assert (seen["foreign"], seen["broken"], seen["astray"]) == (0, 0, 0)
        assert seen["plots"] == text.count('class="plot"') == 8
        assert MARKUP.replace("\x1b", "\\x1b") in seen["text"]
        assert MARKUP[:27] in seen["titles"]
        assert seen["page"] == colour
