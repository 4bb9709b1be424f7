"""What the Python binding adds to a solve: the time of the call, less the time that the library reports for it."""

import statistics
import time

import lawden

problem = lawden.example("prisma")
planner, initial = problem.prepare(), problem.initial
for name, call in [("Problem.solve", problem.solve), ("Planner.solve", lambda: planner.solve(initial=initial))]:
    extras = []
    for _ in range(20_000):
        started = time.perf_counter()
        seconds = call().seconds
        extras.append(time.perf_counter() - started - seconds)
    print(f"{name}: {1e6 * statistics.median(extras):.1f} microseconds")
