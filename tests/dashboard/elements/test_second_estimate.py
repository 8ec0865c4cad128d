"""A campaign's onset and its supercritical diagram's Hopf point are two estimates of one value."""

import pytest

from dashboard.elements.campaign import as_text, summary
from rigcore.views.campaign import Campaign, Limit, Point
from rigcore.views.model import Critical, Diagram


def campaign(value, low, high, kind="supercritical"):
    hopf = Critical(value, low, high, 3.0, 0.0)
    diagram = Diagram(
        parameter="speed",
        parameter_unit="m/s",
        signal="pitch",
        unit="deg",
        tested=(10.0, 19.0),
        rising=True,
        data_amplitude=15.0,
        kind=kind,
        needed_amplitude=None,
        onset=hopf,
        hopf=hopf,
        fold=None,
        branches=[],
        excursions=[],
        notes=[],
    )
    points = tuple(Point(speed, "decays", (), "run", 0.0, 60.0) for speed in (10.0, 15.0, 19.0))
    return Campaign(
        parameter="speed", unit="m/s", onset=Limit(20.0, 19.2, 21.0), points=points, diagram=diagram
    )


@pytest.mark.parametrize(
    ("hopf", "ending"),
    [
        ((20.6, 19.5, None), "The two intervals overlap."),
        ((23.0, 22.0, 25.0), "plan by the earlier one."),
        ((18.5, 17.0, 20.0), "a small cycle hides in the ambient response there."),
    ],
)
def test_the_report_says_how_the_two_compare(hopf, ending):
    (line,) = (line for line in as_text(campaign(*hopf)).splitlines() if "second estimate" in line)
    assert line.endswith(ending)
    assert ending in summary(campaign(*hopf), "wing")


def test_the_same_value_and_a_subcritical_hopf_point_need_no_remark():
    assert "second estimate" not in as_text(campaign(20.0, 19.0, 22.0))
    assert "second estimate" not in as_text(campaign(23.0, 22.0, 25.0, "subcritical"))
