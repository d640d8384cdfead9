"""The time that `from popdyn import CatchAtAge` takes, over that of importing NumPy and pandas.

Each is timed in new processes, in turn. As in an installed copy, the modules have been compiled to bytecode.
"""

import argparse
import os
import statistics
import subprocess
import sys

AIM = 1.3
BASELINE = "import numpy, pandas"
STATEMENTS = (BASELINE, "from popdyn import CatchAtAge", "from popdyn import *")


def processor_seconds(statement):
    code = f"from time import process_time as now\nstart = now()\n{statement}\nprint(now() - start)"
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15)
    rounds = parser.parse_args().rounds
    processor_seconds(STATEMENTS[-1])  # writes any bytecode that is missing
    times = [{statement: processor_seconds(statement) for statement in STATEMENTS} for _ in range(rounds)]
    for statement in STATEMENTS:
        seconds = statistics.median(found[statement] for found in times)
        ratio = statistics.median(found[statement] / found[BASELINE] for found in times)
        print(f"{statement:32}{seconds:6.3f} s{ratio:6.2f} times")
    print(f"The aim for the second is at most {AIM}.")


if __name__ == "__main__":
    main()
