"""What the C encoder's header declares, and whether a compiler still finds all that in one."""

import re
import subprocess
from pathlib import Path

HEADER = "txsim_encoder.h"
_COMPILER = ("cc", "-std=c11", "-pedantic-errors")


def declarations(folder: Path) -> dict[str, list[str]]:
    """Of the header in `folder`, as the preprocessor leaves it. A struct's members are private."""

    def preprocessed(option: str) -> str:
        command = [*_COMPILER, "-E", option, HEADER]
        return subprocess.check_output(command, cwd=folder, text=True)

    text = " ".join(preprocessed("-P").replace("_Bool", "bool").split())
    constants = []
    for body in re.findall(r"typedef enum \{([^}]*)\} txsim_", text):
        value = -1
        for name, stated in re.findall(r"(TXSIM_\w+)(?: = (\w+))?", body):
            value = int(stated, 0) if stated else value + 1
            constants.append(f"{name} == {value}")
    return {
        "macros": sorted(re.findall(r"#define (TXSIM_\w+) +\S", preprocessed("-dM"))),
        "types": re.findall(r"(?:\}|typedef \w+) (txsim_\w+);", text),
        "constants": constants,
        "functions": re.findall(r"(?<=[;}] )([\w *]+\btxsim_\w+\([^)]*\));", text),
    }


def complaints(released: dict[str, list[str]], folder: Path) -> str:
    """Build a program that uses all of `released` with the encoder in `folder`. "" if it builds."""
    lines = [f'#include "{HEADER}"', "int main(void) {"]
    lines += [f"#ifndef {name}\n#error {name} is gone\n#endif" for name in released["macros"]]
    lines += [f"(void)sizeof({kind});" for kind in released["types"]]
    lines += [f'_Static_assert({equation}, "{equation}");' for equation in released["constants"]]
    for prototype in released["functions"]:
        result, name, arguments = re.split(r"\b(txsim_\w+)(?=\()", prototype)
        lines.append(f"{{ {result}(*volatile used){arguments} = {name}; (void)used; }}")
    (folder / "user.c").write_text("\n".join([*lines, "return 0; }", ""]))
    command = [*_COMPILER, "user.c", "txsim_encoder.c", "-o", "user"]
    built = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return built.stderr if built.returncode else ""
