import pytest

from cosim import registry


@pytest.fixture(autouse=True)
def own_strategies():
    """What a test registers is gone after it."""
    with registry.strategies.using({}):
        yield


@pytest.fixture
def clinic():
    """Half a day with forecast errors and grid failures, so that no two runs are alike."""
    return {
        "name": "clinic",
        "grid": {
            "buy_price": [0.1] * 6 + [0.4] * 6,
            "forced_outage_rate": 0.2,
            "mean_repair": "2h",
            "emissions_g_per_kwh": {"co2": 400},
        },
        "devices": {
            "wards": {"kind": "load", "demand_kw": 100, "forecast_error": 0.1, "critical": False},
            "battery": {"kind": "battery", "capacity_kwh": 200, "max_kw": 80},
            "diesel": {"kind": "generator", "max_kw": 70, "cost_per_kwh": 0.5, "emissions_g_per_kwh": {"co2": 750}},
        },
    }
