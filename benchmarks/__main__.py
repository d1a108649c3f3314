import sys
from importlib import import_module
from pathlib import Path

known = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
chosen = sys.argv[1:] or known
if unknown := set(chosen) - set(known):
    sys.exit(f"no benchmark named {', '.join(sorted(unknown))}. Choose from {', '.join(known)}.")

for name in chosen:
    print(name, flush=True)
    for figure in import_module(f"benchmarks.bench_{name}").run():
        beside = [f"{kind}: {text}" for kind, text in figure._asdict().items() if text][2:]
        print(f"  {figure.work}: {figure.measured}", *beside, sep="\n      ", flush=True)
