"""The lab guide's own `sh` blocks run against the emulator."""

import json
import queue
import re
import shlex
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from radios import needs_libiio

import hw
from samples import ROOT
from wavesim.cli.main import app

pytestmark = needs_libiio
GUIDE = (ROOT / "docs" / "radios.md").read_text(encoding="utf-8")
ADDRESSES = ["ip:192.168.2.1", "ip:192.168.3.1", "ip:192.168.4.1"]
FIRST = "A first experiment"
SOUNDING = "Sounding a real site"
TWO_SYSTEMS = "Two real systems in one band"


def blocks(text, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M))


SECTIONS = {part.partition("\n")[0]: part for part in GUIDE.split("\n## ")}


class Shell:
    """The few shell features that the guide uses. It runs wavesim in this process, to save time.

    A background `transmit` is a thread. It is on the air before the next line runs, so that every
    run has the same samples. It must still be followed by a `sleep`, as in a real shell.
    """

    def __init__(self, cli, pool, uris):
        self._cli = cli
        self._pool = pool
        self._uris = dict(zip(ADDRESSES, uris, strict=False))
        self._variables = {}
        self._jobs = {}
        self._own = threading.local()
        self._on_air = queue.Queue()
        self._needs_sleep = False

    def run(self, script):
        for line in script.splitlines():
            line = re.sub(r"ip:\S+", lambda match: self._uris[match[0]], line)
            line = re.sub(r"\$(\w+|!)", lambda match: self._variables[match[1]], line)
            match shlex.split(line, comments=True):
                case []:
                    pass
                case ["wavesim", "transmit", *words, "&"]:
                    self._start(["transmit", *words])
                case ["wavesim", *words]:
                    assert not self._needs_sleep, line
                    outcome = self._cli(*words)
                    assert outcome.code == 0, f"{line}\n{outcome.out}{outcome.err}"
                case ["sleep", _]:
                    self._needs_sleep = False
                case ["kill", *numbers]:
                    for number in numbers:
                        self._jobs[number][1].set()
                case ["wait"]:
                    for job, _ in self._jobs.values():
                        job.result(timeout=60)
                case [assignment] if "=" in assignment:
                    name, _, value = assignment.partition("=")
                    self._variables[name] = value
                case _:
                    pytest.fail(f"the test cannot run this line: {line}")

    def stay_on_air(self, *_):
        self._on_air.put(None)
        self._own.killed.wait()

    def kill_all(self):
        for _, killed in self._jobs.values():
            killed.set()

    def _start(self, words):
        killed = threading.Event()

        def job():
            self._own.killed = killed
            try:
                app(words, standalone_mode=False)
            except Exception as error:
                self._on_air.put(error)
                raise

        self._variables["!"] = str(len(self._jobs))
        self._jobs[self._variables["!"]] = self._pool.submit(job), killed
        assert self._on_air.get(timeout=60) is None
        self._needs_sleep = True


@contextmanager
def shell_for(emulator, cli, monkeypatch):
    with emulator, ThreadPoolExecutor(4) as pool, ExitStack() as cleanup:
        shell = Shell(cli, pool, emulator.uris)
        cleanup.callback(shell.kill_all)
        monkeypatch.setattr("wavesim.experiments.radio.waveforms._wait", shell.stay_on_air)
        yield shell
        assert emulator.silent


def test_every_recipe_has_a_test():
    with_commands = [title for title, text in SECTIONS.items() if blocks(text, "sh")]
    assert with_commands == ["Install", FIRST, SOUNDING, TWO_SYSTEMS]
    assert "not yet on a board" in GUIDE


def test_the_first_experiment(cli, monkeypatch):
    with shell_for(hw.Emulator("pluto", options=["loss=30"]), cli, monkeypatch) as shell:
        shell.run(blocks(SECTIONS[FIRST], "sh"))
    assert Path("first/report.html").exists()


@pytest.mark.slow
def test_sounding_and_then_two_systems_in_the_room(cli, monkeypatch):
    Path("site.toml").write_text(blocks(SECTIONS[SOUNDING], "toml"), encoding="utf-8")
    with shell_for(hw.Emulator("ad9361", boards=3, options=["room=1"]), cli, monkeypatch) as shell:
        for title in (SOUNDING, TWO_SYSTEMS):
            shell.run(blocks(SECTIONS[title], "sh"))
    result = json.loads(Path("measured/result.json").read_text(encoding="utf-8"))
    assert (result["protected"], result["agrees"]) == (True, True)
    assert result["goodput"] > 0


def test_the_emulate_commands_serve_their_boards(cli, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("wavesim.experiments.commands.emulate.time.sleep", interrupt)
    page = (ROOT / "docs" / "virtual-radio.md").read_text(encoding="utf-8")
    for line in [*blocks(page, "sh").splitlines(), *re.findall("`(wavesim emulate .+?)`", GUIDE)]:
        words = shlex.split(line)[1:]
        outcome = cli(*words)
        boards = int(words[words.index("--boards") + 1])
        assert (outcome.code, outcome.out.count("ip:127.0.0.1:")) == (0, boards)
