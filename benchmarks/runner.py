"""Starts trials in other processes, so that none inherits another's memory."""

import json
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
_SLOW_SECONDS = 20  # A trial this long is not repeated.

# A name from `trials.__main__.TRIALS`, and its arguments.
Trial = tuple[object, ...]


def ask(*trials: Trial) -> list[Any]:
    """The answers of trials that share one process."""
    command = [sys.executable, "-m", "benchmarks.trials", json.dumps(trials)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    _, found, text = result.stdout.rpartition("answers:")
    if not found:
        raise RuntimeError(f"{trials} ended with status {result.returncode}:\n{result.stderr}")
    return list(json.loads(text.splitlines()[0]))


@dataclass(frozen=True)
class Runner:
    repeats: int
    small: bool  # Only to see that it runs: tiny data, and no process for each trial.

    def once(self, trials: Sequence[Trial]) -> list[Any]:
        return ask(*trials) if self.small else [ask(trial)[0] for trial in trials]

    def best_of(self, trials: Sequence[Trial]) -> list[Any]:
        """Each trial's run with the least CPU time. Turns alternate, so that a slow spell hits all alike."""
        best = self.once(trials)
        for _ in range(self.repeats - 1):
            for index, trial in enumerate(trials):
                if best[index] and best[index]["cpu"] < _SLOW_SECONDS:
                    best[index] = min(best[index], *ask(trial), key=lambda figures: figures["cpu"])
        return best
