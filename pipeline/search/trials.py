"""One label's trials in the ledger."""

from collections.abc import Mapping, Sequence

from ..spec.plan import Plan
from ..spec.space import Settings
from ..store.ledger import Ledger, Trial
from ..study.fingerprints import configuration_key


class LabelTrials:
    """A configuration that is asked for again gets the trial that it had."""

    def __init__(self, label: str, plan: Plan, parts: Mapping[str, str], ledger: Ledger) -> None:
        self.label, self.plan, self._parts, self.ledger = label, plan, parts, ledger
        self.stored = [trial for trial in ledger.trials() if trial.label == label]
        searched = [trial for trial in self.stored if trial.stage == "search"]
        self._known = {(trial.origin, trial.configuration): trial for trial in searched}
        self._next_number = len(searched)

    def key(self, stage: str, settings: Settings) -> str:
        return configuration_key(self.plan, self._parts, stage, settings)

    def withdraw(self, kept: Sequence[Trial] = ()) -> None:
        """Take all other trials out of the rankings. Those that are asked for again come back."""
        own = {id(trial) for trial in kept}
        active = [trial for trial in self.stored if trial.active and id(trial) not in own]
        for trial in active:
            trial.active = False
        self.ledger.save_trials(active)

    def new(self, origin: str, settings: Settings) -> Trial:
        key = self.key("search", settings)
        self._next_number += 1
        return Trial(self.label, "search", self._next_number - 1, origin, settings, key)

    def trial(self, origin: str, settings: Settings) -> Trial:
        key = origin, self.key("search", settings)
        if key not in self._known:
            self._known[key] = self.new(origin, settings)
        trial = self._known[key]
        if not (trial.active and trial.revision):
            trial.active, trial.state, trial.settings = True, "pending", settings
            self.ledger.save_trials([trial])
        return trial

    def final(self, chosen: Trial) -> Trial:
        key = self.key("final", chosen.settings)
        trial = Trial(self.label, "final", chosen.number, chosen.origin, chosen.settings, key)
        self.ledger.save_trials([trial])
        return trial

    def settle(self, trial: Trial, state: str, scores: Sequence[float]) -> None:
        if (trial.state, trial.scores, trial.active) != (state, list(scores), True):
            trial.state, trial.scores, trial.active = state, list(scores), True
            self.ledger.save_trials([trial])
