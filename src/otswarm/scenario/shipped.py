"""Finds the scenarios and other configuration that come with otswarm."""

from difflib import get_close_matches
from pathlib import Path

from otswarm.errors import InputError

SHIPPED = ("paper", "ground", "drones")


def config_folder() -> Path:
    """`config/` in a checkout, or `share/otswarm/config` under the install prefix."""
    for parent in Path(__file__).resolve().parents:
        for folder in (parent / "share" / "otswarm" / "config", parent / "config"):
            if all((folder / f"{name}.yaml").is_file() for name in SHIPPED):
                return folder
    raise InputError("the shipped scenarios are missing from this installation. Reinstall otswarm.")


def find_scenario(name: str | Path) -> Path:
    """A file's absolute path. A file of that name comes before a shipped scenario."""
    path = Path(name).expanduser()
    if path.is_file():
        return path.absolute()
    if str(name) in SHIPPED:
        return config_folder() / f"{name}.yaml"
    hint = "".join(f" Did you mean '{near}'?" for near in get_close_matches(str(name), SHIPPED, 1))
    raise InputError(
        f"{name}: there is no such scenario file.{hint} Give a path to a YAML file, or one of: "
        f"{', '.join(SHIPPED)}."
    )
