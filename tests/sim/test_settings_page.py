import dataclasses
import re
from pathlib import Path

from onboard import Config
from sim.run.core_setup import FILE_KEYS


def test_the_manual_gives_every_setting_with_its_default():
    page = (Path(__file__).parents[2] / "docs" / "settings.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"(?ms)^## `\[(\w+)\]`$(.*?)(?=^## |\Z)", page))
    for stage, settings in vars(Config(64, 64)).items():
        if dataclasses.is_dataclass(settings):
            documented = dict(re.findall(r"(?m)^\| `(\w+)` \| (.*?) \|", sections[stage]))
            assert documented == {key: as_written(value) for key, value in vars(settings).items()}
    assert all(f"| `{key}` |" in page for key in FILE_KEYS)


def as_written(value):
    if value is None:
        return "none"
    return str(value).lower() if isinstance(value, bool) else f'`"{value}"`' if isinstance(value, str) else f"{value:g}"
