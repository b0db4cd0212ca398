"""Programs written against version 0.1.0 (commit f1f8f71) keep working.

The folder `released` holds the Python code of that commit's README and docs, and in
`interface.json` its documented names as `describe_interface` gives them. Neither may be edited.
"""

import inspect
import json

import pytest

import fastcheb as fc
from tests.pages import ROOT, blocks_of, run_blocks

RELEASED = ROOT / "tests" / "released"
INTERFACE = json.loads((RELEASED / "interface.json").read_text("utf-8"))
# What "auto" picks is a report, which may change.
REPORTS = ("print(sol.method, sol.solver)", "print(rough.n < full.n)")
# Limits may grow.
LIMITS = ("max_n", "max_iterations")


def without_reports(output):
    return {key: text for key, text in output.items() if not key[1].startswith(REPORTS)}


@pytest.mark.parametrize("page", sorted(RELEASED.glob("*.txt")), ids=lambda page: page.stem)
def test_released_code_prints_the_same(page, tmp_path):
    # A cluster is slow to start, so leave it to the test of the docs while they have the same code.
    current = [block for doc in ROOT.glob("docs/*.md") for block in blocks_of(doc)]
    blocks = [b for b in blocks_of(page) if not ("LocalCluster" in b and b in current)]
    printed, promised = map(without_reports, run_blocks(blocks, page.name, tmp_path))
    assert promised
    assert printed == promised


@pytest.mark.parametrize(
    ("eps", "ends", "released_slope"),
    [
        (0.0042, (-0.941, 0.996), 1.2495047286),
        (0.01277, (0.22, -0.889), 5.9544819711),
        (0.0583, (0.842, -0.474), -0.8411674672),
    ],
)
def test_of_several_solutions_the_same_is_found(eps, ends, released_slope):
    u = fc.solve_nonlinear(lambda x, u, du, d2u: eps * d2u + u - u**3, 2, fc.dirichlet(*ends))
    assert u(-1, deriv=1) == pytest.approx(released_slope, abs=1e-9)


def public_objects():
    """Return the exports, and an object of each kind that they return or raise."""
    objects = {f"fc.{name}": getattr(fc, name) for name in fc.__all__ if name != "collocation"}
    for name in fc.collocation.__all__:
        objects[f"fc.collocation.{name}"] = getattr(fc.collocation, name)
    ends, reports = fc.dirichlet(0, 0), []
    problem = fc.BVP({2: 1}, 1, ends)
    solution = fc.solve(problem, n=20, solver="gmres", callback=reports.append)
    matrix = fc.discretize(problem, 8)
    return objects | {
        "problem": problem,
        "functional": fc.at(0),
        "solution": solution,
        "nonlinear solution": fc.solve_nonlinear(lambda x, u, du, d2u: d2u - u**2 - 1, 2, ends),
        "progress": reports[0],
        "series": solution.u,
        "piecewise": fc.solve(fc.BVP({2: 1}, 1, ends, (0, 1, 2))).u,
        "factorization": fc.factorize(problem),
        "discretization": matrix,
        "preconditioner": matrix.preconditioner(),
        "multiplication": fc.multiplication_operator([1, 2], 3),
        "integration": fc.integration_operator(3),
        "eigenpairs": fc.eigs({2: -1}, ends, k=1),
        "error": fc.ConvergenceError("message"),
    }


OPERATORS = [
    f"__{name}__"
    for name in ("call", "len", "neg", "add", "radd", "sub", "rsub", "mul", "rmul", "truediv")
]


def describe(thing):
    """Return the base classes of an error, the parameters of a function, or else nothing."""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return {"bases": [base.__name__ for base in thing.__mro__]}
    if not (inspect.isroutine(thing) or inspect.isclass(thing)):
        return {}
    if not (thing.__module__ or "").startswith("fastcheb"):  # SciPy's signatures are its own affair
        return {}
    parameters = {}
    for position, (name, parameter) in enumerate(inspect.signature(thing).parameters.items()):
        parameters[name] = {"kind": parameter.kind.name}
        if parameter.kind < parameter.KEYWORD_ONLY:
            parameters[name]["position"] = position
        if parameter.default is not parameter.empty:
            parameters[name]["default"] = parameter.default
    return {"parameters": parameters}


def describe_interface():
    interface = {}
    for name, thing in public_objects().items():
        interface[name] = describe(thing)
        if not name.startswith("fc."):
            for member in dir(thing):
                if not member.startswith("_") or member in OPERATORS:
                    interface[f"{name}.{member}"] = describe(getattr(thing, member))
    return json.loads(json.dumps(interface))


@pytest.fixture(scope="module")
def interface():
    return describe_interface()


def test_no_name_or_member_is_gone(interface):
    assert sorted(INTERFACE.keys() - interface.keys()) == []


def test_errors_keep_their_bases(interface):
    for name, released in INTERFACE.items():
        assert set(released.get("bases", ())) <= set(interface[name].get("bases", ())), name


@pytest.mark.parametrize("name", [name for name in INTERFACE if INTERFACE[name].get("parameters")])
def test_arguments_keep_their_name_kind_position_and_default(name, interface):
    released, current = INTERFACE[name]["parameters"], interface[name]["parameters"]
    for argument, old in released.items():
        new = dict(current[argument])
        if argument in LIMITS:
            assert new["default"] >= old["default"]
            new["default"] = old["default"]
        assert old.items() <= new.items(), argument
    for argument in current.keys() - released.keys():
        assert current[argument]["kind"] == "KEYWORD_ONLY", argument
        assert "default" in current[argument], argument
