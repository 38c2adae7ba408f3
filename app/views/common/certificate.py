"""A certificate in words."""

from typing import TYPE_CHECKING

from perishlot.views.common.wording import number

if TYPE_CHECKING:
    from perishlot.solvers.nlp.certificate.record import Certificate


def checks(certificate: "Certificate", cost: float | None) -> list[tuple[str, str]]:
    """The certificate, a line for each check."""
    rows = []
    if certificate.residuals:
        worst = f"largest relative residual {max(certificate.residuals.values()):.0e}"
        rows.append(("KKT conditions", f"{'hold' if certificate.kkt else 'fail'} ({worst})"))
    if certificate.kkt:
        rows.append(("second-order condition", "holds" if certificate.second_order else "fails"))
        rows.append(
            (
                "active constraints",
                "independent"
                if certificate.constraint_qualification
                else "dependent, so prices may be one-sided",
            )
        )
    if certificate.hessian_eigenvalues:
        rows.append(
            (
                "eigenvalues of (3.33)",
                ", ".join(number(value, 5) for value in certificate.hessian_eigenvalues),
            )
        )
    if certificate.integration_error is not None:
        nodes = f", with {certificate.nodes} nodes a piece" * bool(certificate.nodes)
        rows.append(("error against integration", f"{certificate.integration_error:.0e}{nodes}"))
    if certificate.lower_bound is not None:
        gap = f" (gap {abs(1 - certificate.lower_bound / cost):.0e})" if cost else ""
        rows.append(("global lower bound", number(certificate.lower_bound, 9) + gap))
    return rows
