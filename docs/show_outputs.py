"""Rewrites what the manual shows its examples to print: `python docs/show_outputs.py tutorial.md`.

A page's Python blocks run in order, in one process. A text block straight after one is its output.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLE = re.compile(r"(^```python\n(.*?)^```\n)(\n```text\n.*?^```\n)?", re.S | re.M)
END_OF_BLOCK = "\N{SYMBOL FOR END OF TEXT}\n"


def with_outputs(page, folder):
    code = "".join(f"{x[2]}print({END_OF_BLOCK!r}, end='')\n" for x in EXAMPLE.finditer(page))
    script = Path(folder, "page.py")  # a process needs its source
    script.write_text(code, "utf-8")
    command = [sys.executable, "-X", "utf8", script]
    done = subprocess.run(command, cwd=folder, encoding="utf-8", capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    outputs = iter(done.stdout.split(END_OF_BLOCK))

    def shown(example):
        output = next(outputs)
        return f"{example[1]}\n```text\n{output}```\n" if example[3] else example[1]

    return EXAMPLE.sub(shown, page)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        path = Path(__file__).parent / name
        with tempfile.TemporaryDirectory() as folder:
            path.write_text(with_outputs(path.read_text("utf-8"), folder), "utf-8")
