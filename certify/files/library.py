"""The problems shipped with the package."""

from pathlib import Path


def library() -> dict[str, Path]:
    """Each shipped problem's file by name: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    folder = (package if (package / "problems").is_dir() else package.parent) / "problems"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
