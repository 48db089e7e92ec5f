"""MLflow's web app as `wpgnn ui` serves it: a plug-in that makes each sweep's ranking the browser's own view of it.

MLflow applies a saved view only when its link is opened. A browser's own view also holds after Back or a reload,
and from MLflow's menus. If a later MLflow keeps that elsewhere, the links still work.
"""

import json
from pathlib import Path
from typing import Any

from . import embedded, view

PLUGIN = "wpgnn"
"""Its name among the entry points of the group `mlflow.app`."""
_SCRIPT = """<script>
(() => {
  const sweeps = %s;
  for (const {number, state} of sweeps) {
    const key = `MLflowLocalStorage-1.1-ExperimentPage-["${number}"]-ReactComponentState`;
    if (localStorage.getItem(`wpgnn-view-${number}`) !== state) {  // Otherwise the user's own changes stay.
      localStorage.setItem(`wpgnn-view-${number}`, state);
      localStorage.setItem(key, state);
    }
  }
  localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
  localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] = "true";  // Its panel would hide half the columns.
  if (!location.hash && sweeps.length) history.replaceState(null, "", sweeps[0].link);
})();
</script>"""


def create_app() -> Any:
    from flask import request
    from mlflow.server import app
    from mlflow.server.fastapi_app import app as served

    @app.before_request
    def index() -> tuple[str, dict[str, str]] | None:
        if request.path != "/":
            return None
        page = Path(app.static_folder, "index.html").read_text(encoding="utf-8")
        script = _SCRIPT % json.dumps(_rankings()).replace("<", "\\u003c")
        return page.replace("<head>", f"<head>{script}", 1), {"Cache-Control": "no-store"}

    return served


def _rankings() -> list[dict[str, str]]:
    """The latest sweep first. The server runs in the folder of its store."""
    return [
        {"number": str(own.number), "state": json.loads(own.view)["state"], "link": view.link("", own.number, False)}
        for own in embedded.experiments(Path.cwd())
        if own.view and not own.deleted
    ]
