"""The options of the physical cost, which `estimate` and `optimize` share."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import ft_rcdf
from ft_rcdf.cli.options import given, option


@dataclass(frozen=True)
class HardwareOptions:
    physical: Annotated[bool, option("Add the cost on a surface code.", "--physical")] = False
    error_rate: Annotated[float | None, option("Its physical error rate; 0.001 by default.")] = None
    cycle_time: Annotated[float | None, option("Its cycle time in seconds; 1e-6 by default.")] = None
    reaction_time: Annotated[
        float | None, option("Its reaction time in seconds, such as 1e-5; by default no limit.")
    ] = None
    failure_budget: Annotated[float | None, option("Its failure probability; 0.01 by default.")] = None
    factories: Annotated[int | None, option("Its number of CCZ factories; 4 by default.")] = None
    factory_distances: Annotated[
        tuple[int, int] | None, option("Their two distances; by default searched.")
    ] = None

    def check(self) -> None:
        from ft_rcdf._support.options import checked

        for name, value in given(self, "physical").items():
            checked(name, value)

    def record(self, cost: "ft_rcdf.ResourceEstimate") -> dict[str, Any]:
        """The entry "physical" of a cost's record, if any of these options asks for it."""
        settings = given(self, "physical")
        if not self.physical and not settings:
            return {}
        physical = asdict(ft_rcdf.physical_cost(cost, **settings))
        return {"physical": {name: value for name, value in physical.items() if value is not None}}
