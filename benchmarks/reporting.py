"""Prints Markdown."""

import contextlib
import os
import platform
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"## {title}\n")
    for row in (header, ["---"] * len(header)):
        print(f"| {' | '.join(row)} |")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print(flush=True)


def print_setting(packages: Sequence[str], is_quick: bool) -> None:
    versions = [f"Python {platform.python_version()}"]
    for package in packages:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    print(f"{_processor()}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}.")
    print(f"{', '.join(versions)}.\n", flush=True)
    if is_quick:
        print("A quick run shows that the code works. Its figures are not worth quoting.\n")


def print_compiler() -> None:
    if shutil.which("cc"):
        banner = subprocess.run(["cc", "--version"], capture_output=True, text=True).stdout
        print(f"C is compiled by {banner.splitlines()[0]}.\n")


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text("utf-8").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or "Unknown processor"
