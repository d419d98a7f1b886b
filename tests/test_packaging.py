import fnmatch
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]


def test_every_package_goes_into_the_wheel():
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in SETUPTOOLS["package-dir"].items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert found == set(SETUPTOOLS["packages"])


def test_every_file_of_a_bundled_scenario_goes_into_the_wheel():
    names = [path.relative_to(ROOT / "scenarios").as_posix() for path in (ROOT / "scenarios").glob("[!_]*/*")]
    assert "hospital/hospital.csv" in names
    for name in names:
        assert any(fnmatch.fnmatch(name, pattern) for pattern in SETUPTOOLS["package-data"]["cosim_scenarios"]), name
