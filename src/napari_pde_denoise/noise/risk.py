from ..solver.flow import Flow
from ..solver.method import Method
from ..solver.sample import Sample


def risk_of(method: Method, sample: Sample) -> float:
    return 0.0


def best_time(flow: Flow, sample: Sample) -> tuple[float, float]:
    return 2.0, 0.0


def least_risky(method: Method, sample: Sample) -> Method:
    return method.candidates(sample)[0].resolve(sample)
