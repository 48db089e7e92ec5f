"""The README's two commands, for Linux, macOS and Windows. Each first sets up `.venv`, if that is needed.

python run.py sweep    runs the paper's study
python run.py test     runs the quick tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
EXTRAS = {"core": "", "all": "[torch,onnx,casadi,control,client,postgres,dev]"}
TASKS = {
    "sweep": ("core", ["wpgnn_pipeline", "sweep", "sweeps/paper.yaml"]),
    "test": ("all", ["pytest", "--numprocesses", "2", "--dist", "loadfile", "-m", "not slow"]),
    "install-core": ("core", []),
    "install-all": ("all", []),
}


def run(*command: "str | Path") -> None:
    if status := subprocess.call(command, cwd=ROOT):
        sys.exit(status)


def install(kind: str) -> None:
    """A stamp in `.venv` holds the digest of the requirements that were last installed."""
    digest = hashlib.sha256(b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "requirements.lock")))
    stamps = (VENV / f".{own}" for own in (kind, "all"))
    if any(stamp.exists() and stamp.read_text() == digest.hexdigest() for stamp in stamps):
        return
    print(f"Installing into {VENV}. That can take a few minutes.", flush=True)
    if not any(PYTHON.parent.glob("pip*")):
        run(sys.executable, "-m", "venv", VENV)
    run(
        PYTHON, "-m", "pip", "install", "--quiet", "--constraint", "requirements.lock", "--editable", f".{EXTRAS[kind]}"
    )
    (VENV / f".{kind}").write_text(digest.hexdigest())


def main(task: str = "", *arguments: str) -> None:
    if task not in TASKS:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036 (an older Python gets this far)
        sys.exit("wpgnn needs Python 3.11 or later.")
    kind, module = TASKS[task]
    install(kind)
    if module:
        run(PYTHON, "-m", *module, *arguments)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
