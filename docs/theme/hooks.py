"""Makes the site's search work when it is opened from disk, where a browser allows neither workers nor requests."""

from pathlib import Path
from typing import Any


def on_post_build(config: Any) -> None:
    folder = Path(config["site_dir"], "search")
    index = (folder / "search_index.json").read_text(encoding="utf-8")
    (folder / "index.js").write_text(f"const SEARCH_INDEX = {index};", encoding="utf-8")
    (folder / "main.js").write_bytes(Path(__file__).with_name("search.js").read_bytes())
