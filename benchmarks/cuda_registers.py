"""What each CUDA kernel needs of a thread on sm_80, as the compiler reports it. It needs no GPU.

python benchmarks/cuda_registers.py [MODEL]...
"""

import sys

import nvrtc
from models import MAIN_FILTERS, MODELS, PRECISIONS, study_of

from mcstudy.engine import sources
from mcstudy.estimators.kalman.filters import FILTERS


def main() -> None:
    print("registers / bytes spilled / bytes of local memory, which includes them\n")
    print(f"{'':25}" + "".join(f"{name:>22}" for name in MAIN_FILTERS))
    for model in sys.argv[1:] or MODELS:
        for precision in PRECISIONS:
            program = study_of(model, precision).program_at()
            built = [
                nvrtc.build(sources.filter_source(program, FILTERS[name], "cuda", lanes=1), "sm_80")
                for name in MAIN_FILTERS
            ]
            cells = (f"{each.registers} / {each.spilled_bytes} / {each.local_bytes}" for each in built)
            print(f"{model:16}{precision:9}" + "".join(f"{cell:>22}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
