"""The bundled systems of Wu, Liu and Ding, and of Majhi, Kumari and Sahoo."""

import numpy as np
from support import expect

import cosim


def test_chp_day_holds_its_confidence_and_each_freer_policy_is_cheaper(tmp_path, open_report):
    results = [
        cosim.simulate(cosim.load("chp-day", {"ems.strategy": "perfect_foresight", "grid.policy": policy}))
        for policy in ("local_first", "no_export", "free")
    ]
    for result in results:
        expect(result, steps=288, reserve_shortfall_steps=0, unserved_kwh=0, curtailed_kwh=0, BS__power_kw=0)
        expect(result, MT__heat_kw=result.table["heating.demand_kw"])
        assert result.summary["warnings"] == []
    assert (np.diff([result.summary["total_cost"] for result in results]) < -1).all()
    results[-1].save(tmp_path)
    text = open_report(tmp_path / "report.html").inner_text("body")
    assert all(words in text for words in ("Reconstructed data", "Spinning reserve", "95 % was asked for"))


def test_ieee30_has_the_costs_of_equal_incremental_cost():
    hours = [0, 5, 8, 12, 18]
    with_renewables = cosim.simulate("ieee30").table["cost"].iloc[hours]
    without = cosim.simulate(cosim.load("ieee30", {"devices.solar": None, "devices.wind": None})).table["cost"]
    np.testing.assert_allclose(with_renewables, [152.75, 213.71, 527.16, 304.42, 222.23], atol=0.006)
    np.testing.assert_allclose(without.iloc[hours], [166.35, 248.66, 592.58, 362.36, 266.97], atol=0.006)
