"""Radio profiles, the plan for tuning one to a UWB channel, and capture through pyuhd."""

from mirrorfix_radios.profile import RadioError
from mirrorfix_radios.tuning import Tuning, plan_tuning

__all__ = ["RadioError", "Tuning", "plan_tuning"]
