"""Let one image serve every CPU without compiling. Run, this builds the kernels for each level."""

import os
import sys

# From the best down, each with the flags that it adds to the next (the x86-64 psABI's levels).
_LEVELS = {
    "x86-64-v4": "avx512f avx512bw avx512cd avx512dq avx512vl",
    "x86-64-v3": "avx avx2 bmi1 bmi2 f16c fma abm movbe xsave cx16 lahf_lm popcnt sse4_2 ssse3",
    "generic": "",
}


def level_of(cpuinfo: str) -> str:
    flags, chosen = set(cpuinfo.split()), "generic"
    for level, added in reversed(_LEVELS.items()):
        if not flags.issuperset(added.split()):
            break
        chosen = level
    return chosen


def choose() -> None:
    """Tell numba the level, unless the environment does. It would add the host's own features."""
    if not os.environ.get("NUMBA_CPU_NAME"):
        with open("/proc/cpuinfo") as file:  # noqa: PTH123  # pathlib would slow every start
            os.environ["NUMBA_CPU_NAME"] = level_of(file.read(1 << 14))
    os.environ.setdefault("NUMBA_CPU_FEATURES", "")


def _build() -> None:
    """Compiling runs none of the code, so any builder can make every level."""
    import platform
    import subprocess
    import sysconfig
    from pathlib import Path

    hook = f"{Path(__file__).parent}\nimport cpu_level; cpu_level.choose()\n"
    Path(sysconfig.get_path("purelib"), "cpu_level.pth").write_text(hook)
    command = [sys.executable, "-c", "import allocators._internal as it; it.load_kernels()"]
    for level in _LEVELS if platform.machine() == "x86_64" else ["generic"]:
        subprocess.run(command, env=os.environ | {"NUMBA_CPU_NAME": level}, check=True)


if __name__ == "__main__":
    _build()
