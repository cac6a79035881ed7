"""Reads the examples of a Markdown page, and fits its commands to a test's budget.

- A block right after a line "`some/file.ext`:" is that file's content.
- `<!-- not run: REASON -->` above a block skips it. Its commands are still composed.
- `<!-- test with: a=1 b=2 -->` above a block runs its commands with these overrides.
- Otherwise a command that needs a download, a launcher, a preset or a variable is only composed.
"""

import re
import shlex
from dataclasses import dataclass

from hydra.core.override_parser.overrides_parser import OverridesParser

_BLOCK = re.compile(
    r"(?:`(?P<file>[^`\s]+\.\w+)`:\s*\n)?"
    r"(?: *<!-- (?P<directive>not run|test with): (?P<detail>.*?) -->\s*\n)?"
    r"^(?P<indent> *)```(?P<language>\w*)\n(?P<text>(?s:.*?))^ *```$",
    re.MULTILINE,
)
_AT_HAND = {"synthetic", "digits", "diabetes", "file"}
_VARIABLE = re.compile(r"[A-Z_]+=.*")


@dataclass
class Block:
    language: str
    text: str
    line: int
    file: str | None
    is_skipped: bool
    overrides: list[str]


def blocks_of(page):
    for found in _BLOCK.finditer(page):
        yield Block(
            found["language"],
            re.sub(f"(?m)^{found['indent']}", "", found["text"]),
            page.count("\n", 0, found.start("text")),
            found["file"] if found["language"] != "sh" else None,
            found["directive"] == "not run",
            shlex.split(found["detail"]) if found["directive"] == "test with" else [],
        )


def commands_of(block):
    """The arguments with which to call `dcdescent`, for each line that does."""
    for line in block.text.replace("\\\n", " ").splitlines():
        if not re.match(r"([A-Z_]+=\S* +)*(\.venv/bin/)?dcdescent( |$)", line):
            continue
        words = shlex.split(line, comments=True)
        n_variables = next(i for i, word in enumerate(words) if not _VARIABLE.fullmatch(word))
        arguments = words[n_variables + 1 :]
        if {"--help", "--version", "--cfg"} & set(arguments):
            yield arguments
        elif block.overrides or not (block.is_skipped or n_variables or _is_heavy(arguments)):
            yield _shrunk(arguments, block.overrides)
        else:
            yield _composed(arguments)


def _settings(arguments):
    return dict(word.split("=", 1) for word in arguments if "=" in word)


def _is_heavy(arguments):
    settings = _settings(arguments)
    datasets = set(settings.get("dataset", "synthetic").split(","))
    return not datasets <= _AT_HAND or bool({"experiment", "hydra/launcher"} & set(settings))


def _shrunk(arguments, overrides):
    budget = {"max_passes": "3"} if _settings(arguments).get("pipeline", "solve") == "solve" else {}
    settings = _settings(arguments) | budget | _settings(overrides)
    flags = [word for word in arguments if "=" not in word]
    return flags + [re.sub(r"range\(\d+\)", "range(2)", f"{k}={v}") for k, v in settings.items()]


def _composed(arguments):
    """Print the config of the first job. That finds a wrong key or option."""
    flags = [word for word in arguments if "=" not in word and word not in ("-m", "--multirun")]
    settings = _settings(arguments)
    if {"-m", "--multirun"} & set(arguments):
        for key, value in settings.items():
            override = OverridesParser.create().parse_override(f"{key}={value}")
            if override.is_sweep_override():
                settings[key] = next(override.sweep_string_iterator())
    return [*flags, "--cfg", "job", *(f"{key}={value}" for key, value in settings.items())]
