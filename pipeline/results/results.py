"""The public face of a sweep's results."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .files import fit_columns, fit_rows
from .standings import SPLITS, Standings

if TYPE_CHECKING:
    import pandas as pd

    from wpgnn import Model, Prior


class Results:
    """What a sweep found: the trials that its file asked for when it last ran, finished or not.

    Args:
        folder: The sweep's folder, `OUT/NAME`. Only its `ledger.db` is read.
        prior: Needed only to load the models of a sweep whose physics is PyTorch code.

    Attributes:
        folder: That folder.
        name: The sweep's name.

    Examples:
        >>> results = wpgnn_pipeline.Results("runs/demo")
        >>> best = results.model()
    """

    def __init__(self, folder: str | os.PathLike[str], *, prior: "Prior | None" = None) -> None:
        from wpgnn.prior import physics_of

        self._standings = Standings(Path(folder), physics_of(prior) if prior else None)
        self.folder: Path = self._standings.folder
        self.name: str = self._standings.name

    @property
    def summary(self) -> dict[str, Any]:
        """As in `summary.json`: the physics alone, each label's chosen trial, the best model, and the warnings."""
        return self._standings.summary

    @property
    def fits(self) -> "pd.DataFrame":
        """A row for each fit, as in `fits.csv`. Errors are in the outputs' units."""
        import pandas as pd

        return pd.DataFrame(fit_rows(self._standings), columns=fit_columns(self._standings))

    @property
    def trials(self) -> "pd.DataFrame":
        """A row for each trial of the search: its state, its score and its settings."""
        import pandas as pd

        rows = [
            {"label": t.label, "trial": t.number, "state": t.state, "score": t.score if t.scores else None} | t.settings
            for t in self._standings.trials
            if t.stage == "search"
        ]
        return pd.DataFrame(rows)

    @property
    def table(self) -> "pd.DataFrame":
        """The RMSE of the physics alone, a linear model and each label's chosen trial: mean and std over seeds."""
        import pandas as pd

        rows = {
            name: {f"{split}_mean": value for split, value in row["rmse"].items() if split in SPLITS}
            for name, row in self._standings.yardsticks().items()
        }
        for label, method in self.summary["methods"].items():
            for name, stage in ((label, method), (f"{label}, final", method.get("final"))):
                if stage:
                    shown = {split: values for split, values in stage["rmse"].items() if split in SPLITS}
                    rows[name] = {f"{s}_{key}": values[key] for s, values in shown.items() for key in ("mean", "std")}
        columns = [f"{s}_{key}" for s in SPLITS if s in self.summary["prior"]["rmse"] for key in ("mean", "std")]
        return pd.DataFrame(rows.values(), index=list(rows), columns=columns, dtype=float)

    def model(self, label: str | None = None) -> "Model":
        """The best model: the chosen trial's best seed, from the final stage if there is one.

        Args:
            label: One of the sweep's labels, `"physics"` for the physics alone with its parameters fitted, or
                `"terms"` for that with the terms that were found. By default the label that validation chose.

        Returns:
            The model, to simulate, save or export.

        Examples:
            >>> wpgnn_pipeline.Results("runs/demo").model("wpgnn").info["sweep"]["label"]
            'wpgnn'
        """
        from wpgnn import Model

        return Model(self._standings.model(label))

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"
