import runpy
from pathlib import Path

REFERENCE = runpy.run_path(str(Path(__file__).parents[1] / "tools" / "reference.py"))


def test_the_reference_page_is_current():
    assert REFERENCE["PAGE"].read_text("utf-8") == REFERENCE["page"](), "run `make docs`"


def test_every_key_is_explained_with_its_unit_default_and_range():
    rows = [line for line in REFERENCE["page"]().splitlines() if line.startswith("| `")]
    assert [row for row in rows if row.endswith("|  |")] == []
    assert "| `ramp_kw_per_min` | kW/min | `~` | number > 0 |" in "\n".join(rows)
