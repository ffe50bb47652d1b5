"""A fit as a row of the report."""

import math

from ...core.fitting import Fit
from ...report import ActionResult


def action_result(
    fit: Fit, action: str, slot: str | None, channel: str, copied_from: str | None = None
) -> ActionResult:
    keys = fit.keys_before, len(fit.keys.times)
    return ActionResult(action, slot, channel, *keys, math.degrees(fit.error), fit.error_frame, *fit.kept, copied_from)
