"""Runs the trials given as JSON, `[[NAME, ARGUMENT, ...], ...]`, and prints their answers as JSON."""

import json
import os
import sys
from collections.abc import Callable

from . import baking, contenders, converting, growing, reducing, rigs

TRIALS: dict[str, Callable[..., object]] = {
    "converters": lambda: list(contenders.available()),
    "convert": converting.measure,
    "keys": converting.count_keys,
    "memory": converting.memory,
    "bake": baking.measure,
    "reduce": reducing.measure,
    "operation": growing.measure,
    "tenfold": growing.tenfold,
    "save": rigs.save,
}

if __name__ == "__main__":
    answers = [TRIALS[name](*arguments) for name, *arguments in json.loads(sys.argv[1])]
    print("\nanswers:", json.dumps(answers), flush=True)
    os._exit(0)  # Some bpy versions crash at exit once Rigify has run.
