import warnings

import pytest

import cosim


@pytest.fixture
def opened(tmp_path):
    """Load a scenario around one file, which is given as text or bytes. Warnings stay in `scenario.warnings`."""

    def call(content, *, key="demand_kw", time=None, more=None, name="meter.csv", **keys):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        series = {"file": str(tmp_path / name), **keys}
        site = {
            "demand_kw": {"kind": "load", "demand_kw": series},
            "available_kw": {"kind": "renewable", "available_kw": series},
            "buy_price": {"kind": "load", "demand_kw": 1},
        }[key]
        data = {"time": time or {}, "grid": {key: series} if key == "buy_price" else {}, "devices": {"site": site}}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cosim.CosimWarning)
            return cosim.load(data, more)

    return call


@pytest.fixture
def read(opened):
    """The values that a file gives, one a step."""

    def call(content, *, key="demand_kw", **keys):
        return opened(content, key=key, **keys).profiles["grid" if key == "buy_price" else "site"][key].tolist()

    return call


@pytest.fixture
def refused(opened, tmp_path):
    """The message with which a file is refused."""

    def call(content, **keys):
        with pytest.raises(cosim.ScenarioError) as caught:
            opened(content, **keys)
        return str(caught.value).replace(str(tmp_path), "")

    return call
