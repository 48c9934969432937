import pytest
from hypothesis import given
from hypothesis import strategies as st

from api_schemas.base import SpecError
from api_schemas.frame import GEOGRAPHIC, Frame
from api_schemas.noise import Noise


@pytest.mark.parametrize(
    ("reader", "text", "value"),
    [
        ("signed_duration", "10d", 10),
        ("signed_duration", "-6 Hours", -0.25),
        ("signed_duration", "P1DT12H", 1.5),
        ("signed_duration", "-P10D", -10),
        ("signed_duration", "PT90M", 0.0625),
        ("length", "500m", 0.5),
        ("length", "10 nmi", 18.52),
        ("speed", "0.25m/s", 21.6),
        ("speed", "25 cm s-1", 21.6),
        ("speed", "1kn", 1.852 * 24),
        ("rate", "0.5/h", 12),
        ("rate", "2 d-1", 2),
        ("diffusivity", 100.0, 8.64),
        ("diffusivity", "1km2/d", 1),
        ("time", "1970-01-02T06:00:00+06:00", 1),
        ("time", "1970-01-03", 2),
    ],
)
def test_quantities_become_kilometres_and_days(reader, text, value):
    assert getattr(GEOGRAPHIC, reader)(text, "field") == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("given", [10.0, "10", "10m", "P1M", "P1Y", "1,5d", "1e999d", "", "d"])
def test_an_ambiguous_duration_is_refused_with_an_example(given):
    with pytest.raises(SpecError, match=r'duration: .*"10d"'):
        GEOGRAPHIC.signed_duration(given, "duration")


def test_a_model_flow_takes_no_units():
    with pytest.raises(SpecError, match="plain number"):
        Frame().length("25km", "radius")


@given(st.integers(1, 10**8))
def test_written_durations_and_times_read_back(seconds):
    days = seconds / 86400
    assert GEOGRAPHIC.duration(GEOGRAPHIC.write_duration(days), "") == pytest.approx(days, 1e-11)
    assert GEOGRAPHIC.time(GEOGRAPHIC.write_time(days), "") == pytest.approx(days, abs=1e-11)


@pytest.mark.parametrize("frame", [Frame(), GEOGRAPHIC])
def test_sigma_squared_is_twice_the_diffusivity(frame):
    assert Noise(diffusivity=50).sigma_in(frame) == pytest.approx(Noise(sigma=10).sigma_in(frame))
