"""Following a page as a reader would, with the installed package.

With KODE_RENEW=1 in the environment, the page's outputs are replaced by what its code prints now.
"""

import doctest
import os
import re
import subprocess
import sys
import sysconfig

from tests.docs.pages import code_blocks

INSTALLING = ("make ", "pip install ")
BREAK = "\f"


def run(command, folder):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    result = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900
    )
    assert result.returncode == 0, f"{command[-1]}\n{result.stdout}{result.stderr}"
    return result.stdout


def shell(script, folder):
    return run(["bash", "-e", "-o", "pipefail", "-c", script], folder)


def follow(page, folder, afterwards=""):
    """Run the page's commands in order, then its Python as one program; return its output.

    A `console` block is one command and its output, in which `...` stands for any text. A `text`
    block is the output of the block before it. `afterwards` is Python that checks the results.
    """
    blocks, outputs = code_blocks(page), {}
    for at, (language, text) in enumerate(blocks):
        assert language in ("sh", "console", "python", "csv", "text"), f"cannot test:\n{text}"
        if language == "sh":
            lines = [line for line in text.splitlines() if not line.startswith(INSTALLING)]
            outputs[at] = shell("\n".join(lines), folder)
        elif language == "console":
            command, _, shown = text.removeprefix("$ ").partition("\n")
            printed = shell(command, folder)
            assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed
    python = {at: text for at, (language, text) in enumerate(blocks) if language == "python"}
    checks = (
        f"try:\n    exec({afterwards!r})\nexcept AssertionError as fault:\n    print(repr(fault))"
    )
    program = f"\nprint(end={BREAK!r})\n".join([*python.values(), checks])
    *printed, faults = run([sys.executable, "-c", program], folder).split(BREAK)
    outputs |= zip(python, printed, strict=True)
    shown = {at - 1: text for at, (kind, text) in enumerate(blocks) if kind == "text"}
    compare(page, [(text, outputs.get(at)) for at, text in shown.items()])
    assert not faults
    return "".join(printed)


def compare(page, pairs):
    """Fitted numbers differ between machines, so only the words that are shown must be printed."""
    if os.environ.get("KODE_RENEW"):
        new = (shown if printed is None else tidy(printed) for shown, printed in pairs)
        old = page.read_text(encoding="utf-8")
        renewed = re.sub(r"(?ms)^```text\n.*?^```", lambda _: f"```text\n{next(new)}```", old)
        page.write_text(renewed, encoding="utf-8")
        return
    for shown, printed in pairs:
        assert shown.strip()
        if printed is not None:
            assert words(shown) <= words(printed), printed


def tidy(output):
    """Without the progress of a run."""
    output = re.sub(r"(?m)^  (\[ ?\d+/\d+\] .*|\w+: \d+%.*)\n\n?", "", output)
    return "".join(line.rstrip() + "\n" for line in output.strip("\n").splitlines())


def words(text):
    return set(re.findall(r"[A-Za-z_]{3,}", text))
