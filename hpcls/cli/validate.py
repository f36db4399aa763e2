"""hpcls validate"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..case.base import tidy
from ..errors import InputError
from ..inputs.problems import suggest
from . import options as shared


def register(commands: Any) -> None:
    parser = shared.command(commands, "validate", validate)
    parser.add_argument(
        "names", nargs="*", type=tidy, metavar="NAME", help="all of them by default"
    )
    parser.add_argument("--quick", action="store_true", help="only those that take seconds")
    parser.add_argument("--list", action="store_true", help="list the validations")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("runs/validation"),
        metavar="DIR",
        help="for figures and results",
    )
    shared.add_backend(parser)


def validate(options: shared.Options) -> int:
    """compare with theory and published results; fails if one is off"""
    from ..validation import VALIDATIONS
    from ..validation.lab import Lab

    for name in options.names:
        if name not in VALIDATIONS:
            raise InputError(
                f"no validation is called {name!r} (see --list){suggest(name, VALIDATIONS)}"
            )
    names = options.names or [n for n, v in VALIDATIONS.items() if v.quick or not options.quick]
    if options.list:
        listed = sorted(((n, VALIDATIONS[n]) for n in names), key=lambda item: item[1].group)
        shared.print_table((n, "quick" * x.quick, x.group, x.title) for n, x in listed)
        return 0
    lab, findings = Lab(lambda: shared.backend_of(options), options.out), []
    for name in names:
        print(f"\n{name}: {VALIDATIONS[name].title}", flush=True)
        found = lab.conduct(name, VALIDATIONS[name].function)
        header = "", "quantity", "measured", "reference", "tolerance"
        shared.print_table([header, *(finding.row() for finding in found)])
        findings += found
    verdicts = [finding.verdict for finding in findings]
    print(f"\nFigures and results are in {options.out}")
    missed = f", {verdicts.count('missed')} missed a target" * ("missed" in verdicts)
    print(f"{verdicts.count('ok')} passed, {verdicts.count('FAILED')} failed{missed}")
    return int("FAILED" in verdicts)
