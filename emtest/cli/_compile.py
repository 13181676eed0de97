"""`emtest compile`."""

import argparse

import emtest


def execute(options: argparse.Namespace) -> int:
    count = emtest.compile_kernels(progress=True)
    print(f"All {count} kernels are compiled for this machine.")
    return 0
