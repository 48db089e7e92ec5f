"""`wpgnn init`."""

from importlib.resources import files
from pathlib import Path

from wpgnn.errors import InputError, suggestion
from wpgnn.files import write_whole

TEMPLATE = "template"


def write_example(name: str | None) -> None:
    folder = files("wpgnn_pipeline.examples")
    shipped = {Path(file.name).stem: file for file in folder.iterdir() if file.name.endswith((".yaml", ".json"))}
    key = (name or TEMPLATE).removesuffix(".yaml").replace("-", "_")
    if key not in shipped:
        raise InputError(f"there is no example {name!r}; {suggestion(key, sorted(shipped))}")
    path = Path("sweep.yaml" if key == TEMPLATE else shipped[key].name)
    # In the repository the data lie beside the sweeps' folder, and here they lie beside the file.
    text = shipped[key].read_text(encoding="utf-8").replace("root: ../data/", "root: data/")
    if path.exists() and path.read_bytes() != text.encode():
        raise InputError(f"{path} exists already, and is left as it is; move it away first")
    write_whole(path, text)
    if key == "schema":
        print(f"Wrote {path}. For help in an editor, begin a sweep file with: # yaml-language-server: $schema={path}")
    elif key == TEMPLATE:
        print(f"Wrote {path}. Put in your equations and files, then run: wpgnn check {path}")
    elif "root: data/" in text:
        print(f"Wrote {path}. Put the data where its data.root says, then run: wpgnn sweep {path}")
    else:
        print(f"Wrote {path}. Run: wpgnn sweep {path}")
