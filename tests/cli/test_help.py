"""The help groups every flag by task, explains each flag, and has examples that run."""

import re
from pathlib import Path

import click
import pytest

from designopt._cli.help_layout import COMMANDS, FLAGS, GroupedCommand
from designopt._cli.main import main

MOST_UNGROUPED = 6


def flags_of(name):
    return [flag for flag in main.commands[name].params if isinstance(flag, click.Option)]


def test_every_command_is_listed_under_exactly_one_task(run):
    assert sorted(" ".join(COMMANDS.values()).split()) == sorted(main.commands)
    shown = run("--help").stdout
    assert all(f"\n{heading}:\n" in shown for heading in COMMANDS)
    assert all(f"\n  {name} " in shown for name in main.commands)


@pytest.mark.parametrize("name", main.commands)
def test_every_flag_is_in_exactly_one_group(name):
    flags = sorted(flag.opts[-1] for flag in flags_of(name))
    if isinstance(main.commands[name], GroupedCommand):
        assert sorted(" ".join(FLAGS[name].values()).split()) == flags
    else:
        assert len(flags) <= MOST_UNGROUPED


@pytest.mark.parametrize("name", FLAGS)
def test_every_flag_has_a_sentence_of_help_and_a_name_for_its_value(name):
    for flag in flags_of(name):
        sentence = flag.help.partition(" [default")[0]
        assert re.fullmatch(r"[A-Z]\S*( \S+){2,}\.", sentence), flag.opts
        assert flag.is_flag or flag.metavar or flag.type.name in ("choice", "N,N"), flag.opts


@pytest.mark.parametrize("name", FLAGS)
def test_the_common_flags_come_first_and_include_the_required_ones(name, run):
    heading, common = next(iter(FLAGS[name].items()))
    assert len(common.split()) <= 8
    assert {flag.opts[-1] for flag in flags_of(name) if flag.required} <= set(common.split())
    shown = run(f"{name} --help").stdout
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", shown.partition(f"\n{heading}:")[2], re.M)
    assert listed[: len(common.split())] == common.split()
    assert len(listed) == len(flags_of(name)) + 1  # with --help


def test_generate_starts_with_the_flags_of_an_ordinary_trial():
    assert next(iter(FLAGS["generate"].values())).startswith("--treatments --reps --rows --cols")


@pytest.mark.parametrize("name", FLAGS)
def test_no_flag_is_cut_in_two_by_a_line_break(name, run):
    shown = run(f"{name} --help").stdout
    assert shown.isascii()
    assert not re.search(r"--[a-z-]*-\n", shown)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in main.commands if name != "serve"])
def test_the_examples_run(name, run, monkeypatch):
    text = main.commands[name].help
    if "cd layouts" in text:
        run("examples")
        monkeypatch.chdir(Path("layouts"))
    examples = re.findall(r"^ +designopt (.*)", text.partition("Example")[2], re.M)
    assert examples
    for line in examples:
        run(line)
