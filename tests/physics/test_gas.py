import pytest

from raylaunch.errors import RaylaunchError, RaylaunchWarning
from raylaunch.physics.gas import specific_attenuation_db_km


# Oxygen and water vapour in dB/km, from the validation examples of ITU-R Study Group 3.
@pytest.mark.parametrize(
    ("frequency_ghz", "oxygen", "water"),
    [
        (12, 0.00869826, 0.00953539),
        (20, 0.01188355, 0.09704730),
        (60, 14.62347480, 0.15484184),
        (90, 0.03886971, 0.34197339),
        (130, 0.04150908, 0.75184470),
    ],
)
def test_the_standard_atmosphere_gives_the_itu_validation_values(frequency_ghz, oxygen, water):
    assert specific_attenuation_db_km(frequency_ghz * 1e9) == pytest.approx(oxygen + water, rel=1e-5)


def test_dry_air_has_no_water_line():
    assert specific_attenuation_db_km(183.31e9) > 25
    assert specific_attenuation_db_km(183.31e9, water_vapour_g_m3=0) < 0.02


def test_impossible_air_is_refused_and_a_frequency_past_the_tables_warns():
    with pytest.raises(RaylaunchError, match="temperature"):
        specific_attenuation_db_km(60e9, temperature_k=-5)
    with pytest.warns(RaylaunchWarning, match="1000 GHz"):
        specific_attenuation_db_km(2e12)
