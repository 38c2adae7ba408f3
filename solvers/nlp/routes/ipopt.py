"""What every route to IPOPT shares: its options and its exit codes."""

from typing import Any

from perishlot.solvers.nlp.job import Job, Outcome

# ApplicationReturnStatus in IPOPT's IpReturnCodes_inc.h.
EXIT_CODES = {
    0: ("Solve_Succeeded", Outcome.CONVERGED),
    1: ("Solved_To_Acceptable_Level", Outcome.CONVERGED),
    2: ("Infeasible_Problem_Detected", Outcome.INFEASIBLE),
    3: ("Search_Direction_Becomes_Too_Small", Outcome.CONVERGED),
    4: ("Diverging_Iterates", Outcome.FAILED),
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


def cold_options(job: Job) -> dict[str, Any]:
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
_IN_PROCESS = {
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt in the working folder must not change results
    "mumps_pivot_order": 6,  # QAMD, which copes with the long row of a shared resource
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}


def in_process_options(job: Job, has_wall_time: bool = True) -> dict[str, Any]:
    """Our defaults under the user's options."""
    options = {
        "print_level": 5 if job.tee else 0,
        **_IN_PROCESS,
        **cold_options(job),
        **({} if job.y is None else _WARM),
    }
    if job.time_limit is not None:
        options["max_wall_time" if has_wall_time else "max_cpu_time"] = float(job.time_limit)
    return options | dict(job.options)
