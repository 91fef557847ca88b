"""A search with a runtime of the benchmark's own, in this version or in the baseline."""

from importlib.util import find_spec

from gridhorizon.tasks.inputs.load import Inputs

IS_STAGED = find_spec("gridhorizon.tasks.stages") is not None

if IS_STAGED:
    from gridhorizon.models.algorithms.benders.runtime import Answer, Job, Progress, Runtime
else:
    from gridhorizon.models.runtime import Answer, Job, Progress, Runtime

__all__ = ["Answer", "Job", "Progress", "Runtime", "solve"]


def solve(inputs: Inputs, runtime: Runtime):
    if IS_STAGED:
        from gridhorizon.flows import direct
        from gridhorizon.tasks.stages.stage import Run

        with Run(runtime).active():
            return direct.solve(inputs).outcome
    from gridhorizon.models.demand import operating_points
    from gridhorizon.models.expansion.solve import solve_expansion

    return solve_expansion(inputs.case, inputs.study, operating_points(inputs.case, inputs.study), runtime)
