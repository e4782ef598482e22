"""Runs every benchmark in turn, or those that the command line names. All of them take hours."""

import subprocess
import sys
from pathlib import Path


def main() -> None:
    scripts = [path for path in sorted(Path(__file__).parent.glob("*.py")) if "__main__" in path.read_text()]
    failed = []
    for script in scripts:
        if script.name != Path(__file__).name and script.stem in (sys.argv[1:] or [script.stem]):
            print(f"\n=== {script.name}", flush=True)
            if subprocess.run([sys.executable, script]).returncode:
                failed.append(script.name)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
