"""The bundled study beside an R loop, on two workers, and in memory: python benchmarks/study.py"""

import statistics

from halfseen.study.bundled import bundled_study
from harness import machine, peak_bytes, r_has, run_r, timed, verdict

N, SHARE = 100, 0.3
STUDY = bundled_study("censored", ["ml", "buckley-james"], errors=["normal"], n=[N], share=[SHARE])


def beside_r(replicates: int = 2000, rounds: int = 5, target: int = 10) -> None:
    print(f"ml and buckley-james point estimates: n = {N}, {replicates:,} replicates, one core")
    if not r_has("rms", "jsonlite"):
        print("  skipped: it needs R with rms and jsonlite")
        return
    ours, theirs = [], []
    for _ in range(rounds):  # in turns, so that a slow spell of the machine falls on both
        seconds, result = timed(lambda: STUDY.run(replicates), repeats=1)
        peer = run_r("study.R", n=N, share=SHARE, replicates=replicates)
        ours.append(seconds)
        theirs.append(peer["seconds"])
    table = result.performance().query("term == 'x1'")
    for name, seconds, means, failures in (
        ("halfseen", ours, table["bias"] + 1, table["failures"].sum()),
        ("R loop", theirs, peer["means"], peer["failures"]),
    ):
        each = 1000 * statistics.median(seconds) / replicates
        slopes = " and ".join(f"{mean:.3f}" for mean in means)
        print(f"  {name:<9} {each:.2f} ms a replicate; mean slopes {slopes}; {failures} failed")
    ratio = statistics.median(theirs) / statistics.median(ours)
    print(f"  speed     {ratio:.1f} times R (target {target}: {verdict(ratio >= target)})")


def two_workers(replicates: int = 100_000, target: float = 1.7) -> None:
    one, two = (timed(lambda w=w: STUDY.run(replicates, workers=w), 1)[0] for w in (1, 2))
    print(f"{replicates:,} replicates, with the workers' start-up counted")
    print(f"  one worker {one:.1f} s, two workers {two:.1f} s")
    print(f"  speed     {one / two:.2f} times (target {target}: {verdict(one / two >= target)})")


def memory(few: int = 2000, many: int = 20_000) -> None:
    peaks = [peak_bytes(lambda r=r: STUDY.run(r, chunk=500)) for r in (few, many)]
    growth = (peaks[1] - peaks[0]) / (many - few)
    table = STUDY.run(few).estimates.memory_usage().sum() / few
    print(f"memory from {few:,} to {many:,} replicates")
    print(
        f"  {growth:.0f} bytes a replicate, beside {table:.0f} in the table of estimates "
        f"({verdict(growth <= table)})"
    )


if __name__ == "__main__":
    print(machine())
    STUDY.run(20)  # loads the compiled loop
    beside_r()
    two_workers()
    memory()
