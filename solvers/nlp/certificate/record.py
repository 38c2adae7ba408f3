"""What is proved about a point."""

from dataclasses import asdict, dataclass, field


@dataclass(frozen=True)
class Certificate:
    """What is proved about a point. It is true if the point is a local optimum.

    Attributes:
        kkt: the point is feasible and stationary, with complementary multipliers of the right sign.
        second_order: the Lagrangian also curves the right way in every direction that is left free, or is
            shown to be constant along it.
        lower_bound: no feasible point has a lower objective; None where nothing is known.
        constraint_qualification: the active constraints' gradients are independent, so multipliers are unique.
        residuals: feasibility, stationarity, multiplier_signs and complementarity, each relative.
        message: which check fails, and where.
        hessian_eigenvalues: for `series`, those of the paper's Hessian (3.33).
        strict: no other point nearby is as good. False for an optimum that ties with others.
        integration_error: for a discretised model, how far its cost is from that of the same decisions integrated
            by SciPy, relative. It covers the levels that must be reached too.
        nodes: the collocation nodes that each phase took to come that close.
    """

    kkt: bool = False
    second_order: bool = False
    lower_bound: float | None = None
    constraint_qualification: bool = False
    residuals: dict[str, float] = field(default_factory=dict)
    message: str = ""
    hessian_eigenvalues: tuple[float, ...] | None = None
    strict: bool = False
    integration_error: float | None = None
    nodes: int | None = None

    def __bool__(self) -> bool:
        return self.kkt and self.second_order

    def to_dict(self) -> dict[str, object]:
        eigenvalues = self.hessian_eigenvalues
        return {**asdict(self), "hessian_eigenvalues": None if eigenvalues is None else list(eigenvalues)}
