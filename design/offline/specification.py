"""What to design: the keys of `[design]`, which are also the keywords of `Problem`."""

from typing import Annotated, Literal, get_args

import msgspec

_Number = Annotated[float, msgspec.Meta(ge=-1e100, le=1e100)]
_Positive = Annotated[float, msgspec.Meta(gt=0, le=1e100)]
_Weight = Annotated[float, msgspec.Meta(ge=0, le=1e100)]
_PerChannel = _Positive | tuple[_Positive, ...]

LimitName = Literal[
    "input_norm",
    "input_amplitude",
    "input_rate",
    "output_norm",
    "output_amplitude",
    "state_norm",
    "state_amplitude",
    "lqr",
]
LIMITS: tuple[str, ...] = get_args(LimitName)


class Specification(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Signals are deviations from rest at `operating_point`, and rates are per second."""

    horizon: Annotated[int, msgspec.Meta(ge=2)] = 100
    goal: Literal["max_discrimination", "least_costly"] = "max_discrimination"
    measure: Literal["worst_pair", "average"] = "worst_pair"
    weights: tuple[_Weight, ...] | None = None
    input_norm: _PerChannel | None = None
    input_amplitude: _PerChannel | None = None
    input_rate: _PerChannel | None = None
    output_norm: _PerChannel | None = None
    output_amplitude: _PerChannel | None = None
    states: tuple[tuple[_Number, ...], ...] | None = None
    state_norm: _PerChannel | None = None
    state_amplitude: _PerChannel | None = None
    lqr: _Positive | None = None
    lqr_input_weight: _PerChannel = 1.0
    lqr_output_weight: _Weight | tuple[_Weight, ...] = 1.0
    lqr_reference: _Number | tuple[_Number, ...] = 0.0
    operating_point: _Number | tuple[_Number, ...] | None = None
    cost: LimitName | None = None
    success: Annotated[float, msgspec.Meta(gt=0.5, le=0.999999)] | None = None
    success_test: Literal["chi_squared", "selection"] = "chi_squared"

    def __post_init__(self) -> None:
        if self.goal == "least_costly" and self.cost is None and len(self.stated()) != 1:
            raise ValueError('`goal` = "least_costly" needs a `cost` to minimise, such as "input_norm"')
        for key in ("cost", "success"):
            if self.goal != "least_costly" and getattr(self, key) is not None:
                raise ValueError(f'`{key}` needs `goal` = "least_costly"; set that, or remove `{key}`')
        if self.weights is not None and (self.measure != "average" or not any(self.weights)):
            raise ValueError('`weights` needs `measure` = "average" and at least one weight above zero')
        if self.success is not None and self.measure == "average":
            raise ValueError('`success` holds for every model; remove `measure` = "average"')
        if any(name.startswith("state") for name in (*self.stated(), self.cost or "")) != bool(self.states):
            raise ValueError(
                "`states` goes together with `state_amplitude` or `state_norm`: "
                "`states` = [[0, 1]] picks the second of two states, and the others limit it"
            )

    def stated(self) -> list[str]:
        """The limits that have a value."""
        return [name for name in LIMITS if getattr(self, name) is not None]

    def minimised(self) -> str | None:
        """The cost. With a single limit, it goes without saying."""
        return self.cost or (self.stated()[0] if self.goal == "least_costly" else None)
