"""Makes small wrong changes to the source, one at a time, and lists those that no test notices.

    python -m tests.mutants --count 40 --seed 0 optuna_saea/study -- tests/real_studies

It takes files and folders. The tests run once under coverage. Each mutant then meets only those
that reach its line, quickest first, in a forked process that compiles it in memory. Needs
`coverage`, and a system with `fork`.
"""

import argparse
import ast
import functools
import importlib.machinery
import json
import os
import random
import signal
import sys
import tempfile
from pathlib import Path

import optuna  # noqa: F401  # Imported once, before the forks.
import pytest
import scipy.stats  # noqa: F401

_PAIRS = [
    (ast.Add, ast.Sub),
    (ast.Mult, ast.Div),
    (ast.BitAnd, ast.BitOr),
    (ast.And, ast.Or),
    (ast.Lt, ast.GtE),
    (ast.Gt, ast.LtE),
    (ast.Eq, ast.NotEq),
    (ast.In, ast.NotIn),
    (ast.Is, ast.IsNot),
]
_OPPOSITE = dict(_PAIRS) | {b: a for a, b in _PAIRS}


def mutate(node):
    """In place. Returns whether there is a way to."""
    if isinstance(node, ast.If):
        node.test = ast.copy_location(ast.Constant(False), node.test)
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in _OPPOSITE:
        node.ops[0] = _OPPOSITE[type(node.ops[0])]()
    elif type(getattr(node, "op", None)) in _OPPOSITE:
        node.op = _OPPOSITE[type(node.op)]()
    else:
        return False
    return True


def nodes_of(tree):
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    return [node for function in functions for line in function.body for node in ast.walk(line)]


def files_of(source):
    return source.glob("*.py") if source.is_dir() else [source]


def in_a_fork(job, seconds=0):
    """The job's exit status. Its output is dropped."""
    if (pid := os.fork()) == 0:
        try:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            signal.setitimer(signal.ITIMER_PROF, seconds)  # A mutant may loop for ever.
            os._exit(job())
        finally:
            os._exit(1)
    return os.waitpid(pid, 0)[1]


def trace(paths, tests, record):
    """Writes each test's time, and for each file and line the tests that reach it."""
    import coverage

    tracer, times = coverage.Coverage(None, include=list(map(str, paths))), {}

    class Plugin:
        def pytest_runtest_setup(self, item):
            tracer.switch_context(item.nodeid)

        def pytest_runtest_logreport(self, report):
            times[report.nodeid] = times.get(report.nodeid, 0) + report.duration

    with tracer.collect():
        status = pytest.main(["-x", *tests], [Plugin()])
    data = tracer.get_data()
    lines = {file: data.contexts_by_lineno(file) for file in data.measured_files()}
    record.write_text(json.dumps([times, lines]))
    return status


def run_mutant(path, tree, tests):
    loader = importlib.machinery.SourceFileLoader
    usual, code = loader.get_code, compile(tree, path, "exec")
    loader.get_code = lambda self, name: code if self.path == str(path) else usual(self, name)
    return pytest.main(["-x", "--tb=no", "-m", "", *tests])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", type=Path, help="files, or folders of them")
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=60, help="of tests for each mutant")
    parser.add_argument("--record", type=Path, help="a file that keeps the coverage between runs")
    end = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    arguments, tests = parser.parse_args(sys.argv[1:end]), sys.argv[end + 1 :]
    paths = sorted({path.resolve() for each in arguments.sources for path in files_of(each)})
    sources = {path: path.read_text() for path in paths}
    with tempfile.TemporaryDirectory() as folder:
        record = arguments.record or Path(folder, "record.json")
        if not record.exists() and in_a_fork(lambda: trace(paths, tests, record)):
            parser.exit(1, "The tests fail without any mutant.\n")
        times, lines = json.loads(record.read_text())
    sites = [
        (path, index)
        for path, source in sources.items()
        for index, node in enumerate(nodes_of(ast.parse(source)))
        if mutate(node)
    ]
    count = min(arguments.count, len(sites))
    for path, index in random.Random(arguments.seed).sample(sites, count):
        node = nodes_of(tree := ast.parse(sources[path]))[index]
        mutate(node)
        reaching = times.keys() & lines.get(str(path), {}).get(str(node.lineno), [])
        chosen, spent = [], 0
        for test in sorted(reaching, key=times.get):
            if not chosen or (spent := spent + times[test]) <= arguments.seconds:
                chosen.append(test)
        job = functools.partial(run_mutant, path, tree, chosen)
        verdict = "killed" if chosen and in_a_fork(job, 30 + 3 * arguments.seconds) else "SURVIVED"
        change = ast.unparse(node).splitlines()[0]
        where = f"{path.parent.name}/{path.name}:{node.lineno}"
        print(verdict, where, f"({len(chosen)} of {len(reaching)} tests)", change, flush=True)  # noqa: T201


if __name__ == "__main__":
    main()
