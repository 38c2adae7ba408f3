"""What every route to IPOPT shares: its options and its exit codes."""

from contextlib import suppress

import numpy as np

from perishlot.solvers.nlp.job import Job, Options, OptionValue, Outcome

# ApplicationReturnStatus in IPOPT's IpReturnCodes_inc.h.
EXIT_CODES = {
    0: ("Solve_Succeeded", Outcome.CONVERGED),
    1: ("Solved_To_Acceptable_Level", Outcome.CONVERGED),
    2: ("Infeasible_Problem_Detected", Outcome.INFEASIBLE),
    3: ("Search_Direction_Becomes_Too_Small", Outcome.CONVERGED),
    4: ("Diverging_Iterates", Outcome.UNBOUNDED),
    5: ("User_Requested_Stop", Outcome.FAILED),
    6: ("Feasible_Point_Found", Outcome.CONVERGED),
    -1: ("Maximum_Iterations_Exceeded", Outcome.ITERATION_LIMIT),
    -2: ("Restoration_Failed", Outcome.FAILED),
    -3: ("Error_In_Step_Computation", Outcome.FAILED),
    -4: ("Maximum_CpuTime_Exceeded", Outcome.TIME_LIMIT),
    -5: ("Maximum_WallTime_Exceeded", Outcome.TIME_LIMIT),
    -10: ("Not_Enough_Degrees_Of_Freedom", Outcome.FAILED),
    -11: ("Invalid_Problem_Definition", Outcome.FAILED),
    -12: ("Invalid_Option", Outcome.FAILED),
    -13: ("Invalid_Number_Detected", Outcome.FAILED),
    -100: ("Unrecoverable_Exception", Outcome.FAILED),
    -101: ("NonIpopt_Exception_Thrown", Outcome.FAILED),
    -102: ("Insufficient_Memory", Outcome.FAILED),
    -199: ("Internal_Error", Outcome.FAILED),
}


def read_exit(code: int | str) -> tuple[Outcome, str]:
    """The outcome and message for an exit code or its name. An unknown one is a failure."""
    for number, (name, outcome) in EXIT_CODES.items():
        if code in (number, name):
            return outcome, f"IPOPT: {name}"
    return Outcome.FAILED, f"IPOPT: unknown exit code {code}"


STALLED = read_exit(3)[1]  # worth a look from the certificate, but no claim of an optimum


def cold_options(job: Job) -> dict[str, OptionValue]:
    """The problem arrives scaled. On a large one, Newton's method gets the last digits more cheaply than IPOPT."""
    return {
        "tol": 1e-6 if job.nlp.n > 2000 else 1e-8,
        "mu_init": 1e-3,
        "max_iter": 1000,
        "nlp_scaling_method": "none",
    }


_WARM = {
    "warm_start_init_point": "yes",
    "tol": 1e-6,
    "mu_init": 1e-9,
    "max_iter": 30,
    "warm_start_bound_push": 1e-9,
    "warm_start_slack_bound_push": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
}
# A row that many parts share has a large multiplier, which IPOPT would cut back, and which makes any slack an error.
_AT_ANSWER = {
    "bound_relax_factor": 0.0,
    "warm_start_mult_init_max": 1e20,
    **{name: 1e-14 for name in _WARM if name.endswith("_push")},
}
_IN_PROCESS = {
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt in the working folder must not change results
}
_MUMPS = {
    "mumps_pivot_order": 6,  # QAMD, which copes with the long row of a shared resource
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
}
# The executable takes these besides IPOPT's own. Those with no counterpart concern its files.
_AMPL_NAMES = {
    "maxit": "max_iter",
    "outlev": "print_level",
    "halt_on_ampl_error": None,
    "wantsol": None,
    "solver": None,
}


def in_process_options(
    job: Job, has_wall_time: bool = True, has_mumps: bool = True
) -> dict[str, OptionValue]:
    """Our defaults under the user's options."""
    options: dict[str, OptionValue] = {"print_level": 5 if job.tee else 0, **_IN_PROCESS}
    if not job.stock_settings:
        options |= {"min_refinement_steps": 0, **cold_options(job), **({} if job.y is None else _WARM)}
        options |= _AT_ANSWER if job.at_answer else {}
        options |= _MUMPS if has_mumps else {}
        # Dense patches in the Hessian, as from a plant's demand that sums many flows, mislead QAMD. METIS copes.
        if has_mumps and len(job.nlp.hessian.rows) > 50 * job.nlp.n:
            options["mumps_pivot_order"] = 5
    options |= users_options(job.options)
    if job.time_limit is not None:
        name = "max_wall_time" if has_wall_time else "max_cpu_time"
        options[name] = min(float(job.time_limit), options.get(name, np.inf))
    return options


def users_options(options: Options) -> dict[str, OptionValue]:
    """The options in plain numbers and words, from every form that Pyomo's `ipopt` takes."""
    names = (_AMPL_NAMES.get(name, name.removeprefix("OF_")) for name in options)
    return {name: _plain(name, value) for name, value in zip(names, options.values(), strict=True) if name}


def _plain(name: str, value: OptionValue) -> OptionValue:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int | float):
        return value
    if "file" not in name.split("_")[1:]:
        for number in (int, float):
            with suppress(ValueError):
                return number(str(value))
    return str(value)
