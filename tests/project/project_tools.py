"""Runs programs for the tests of the project as a whole."""

import os
import re
import subprocess

from support import BUILD, ROOT


def run(*words, **options):
    """The standard output; a string is run by the shell."""
    shell = len(words) == 1 and isinstance(words[0], str)
    done = subprocess.run(
        words[0] if shell else list(map(str, words)),
        shell=shell,
        capture_output=True,
        text=True,
        check=False,
        **options,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def make(*words):
    """As a user would run it, but with the plug-in only if it is there already: it takes minutes to build."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))}
    without_cuda = [] if (BUILD / "lib/libgradrec-cuda.so").exists() else ["NVCC="]
    return run("make", "-C", ROOT, f"BUILD={BUILD.relative_to(ROOT)}", *without_cuda, *words, env=environment)


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def readme_snippet(language, containing=""):
    return next(snippet for snippet in snippets("README.md", language) if containing in snippet)
